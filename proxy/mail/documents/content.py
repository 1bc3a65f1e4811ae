"""What the reader of a document yields."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

from proxy.mail.links import Link


class QrCode(NamedTuple):
    """The text of a QR code."""

    text: str


class EmbeddedPicture(NamedTuple):
    """A picture file that is still to be searched for QR codes."""

    data: bytes


Content = str | Link | QrCode | EmbeddedPicture
"""A piece of a document. A reader raises PartlyRead in the end if there may be more."""

PdfReader = Callable[[bytes, int, bool], Iterator[Content]]
"""Takes a PDF, the characters that are wanted, and whether to search for QR codes."""
