"""Finds a mail's documents, and reads each within its share of the limits."""

import hashlib
from collections.abc import Iterable, Iterator, Sequence
from enum import Enum, auto

from proxy.mail.blanks import closed_up
from proxy.mail.budget import Allowance, Budget, PartlyRead
from proxy.mail.documents import office_xml
from proxy.mail.documents.calendar import calendar_contents
from proxy.mail.documents.content import Content, EmbeddedPicture, PdfReader, QrCode
from proxy.mail.documents.document import Document
from proxy.mail.documents.office_binary import office_binary_contents
from proxy.mail.filenames import extensions
from proxy.mail.filetypes import FileType, identify, may_be
from proxy.mail.labels import link_cost
from proxy.mail.links import Link, LinkSource, find_urls
from proxy.mail.normalise import normalise
from proxy.mail.parts import Part
from proxy.mail.qr import read_qr_codes
from proxy.settings.content import Limits

MOST_DOCUMENTS = 30
_CHARACTERS_OF_ONE, _CHARACTERS_OF_ALL = 12_000, 60_000
_SEARCHED_CHARACTERS = 200_000
_UNPACKED_BYTES = 32 << 20
_KEPT_BYTES = 4 << 20  # Decoding again for each stage would be half of the cost of a PDF.
_MEMBERS = 2000
_HEAD_BYTES = 1100
_CALENDAR_TYPES = ("text/calendar", "application/ics", "text/x-vcalendar")
_CALENDAR_EXTENSIONS = frozenset({"ics", "ical", "icalendar", "vcs"})


class Format(Enum):
    """A kind of document that we can read."""

    CALENDAR = auto()
    PDF = auto()
    OFFICE_XML = auto()
    OFFICE_BINARY = auto()


def find_documents(attachments: Iterable[Part]) -> list[tuple[Part, Format]]:
    """The attachments that may be documents, smallest first, so that none starves another."""
    found = [(part, kind) for part in attachments if (kind := _format_of(part))]
    return sorted(found, key=lambda each: each[0].size)


def _format_of(part: Part) -> Format | None:
    if part.is_body or part.is_mail:
        return None
    head = part.head(_HEAD_BYTES)
    if (kind := identify(head)) is FileType.ZIP:
        return Format.OFFICE_XML
    if kind is FileType.OLE:
        return Format.OFFICE_BINARY
    if part.content_type in _CALENDAR_TYPES or extensions(*part.names) & _CALENDAR_EXTENSIONS:
        return Format.CALENDAR
    if may_be(FileType.PDF, head):
        return Format.PDF
    return Format.CALENDAR if b"BEGIN:VCALENDAR" in head[:40].upper() else None


def read_documents(
    found: Sequence[tuple[Part, Format]], limits: Limits, read_pdf: PdfReader
) -> tuple[Document, ...]:
    """Read what `find_documents` gave. It blocks, and is costly."""
    distinct: dict[bytes, tuple[Part, Format]] = {}
    room = _KEPT_BYTES
    for part, kind in found:
        if (room := room - part.size) >= 0:
            part.keep_data()
        if kind is not Format.OFFICE_XML or office_xml.is_office_file(part.data):
            digest = hashlib.sha256(part.data).digest() if found[1:] else b""
            distinct.setdefault(digest, (part, kind))
    files = list(distinct.values())
    reader = _Reader(limits, read_pdf, min(len(files), MOST_DOCUMENTS))
    read = [reader.read(part, kind) for part, kind in files[:MOST_DOCUMENTS]]
    return (*read, *(Document(part.filename) for part, _ in files[MOST_DOCUMENTS:]))


class _Reader:
    """Reads the documents of one mail, which share its allowances."""

    def __init__(self, limits: Limits, read_pdf: PdfReader, count: int) -> None:
        self._limits, self._read_pdf = limits, read_pdf
        self._characters = min(_CHARACTERS_OF_ONE, _CHARACTERS_OF_ALL // max(1, count))
        smaller = {"archive_bytes": _UNPACKED_BYTES, "archive_files": _MEMBERS}
        self._budget = Budget(limits.model_copy(update=smaller))
        self._xml_bytes = Allowance(office_xml.XML_BYTES)
        self._links = Allowance(limits.links)
        self._pixels = Allowance(limits.picture_pixels)

    def read(self, part: Part, kind: Format) -> Document:
        texts: dict[str, None] = {}
        links: dict[str, Link] = {}
        complete = True
        try:
            for content in self._contents(part, kind):
                if isinstance(content, str):
                    content = closed_up(content).strip()[:_SEARCHED_CHARACTERS]
                    texts[content] = None
                complete &= self._collect(content, part.filename, links)
        except Exception:  # Damage raises many kinds, and must cost no other document its text.
            complete = False
        text = "\n".join(filter(None, texts))
        complete &= len(text) <= self._characters
        normal = normalise(text[: self._characters]).text
        return Document(part.filename, normal, tuple(links.values()), complete)

    def _contents(self, part: Part, kind: Format) -> Iterator[Content]:
        if kind is Format.CALENDAR:
            return calendar_contents(part.text, self._budget)
        if kind is Format.PDF:
            return self._read_pdf(part.data, self._characters, self._limits.picture_pixels > 0)
        if kind is Format.OFFICE_XML:
            return office_xml.office_xml_contents(part.data, self._budget, self._xml_bytes)
        return office_binary_contents(part.data, self._budget)

    def _collect(self, content: Content, name: str, links: dict[str, Link]) -> bool:
        """Add its new links, and say whether it was searched to its end."""
        try:
            for link in self._links_in(content):
                if (key := f"{link.source} {link.href} {link.label}") not in links:
                    self._links.spend(link_cost(link))
                    links[key] = link._replace(filename=name)
        except PartlyRead:
            return False
        return True

    def _links_in(self, content: Content) -> Iterator[Link]:
        if isinstance(content, str):
            yield from (Link(url, url, LinkSource.ATTACHMENT) for url in find_urls(content))
        elif isinstance(content, QrCode):
            yield from (Link(url, source=LinkSource.QR) for url in find_urls(content.text))
        elif not isinstance(content, EmbeddedPicture):
            yield content._replace(source=LinkSource.ATTACHMENT)
        elif largest := self._limits.picture_pixels:
            for text in read_qr_codes(content.data, largest, self._pixels):
                yield from self._links_in(QrCode(text))
