"""Links and forms outside the body: in PDF and HTML attachments, and in QR codes."""

import hashlib
import re
import zlib
from collections.abc import Iterable, Iterator, Sequence
from itertools import chain
from typing import NamedTuple

from proxy.mail.blanks import shows_fewer_than
from proxy.mail.budget import Allowance, Budget, PartlyRead
from proxy.mail.filenames import extensions
from proxy.mail.filetypes import FileType, identify, may_be
from proxy.mail.html import Page, Picture, read_html
from proxy.mail.labels import link_cost
from proxy.mail.links import Link, LinkSource, find_urls
from proxy.mail.parts import Part
from proxy.mail.pdf import PDF_WORK, pdf_links
from proxy.mail.qr import read_qr_codes
from proxy.mail.transfer import decode_base64
from proxy.settings.content import Limits

_LITTLE_TEXT = 1500
_LITTLE_PACKED = 300  # Prose of that length packs to more than twice as many bytes.
_FEW_FILES = 20
_SMALL_BYTES = 1 << 16
_LARGEST_PICTURES = 2
_HEAD_BYTES = 1100
_DOCUMENTS = (FileType.HTML, FileType.PDF)
_PAGE_TYPES = ("text/html", "application/xhtml+xml", "image/svg+xml")
PAGE_EXTENSIONS = frozenset({"htm", "html", "shtm", "shtml", "xht", "xhtm", "xhtml", "svg"})
_DATA_PICTURE = re.compile(r"\s*+data:[^,;]*+(?:;[^,;]*+)*?;\s*+base64\s*+,", re.IGNORECASE)


class AttachedPage(NamedTuple):
    """An HTML attachment, and whether it was read to its end."""

    name: str
    page: Page
    links: list[Link]
    complete: bool


class Embedded(NamedTuple):
    """The links in all of a mail's attachments and pictures."""

    links: tuple[Link, ...]
    partly_read: tuple[str, ...]
    """The names of the PDFs and pictures that may hold more."""


def says_little(text: str) -> bool:
    """Whether a picture may be what the mail is about. Blanks and repeats say nothing."""
    if shows_fewer_than(_LITTLE_TEXT, text):
        return True
    return len(zlib.compress(text[:_SMALL_BYTES].encode(errors="replace"))) < _LITTLE_PACKED


def has_documents(attachments: Sequence[Part]) -> bool:
    """False for a few small files of other kinds, such as a signature or a bounce's parts."""
    return len(attachments) > _FEW_FILES or any(
        part.size > _SMALL_BYTES or any(_is(kind, part) for kind in _DOCUMENTS)
        for part in attachments
    )


def has_pictures(attachments: Sequence[Part], shown: Sequence[Picture]) -> bool:
    written = any(_DATA_PICTURE.match(picture.source) for picture in shown)
    return written or any(_of_kind(attachments, FileType.PICTURE))


def read_pages(attachments: Sequence[Part], limits: Limits) -> list[AttachedPage]:
    """The attached web pages. Together they have the limits of a body, but hold no mail."""
    texts = ((part.filename, part.text.encode()) for part in _of_kind(attachments, FileType.HTML))
    return read_page_texts(texts, limits)


def read_page_texts(texts: Iterable[tuple[str, bytes]], limits: Limits) -> list[AttachedPage]:
    """The same for pages that are given as a name and UTF-8."""
    budget, allowance = Budget(limits), Allowance(limits.links)
    pages = []
    for name, text in _without_repeats(texts):
        page = read_html(text.decode(), budget)
        links: dict[Link, None] = {}
        complete = _collect(_page_links(name, page), links, allowance) and page.complete
        pages.append(AttachedPage(name, page, list(links), complete))
    return pages


def read_embedded(
    attachments: Sequence[Part],
    pages: Sequence[AttachedPage],
    shown: Sequence[Picture] | None,
    drawn: Iterable[str],
    limits: Limits,
) -> Embedded:
    """Collect the links.

    `shown` is the body's pictures, or None to search no pictures for QR codes. `drawn` is the
    texts of the QR codes that the body draws.
    """
    links = dict.fromkeys(link for page in pages for link in page.links)
    partly_read = []
    hrefs = chain.from_iterable(map(find_urls, drawn))
    if not _collect(_named(hrefs, "", LinkSource.QR), links, Allowance(limits.links)):
        partly_read.append("")
    work, allowance = Allowance(PDF_WORK), Allowance(limits.links)
    for name, data in _without_repeats(_files(attachments, FileType.PDF)):
        if not _collect(_named(pdf_links(data, work), name), links, allowance):
            partly_read.append(name)
    if shown is not None:
        pixels = Allowance(_LARGEST_PICTURES * limits.picture_pixels)
        allowance = Allowance(limits.links)
        pictures = chain(_written_pictures(shown), _files(attachments, FileType.PICTURE))
        for name, data in _without_repeats(pictures):
            texts = read_qr_codes(data, limits.picture_pixels, pixels)
            hrefs = chain.from_iterable(map(find_urls, texts))
            if not _collect(_named(hrefs, name, LinkSource.QR), links, allowance):
                partly_read.append(name)
    return Embedded(tuple(links), tuple(partly_read))


def _collect(found: Iterable[Link], links: dict[Link, None], allowance: Allowance) -> bool:
    """Add the new ones, and say whether their file was read to its end."""
    try:
        for link in found:
            if link not in links:
                allowance.spend(link_cost(link))
                links[link] = None
    except PartlyRead:
        return False
    return True


def _named(
    hrefs: Iterable[str], name: str, source: LinkSource = LinkSource.ATTACHMENT
) -> Iterator[Link]:
    return (Link(href, source=source, filename=name) for href in hrefs)


def _page_links(name: str, page: Page) -> Iterator[Link]:
    for link in page.links:
        yield link._replace(source=LinkSource.ATTACHMENT, filename=name)
    written = (url for text in (page.text, *page.scripts) for url in find_urls(text))
    yield from _named(chain(page.redirects, written), name)


def _written_pictures(shown: Sequence[Picture]) -> Iterator[tuple[str, bytes]]:
    for picture in shown:
        if not picture.tiny and (prefix := _DATA_PICTURE.match(picture.source)):
            yield "", decode_base64(picture.source[prefix.end() :].encode())


def _files(attachments: Sequence[Part], kind: FileType) -> Iterator[tuple[str, bytes]]:
    return ((part.filename, part.data) for part in _of_kind(attachments, kind))


def _without_repeats(files: Iterable[tuple[str, bytes]]) -> Iterator[tuple[str, bytes]]:
    seen: set[bytes] = set()
    for name, data in files:
        if (digest := hashlib.sha256(data).digest()) not in seen:
            seen.add(digest)
            yield name, data


def _of_kind(attachments: Sequence[Part], kind: FileType) -> Iterator[Part]:
    """The attachments of a kind, smallest first, so that a large one starves no other."""
    by_size = sorted(attachments, key=lambda part: part.size)
    return (part for part in by_size if not part.is_body and _is(kind, part))


def _is(kind: FileType, part: Part) -> bool:
    """Whether some program takes the part for this kind. One file can be of several."""
    if kind is FileType.HTML and (
        part.content_type in _PAGE_TYPES or extensions(*part.names) & PAGE_EXTENSIONS
    ):
        return True
    head = part.head(_HEAD_BYTES)
    if kind is FileType.PDF:
        return "pdf" in extensions(*part.names) or may_be(kind, head)
    return identify(head) is kind
