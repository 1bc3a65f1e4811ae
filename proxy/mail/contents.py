"""The pieces of a mail that clamd is given besides the mail itself, so that it misses none."""

from collections.abc import Iterator

from proxy.mail.archives import File, Trait, walk_files
from proxy.mail.budget import Budget
from proxy.mail.message import Message, parse
from proxy.mail.parts import Part

_SMALL_BYTES = 1 << 20  # No scanner's limit on a file is below this.
# clamd skips texts in some others, such as multipart/signed and multipart/parallel.
_USUAL_MULTIPARTS = frozenset({"multipart/mixed", "multipart/alternative", "multipart/related"})


class Contents:
    """The decoded pieces of a mail. Costly: iterate in a thread.

    Each attachment is one, since the scanner's MIME parser has gaps of its own. So is a large
    member of an archive: clamd cuts it off in silence there, but refuses it when it comes alone.
    """

    def __init__(self, message: Message, *, every_file: bool = False) -> None:
        """With `every_file`, the texts and the small members of archives are pieces too."""
        self._message = message
        self._every_file = every_file
        self._budget = Budget(message.limits)
        self._budget.keeps_content = True
        self.encrypted: str | None = None
        """The name of a file that was encrypted, which may be empty."""
        self.unreadable: str | None = None
        """The same for a file that we could not unpack. The scanner may have cut it off."""

    @property
    def exceeded(self) -> str | None:
        """The name in `[limits]` of the limit that ended the pieces early."""
        return self._budget.exceeded

    def __iter__(self) -> Iterator[bytes]:
        message = self._message
        if self._every_file or _may_hide_text(message):
            yield from _texts(message)
        # The scanner has taken the mail whole, so its limit is at least the mail's size.
        small = max(_SMALL_BYTES, len(message.raw))
        for file in walk_files(message, self._budget):
            content, file.content = file.content, b""
            if Trait.ENCRYPTED in file.traits and self.encrypted is None:
                self.encrypted = " > ".join(file.path)
            if _is_unreadable(file) and self.unreadable is None:
                self.unreadable = " > ".join(file.path)
            if content and (self._every_file or len(content) > small or _may_be_missed(file)):
                yield content
            if file.mail:
                yield from _texts(parse(file.mail, message.limits))


def has_contents(message: Message) -> bool:
    """Whether `Contents` may have a piece. Most mail has none."""
    return bool(message.attachments) or _may_hide_text(message)


def _is_unreadable(file: File) -> bool:
    return Trait.UNREADABLE in file.traits or file.stated_type == "message/partial"


def _may_be_missed(file: File) -> bool:
    """Whether it is an attachment, or a member of a file that the scanner may open otherwise."""
    outer = file.container
    return outer is None or outer.mail is not None or Trait.POLYGLOT in outer.traits


def _may_hide_text(message: Message) -> bool:
    return message.is_ambiguous or any(map(_may_stay_encoded, message.parts))


def _may_stay_encoded(part: Part) -> bool:
    if part.encoding not in ("base64", "quoted-printable") or not part.is_body:
        return False
    if not _USUAL_MULTIPARTS.issuperset(part.ancestors):
        return True
    # clamd does not undo a soft line break that is padded with blanks (RFC 2045, section 6.7).
    return any(part.buffer.find(mark, part.body_start, part.end) >= 0 for mark in (b"= ", b"=\t"))


def _texts(message: Message) -> Iterator[bytes]:
    parts = message.parts + message.other_readings
    return filter(None, (part.data for part in parts if part.is_body and not part.names))
