"""Every file in a mail: its attachments, and what is inside them."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass, field

from proxy.mail.archives.member import Member, Trait
from proxy.mail.archives.office import ole_members, tnef_members
from proxy.mail.archives.rar import rar_members
from proxy.mail.archives.seven_zip import seven_zip_members
from proxy.mail.archives.streams import PastLimit, Rejoined, Slice, Stream
from proxy.mail.archives.tar import packed_member, tar_members
from proxy.mail.archives.zip import zip_members
from proxy.mail.budget import Budget
from proxy.mail.filetypes import HEAD_BYTES, FileType, identify
from proxy.mail.message import Message
from proxy.mail.ole import Damaged
from proxy.mail.parts import Part

_READ_WHOLE: dict[FileType, Callable[[bytes, Budget], Iterable[Member | Trait]]] = {
    FileType.ZIP: zip_members,
    FileType.SEVEN_ZIP: seven_zip_members,
    FileType.RAR: rar_members,
    FileType.OLE: ole_members,
    FileType.TNEF: tnef_members,
}
_HEADER_COST = 20  # A byte of header takes about as long to read as this many take to unpack.
_GLANCE_BYTES, _GLANCE_FILES = 64 << 10, 20
_STREAMED = (FileType.GZIP, FileType.BZIP2, FileType.XZ, FileType.TAR)


@dataclass
class File:
    names: tuple[str, ...]
    """Each name that it has. There may be none."""
    container: "File | None" = None
    stated_type: str = ""
    """An attachment's Content-Type."""
    kind: FileType = FileType.OTHER
    head: bytes = b""
    traits: set[Trait] = field(default_factory=set)
    mail: bytes | None = None
    """Its bytes, if it is a mail."""

    @property
    def path(self) -> list[str]:
        """The names from the attachment down to this file."""
        return [*(self.container.path if self.container else ()), *self.names[:1]]


class _PartStream:
    """Decodes a part only as far as its first bytes, unless more is asked for."""

    def __init__(self, part: Part) -> None:
        self._part = part
        self._given = 0
        self._rest: Slice | None = None

    def read(self, size: int) -> bytes:
        if not self._given:
            self._given = len(head := self._part.head(size))
            return head
        self._rest = self._rest or Slice(self._part.data, self._given)
        return self._rest.read(size)


def walk_files(message: Message, budget: Budget) -> Iterator[File]:
    """Each file, after those inside it. Stops at a limit, which `budget.exceeded` then names."""
    with suppress(PastLimit):
        yield from _walk_mail(message, None, 0, budget)


def glance_at_files(message: Message) -> list[File] | None:
    """What `walk_files` gives, if that is sure to be brief: a few files, with none to unpack."""
    if len(message.raw) > _GLANCE_BYTES:
        return None
    budget = Budget(message.limits)
    budget.may_unpack = False
    budget.spend("archive_files", max(0, budget.left("archive_files") - _GLANCE_FILES))
    try:
        files = list(_walk_mail(message, None, 0, budget))
    except PastLimit:
        return None
    return None if budget.exceeded else files


def _walk_mail(
    message: Message, container: File | None, depth: int, budget: Budget
) -> Iterator[File]:
    for part in message.attachments:
        file = File(part.names, container, part.content_type)
        yield from _walk(file, Member(part.names, _PartStream(part), part.is_mail), depth, budget)


def _walk(file: File, member: Member, depth: int, budget: Budget) -> Iterator[File]:
    if not budget.spend("archive_files"):
        raise PastLimit
    try:
        if isinstance(member.content, Trait):
            file.traits.add(member.content)
        else:
            file.head = member.content.read(HEAD_BYTES)
            yield from _walk_inside(file, member.content, member.is_mail, depth + 1, budget)
    except Damaged:
        file.traits.add(Trait.UNREADABLE)
    except PastLimit:
        yield file
        raise
    yield file


def _walk_inside(
    file: File, rest: Stream, is_mail: bool, depth: int, budget: Budget
) -> Iterator[File]:
    name = file.names[0] if file.names else ""
    file.kind = kind = _kind(file.head, name)
    is_mail = is_mail or kind is FileType.MAIL
    if kind is FileType.OTHER_ARCHIVE:
        file.traits.add(Trait.UNREADABLE)
    if not (is_mail or kind in _READ_WHOLE or kind in _STREAMED):
        return
    if not (is_mail or budget.may_unpack):
        raise PastLimit
    if not budget.allows("archive_depth", depth):
        return
    source: Stream = Rejoined(file.head, rest)
    if is_mail:
        # A mail's first field can be spelt like the mark of any format, so it is read both ways.
        file.mail = _whole(source, budget)
        if kind in (FileType.OTHER, FileType.PDF, FileType.PICTURE, FileType.HTML):
            file.kind = FileType.MAIL
        yield from _walk_mail(_inner_mail(file.mail, budget), file, depth, budget)
        if kind not in _READ_WHOLE and kind not in _STREAMED:
            return
        if not budget.may_unpack:
            raise PastLimit
        source = Slice(file.mail)
    members: Iterable[Member | Trait]
    if kind is FileType.TAR:
        members = tar_members(source, budget)
    elif kind in _STREAMED:
        members = [packed_member(kind, name, file.head, source, budget)]
    else:
        members = _READ_WHOLE[kind](_whole(source, budget), budget)
    for member in members:
        if isinstance(member, Member):
            yield from _walk(File(member.names, file), member, depth, budget)
        elif budget.spend("archive_files"):
            file.traits.add(member)
        else:
            raise PastLimit


def _inner_mail(raw: bytes, budget: Budget) -> Message:
    """Each has the limits of one mail to itself, or an archive of saved mail would pass them."""
    own = Budget(budget.limits)
    message = Message(raw, own)
    budget.spend("archive_files", len(message.parts) + len(message.attachments))
    header_bytes = own.limits.header_bytes - own.left("header_bytes")
    budget.spend("archive_bytes", _HEADER_COST * header_bytes)
    if own.exceeded:
        budget.exceed(own.exceeded)
    return message


def _kind(head: bytes, name: str) -> FileType:
    """By content. The name decides only where a format has no mark at its beginning."""
    kind, name = identify(head), name.lower()
    if kind in (FileType.OTHER, FileType.PDF, FileType.PICTURE) and head:
        if name.endswith(".zip"):  # Programs find a zip archive from its end.
            return FileType.ZIP
        if name.endswith((".eml", ".mht", ".mhtml")):
            return FileType.MAIL
        if name.endswith(".tar"):
            return FileType.TAR
        if name.endswith((".rar", ".7z")):
            return FileType.OTHER_ARCHIVE
    return kind


def _whole(source: Stream, budget: Budget) -> bytes:
    data = source.read(budget.limits.archive_file_bytes + 1)
    if not (
        budget.allows("archive_file_bytes", len(data)) and budget.spend("archive_bytes", len(data))
    ):
        raise PastLimit
    return data
