"""The parts of a mail whose words no stage has read."""

from dataclasses import dataclass

from proxy.mail import Part
from proxy.mail.blanks import shows_fewer_than
from proxy.mail.filetypes import HEAD_BYTES, FileType, identify
from proxy.responder.rescan import Rescan

_FEW_WORDS = 200  # Characters. Below that, a picture may well be what the mail has to say.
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
    has_pictures = any(not picture.tiny for picture in message.pictures)
    files = []
    for part in message.attachments:
        if part.content_type in _FOR_PROGRAMS or part.is_body or not part.size:
            continue
        if _is_picture(part):
            has_pictures = True
        elif not (explained and part.data.strip() in explained):
            files.append(part.filename or part.content_type)
    mostly_pictures = has_pictures and shows_fewer_than(_FEW_WORDS, message.text)
    return Unread(tuple(dict.fromkeys(files)), has_pictures, mostly_pictures)


def _is_picture(part: Part) -> bool:
    # The stated type is the sender's word, and would pass a document off as a logo.
    return identify(part.head(HEAD_BYTES)) is FileType.PICTURE
