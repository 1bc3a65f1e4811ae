"""The parts of a mail whose words no stage has read."""

from collections import Counter
from dataclasses import dataclass

from proxy.mail import Message, Part
from proxy.mail.blanks import shows_fewer_than
from proxy.mail.filenames import extensions
from proxy.mail.filetypes import HEAD_BYTES, FileType, identify
from proxy.responder.rescan import Rescan

_FEW_WORDS = 200  # Characters. Below that, a picture may well be what the mail has to say.
_NO_WORDS = 8
_THEIR_EXTENSIONS = frozenset({"p7s", "asc", "sig", "txt"})
_FOR_PROGRAMS = frozenset(
    {
        "application/pkcs7-signature",
        "application/x-pkcs7-signature",
        "application/pgp-signature",
        "application/pgp-keys",
        "message/delivery-status",
        "message/disposition-notification",
        "text/rfc822-headers",
    }
)


@dataclass(frozen=True, slots=True)
class Unread:
    """What a reply must own up to."""

    files: tuple[str, ...]
    """The name of each attachment, or else its type."""
    has_pictures: bool
    mostly_pictures: bool


def unread_in(rescan: Rescan) -> Unread:
    message = rescan.case.message
    explained = {inner.reported.message.raw.strip() for inner in rescan.inner}
    shown = [
        part
        for part in message.attachments
        if part.size and not part.is_body and not _is_for_programs(part)
    ]
    others = [part for part in shown if not _is_picture(part)]
    read = _names_read(message, others)
    files = [
        part.filename or part.content_type
        for part in others
        if part.filename not in read and part.data.strip() not in explained
    ]
    has_pictures = len(others) < len(shown) or any(not each.tiny for each in message.pictures)
    mostly_pictures = has_pictures and shows_fewer_than(_FEW_WORDS, message.text)
    return Unread(tuple(dict.fromkeys(files)), has_pictures, mostly_pictures)


def _names_read(message: Message, parts: list[Part]) -> set[str]:
    """The names of which every file was read. Two files can share one, or have none."""
    # A document with next to no text is a scan or a picture, whose words we did not see.
    read = Counter(
        document.name
        for document in message.documents
        if document.complete and not shows_fewer_than(_NO_WORDS, document.text)
    )
    files = {(part.filename, part.data) for part in parts}
    return {name for name, count in Counter(n for n, _ in files).items() if read[name] >= count}


def _is_for_programs(part: Part) -> bool:
    # A mail program opens a file by its name, whatever type the sender states.
    return part.content_type in _FOR_PROGRAMS and extensions(*part.names) <= _THEIR_EXTENSIONS


def _is_picture(part: Part) -> bool:
    # The stated type is the sender's word, and would pass a document off as a logo.
    return identify(part.head(HEAD_BYTES)) is FileType.PICTURE
