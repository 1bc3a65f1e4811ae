"""Links and forms outside the body: in PDF and HTML attachments, and in QR codes."""

import re
from collections.abc import Iterator, Sequence
from itertools import chain, islice

from proxy.mail.budget import Budget
from proxy.mail.filetypes import FileType, identify
from proxy.mail.html import Page, Picture, read_html
from proxy.mail.links import Link, LinkSource, find_urls
from proxy.mail.parts import Part
from proxy.mail.pdf import pdf_links
from proxy.mail.qr import read_qr_codes
from proxy.mail.transfer import decode_base64
from proxy.settings.content import Limits

LITTLE_TEXT = 1500
"""QR codes are looked for in a mail with fewer characters than this."""

_MAX_DOCUMENTS = 20
_MAX_PICTURES = 6
_SMALL_BYTES = 1 << 16
_DOCUMENTS = (FileType.HTML, FileType.PDF)
_PAGE_NAME = re.compile(r"\.(?:[sx]?html?|svg)[\s.]*$", re.IGNORECASE)
_DATA_PICTURE = re.compile(r"data:image/[\w.+-]{1,20};base64,", re.IGNORECASE)


def may_hold_links(attachments: Sequence[Part], *, pictures_count: bool) -> bool:
    """False for a few small files of other kinds, such as a signature or a bounce's parts."""
    kinds = (*_DOCUMENTS, FileType.PICTURE) if pictures_count else _DOCUMENTS
    return len(attachments) > _MAX_DOCUMENTS or any(
        part.size > _SMALL_BYTES or _kind_of(part) in kinds for part in attachments
    )


def has_pages(attachments: Sequence[Part]) -> bool:
    return any(_of_kind(attachments, FileType.HTML))


def read_pages(attachments: Sequence[Part], limits: Limits) -> list[tuple[str, Page]]:
    """The attached web pages. What is past a limit stays unread: a long report is no fault."""
    budget = Budget(limits)
    return [
        (part.filename, read_html(part.text, budget))
        for part in _of_kind(attachments, FileType.HTML)
    ]


def document_links(attachments: Sequence[Part], pages: list[tuple[str, Page]]) -> Iterator[Link]:
    for name, page in pages:
        for link in page.links:
            yield link._replace(source=LinkSource.ATTACHMENT, filename=name)
        written = (url for text in (page.text, *page.scripts) for url in find_urls(text))
        for href in chain(page.redirects, written):
            yield Link(href, source=LinkSource.ATTACHMENT, filename=name)
    for part in _of_kind(attachments, FileType.PDF):
        for href in pdf_links(part.data):
            yield Link(href, source=LinkSource.ATTACHMENT, filename=part.filename)


def qr_links(
    attachments: Sequence[Part], shown: Sequence[Picture], max_pixels: int
) -> Iterator[Link]:
    written = (
        ("", decode_base64(picture.source[prefix.end() :].encode()))
        for picture in shown
        if not picture.tiny and (prefix := _DATA_PICTURE.match(picture.source))
    )
    attached = ((part.filename, part.data) for part in _of_kind(attachments, FileType.PICTURE))
    for name, data in islice(chain(written, attached), _MAX_PICTURES):
        for text in read_qr_codes(data, max_pixels):
            yield from (Link(url, source=LinkSource.QR, filename=name) for url in find_urls(text))


def _of_kind(attachments: Sequence[Part], kind: FileType) -> Iterator[Part]:
    matching = (part for part in attachments if not part.is_body and _kind_of(part) is kind)
    return islice(matching, _MAX_DOCUMENTS)


def _kind_of(part: Part) -> FileType:
    """A browser opens a file by its name, so that decides for a web page."""
    if part.content_type == "text/html" or any(map(_PAGE_NAME.search, part.names)):
        return FileType.HTML
    return identify(part.head(1100))
