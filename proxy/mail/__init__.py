"""From bytes to a read-only message. Nothing here does I/O, and no input makes it raise."""

from proxy.mail.addresses import Address
from proxy.mail.domains import suffix_list
from proxy.mail.han import converter, maybe_traditional
from proxy.mail.headers import Header, Headers
from proxy.mail.links import Form, Link, LinkSource
from proxy.mail.message import Message, parse
from proxy.mail.parts import Part
from proxy.mail.received import Hop

__all__ = [
    "Address",
    "Form",
    "Header",
    "Headers",
    "Hop",
    "Link",
    "LinkSource",
    "Message",
    "Part",
    "parse",
    "preload",
]


def preload() -> None:
    """Load the suffix list and the Chinese tables, so that forked workers share them."""
    suffix_list()
    converter()
    maybe_traditional()
