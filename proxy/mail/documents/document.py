"""An attached document, as the checks see it."""

from typing import NamedTuple

from proxy.mail.links import Link


class Document(NamedTuple):
    """What was read of an invitation, a PDF or an Office file."""

    name: str
    text: str = ""
    """Its beginning, normalised as the body's text is."""
    links: tuple[Link, ...] = ()
    complete: bool = False
    """Whether it was read to its end."""
