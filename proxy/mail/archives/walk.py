"""Every file in a mail: its attachments, and what is inside them."""

import io
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass, field

from proxy.mail.archives.appended import ArchiveSearch, starts_of
from proxy.mail.archives.mbox import is_mbox, mbox_members
from proxy.mail.archives.member import Member, Trait
from proxy.mail.archives.office import ole_members, tnef_members
from proxy.mail.archives.rar import rar_members
from proxy.mail.archives.seven_zip import seven_zip_members
from proxy.mail.archives.streams import CHUNK, PastLimit, Rejoined, Slice, Stream
from proxy.mail.archives.tar import packed_members, tar_members
from proxy.mail.archives.zip import fingerprint, zip_members
from proxy.mail.budget import Budget
from proxy.mail.embedded import PAGE_EXTENSIONS
from proxy.mail.filenames import extensions
from proxy.mail.filetypes import HEAD_BYTES, FileType, identify, may_be
from proxy.mail.implied_names import names_of
from proxy.mail.message import Message
from proxy.mail.ole import Damaged

_READ_WHOLE: dict[FileType, Callable[[bytes, Budget], Iterable[Member | Trait]]] = {
    FileType.ZIP: zip_members,
    FileType.SEVEN_ZIP: seven_zip_members,
    FileType.RAR: rar_members,
    FileType.OLE: ole_members,
    FileType.TNEF: tnef_members,
}
_HEADER_COST = 20  # A byte of header takes about as long to read as this many take to unpack.
_MOST_MARKS = 50
_STREAMED = (FileType.GZIP, FileType.BZIP2, FileType.XZ, FileType.TAR)
_CONTAINERS = (*_READ_WHOLE, *_STREAMED)
_ARCHIVE_ENDINGS = frozenset({"zip", "rar", "7z"})
_MAILS = (FileType.MAIL, FileType.MBOX)
FEW_MEMBERS = 5
_PLAIN = (FileType.OTHER, FileType.PDF, FileType.PICTURE, FileType.HTML)


@dataclass
class File:
    """An attachment, or a member of one."""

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
    content: bytes = b""
    """Its bytes up to any damage, if `Budget.keeps_content` asks for them."""
    page: bytes = b""
    """Its bytes up to `html_bytes`, if it is a web page among an archive's first few members."""
    members: int = 0
    """Of an attachment: how many files were met inside it, at any depth."""
    zips_inside: set[int] = field(default_factory=set)
    """The fingerprint of each zip archive that was opened within it."""

    @property
    def attachment(self) -> "File":
        """The attachment that holds it, or itself."""
        return self.container.attachment if self.container else self

    @property
    def is_within_mail(self) -> bool:
        """Whether an attached mail or mbox holds it."""
        outer = self.container
        return outer is not None and (outer.kind in _MAILS or outer.is_within_mail)

    @property
    def path(self) -> list[str]:
        """The names from the attachment down to this file."""
        return [*(self.container.path if self.container else ()), *self.names[:1]]


def walk_files(message: Message, budget: Budget) -> Iterator[File]:
    """Each file, after those inside it. Stops at a limit, which `budget.exceeded` then names."""
    with suppress(PastLimit):
        yield from _walk_mail(message, None, 0, budget)


def _walk_mail(
    message: Message, container: File | None, depth: int, budget: Budget
) -> Iterator[File]:
    for part in message.attachments:
        file = File(names_of(part), container, part.content_type)
        yield from _walk(file, Member(file.names, Slice(part.data), part.is_mail), depth, budget)


def _walk(file: File, member: Member, depth: int, budget: Budget) -> Iterator[File]:
    if not budget.spend("archive_files"):
        raise PastLimit
    if file.container:
        file.attachment.members += 1
    try:
        if isinstance(member.content, Trait):
            file.traits.add(member.content)
        else:
            content = (
                _kept(file, member.content, budget) if budget.keeps_content else member.content
            )
            if _is_packed_page(file):
                file.page = content.read(budget.page_bytes + 1)
                budget.page_bytes = max(0, budget.page_bytes - len(file.page))
                content = Rejoined(file.page, content)
            yield from _walk_content(file, content, member.is_mail, depth + 1, budget)
    except Damaged:
        file.traits.add(Trait.UNREADABLE)
    except PastLimit:
        yield file
        raise
    yield file


def _is_packed_page(file: File) -> bool:
    is_early = 0 < file.attachment.members <= FEW_MEMBERS
    return is_early and bool(extensions(*file.names) & PAGE_EXTENSIONS) and not file.is_within_mail


def _kept(file: File, source: Stream, budget: Budget) -> Stream:
    kept = io.BytesIO()
    try:
        while piece := source.read(CHUNK):
            kept.write(piece)
            if not budget.allows("archive_file_bytes", kept.tell()):
                raise PastLimit
    except Damaged:
        file.traits.add(Trait.UNREADABLE)
    file.content = kept.getvalue()
    return Slice(file.content)


def _walk_content(
    file: File, content: Stream, is_mail: bool, depth: int, budget: Budget
) -> Iterator[File]:
    """The files inside this one. It is opened in every way that some program might open it."""
    search = ArchiveSearch(content, budget)
    file.head = search.read(HEAD_BYTES)
    file.kind, readings = _kinds(file, is_mail)
    if file.kind is FileType.OTHER_ARCHIVE:
        file.traits.add(Trait.UNREADABLE)
    # The zip reader looks at every byte, and so finds a second zip archive by itself.
    needs_search = FileType.ZIP not in readings or bool(_endings(file) & {"rar", "7z"})
    if not needs_search:
        search.stop()
    if readings and budget.allows("archive_depth", depth):
        source: Stream = Rejoined(file.head, search)
        whole = _whole(source, budget) if readings[1:] else None
        if whole is not None:
            file.traits.add(Trait.POLYGLOT)
        for kind in readings:
            source = source if whole is None else Slice(whole)
            yield from _walk_as(kind, file, source, depth, budget)
    if needs_search:
        yield from _walk_appended(file, search, bool(readings), depth, budget)


def _walk_appended(
    file: File, search: ArchiveSearch, is_container: bool, depth: int, budget: Budget
) -> Iterator[File]:
    try:
        if search.size >= HEAD_BYTES:
            search.read_rest()
    except Damaged:
        file.traits.add(Trait.UNREADABLE)
    if not search.complete:
        file.traits.add(Trait.PARTLY_READ)
    for kind, data in search.archives():
        # Most marks within a container are those of its members, which have been opened.
        if kind is FileType.ZIP:
            is_new = not is_container or (
                file.kind is not kind and fingerprint(data, budget) not in {None, *file.zips_inside}
            )
        else:
            is_new = not is_container or (file.kind is not kind and kind in _endings(file))
        if not is_new:
            continue
        if budget.allows("archive_depth", depth):
            file.kind = kind if file.kind in _PLAIN else file.kind
            file.traits.add(Trait.POLYGLOT)
            yield from _walk_as(kind, file, Slice(data), depth, budget)
    if file.kind in _PLAIN and file.kind is not FileType.HTML and _endings(file) & _ARCHIVE_ENDINGS:
        file.traits.add(Trait.UNREADABLE)


def _walk_as(
    kind: FileType, file: File, source: Stream, depth: int, budget: Budget
) -> Iterator[File]:
    try:
        if kind is FileType.MAIL:
            file.mail = _whole(source, budget)
            yield from _walk_mail(_inner_mail(file.mail, budget), file, depth, budget)
            return
        for member in _members(kind, file, source, budget):
            if isinstance(member, Member):
                yield from _walk(File(member.names, file), member, depth, budget)
            elif budget.spend("archive_files"):
                file.traits.add(member)
            else:
                raise PastLimit
    except Damaged:
        file.traits.add(Trait.UNREADABLE)


def _members(
    kind: FileType, file: File, source: Stream, budget: Budget
) -> Iterable[Member | Trait]:
    if kind is FileType.TAR:
        return tar_members(source, budget)
    if kind in _STREAMED:
        return packed_members(kind, file.names, file.head, source, budget)
    data = _whole(source, budget)
    if kind is FileType.MBOX:
        return mbox_members(data, skips_first=file.mail is not None)
    if kind in (FileType.RAR, FileType.SEVEN_ZIP):
        return _behind_each_mark(kind, data, budget)
    outer = file.container
    if kind is FileType.ZIP and outer and (opened := fingerprint(data, budget)) is not None:
        while outer:
            outer.zips_inside.add(opened)
            outer = outer.container
    return _READ_WHOLE[kind](data, budget)


def _behind_each_mark(kind: FileType, data: bytes, budget: Budget) -> Iterator[Member | Trait]:
    for number, start in enumerate(starts_of(kind, data)):
        if number == _MOST_MARKS:
            yield Trait.UNREADABLE
            return
        try:
            yield from _READ_WHOLE[kind](
                _whole(Slice(data, start), budget) if start else data, budget
            )
        except Damaged:
            yield Trait.UNREADABLE


def _inner_mail(raw: bytes, budget: Budget) -> Message:
    """Parse an attached mail with a budget of its own, so that an archive of many mails fits."""
    own = Budget(budget.limits)
    message = Message(raw, own)
    budget.spend("archive_files", len(message.parts) + len(message.attachments))
    header_bytes = own.limits.header_bytes - own.left("header_bytes")
    budget.spend("archive_bytes", _HEADER_COST * header_bytes)
    if own.exceeded:
        budget.exceed(own.exceeded)
    return message


def _kinds(file: File, is_mail: bool) -> tuple[FileType, list[FileType]]:
    """What the file is taken for, and each way to open it.

    Content decides. A name or a type adds only the formats that may have no mark at their start.
    """
    kind = identify(file.head)
    readings = [kind] if kind in _CONTAINERS else []
    endings = _endings(file)
    if is_mail or (kind is not FileType.OLE and endings & {"eml", "mht", "mhtml", "nws"}):
        readings.append(FileType.MAIL)
    if is_mbox(file.head):
        readings.append(FileType.MBOX)
    if kind is not FileType.TAR and (
        may_be(FileType.TAR, file.head) or (kind in _PLAIN and "tar" in endings)
    ):
        readings.append(FileType.TAR)
    return readings[0] if readings and kind in _PLAIN else kind, readings


def _endings(file: File) -> set[str]:
    return extensions(*file.names) if file.head else set()


def _whole(source: Stream, budget: Budget) -> bytes:
    data = source.read(budget.limits.archive_file_bytes + 1)
    if not (
        budget.allows("archive_file_bytes", len(data)) and budget.spend("archive_bytes", len(data))
    ):
        raise PastLimit
    return data
