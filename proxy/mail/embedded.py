"""Links and forms outside the body: in PDF and HTML attachments, and in QR codes."""

import re
from collections.abc import Iterable, Iterator, Sequence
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
_PAGE_NAME = re.compile(r"\.(?:[sx]?html?|svg)[\s.]*$", re.IGNORECASE)
_DATA_PICTURE = re.compile(r"data:image/[\w.+-]{1,20};base64,", re.IGNORECASE)


def kind_of(part: Part) -> FileType:
    """A browser opens a file by its name, so that decides for a web page."""
    if part.content_type == "text/html" or any(map(_PAGE_NAME.search, part.names)):
        return FileType.HTML
    return identify(part.head(1100))


class Embedded:
    """Past a limit the rest is left unread, since a long document is no sign of anything."""

    def __init__(self, attachments: Sequence[Part], limits: Limits) -> None:
        self.pages: dict[str, Page] = {}
        """The attached web pages, by file name."""
        self.links: dict[Link, None] = {}
        self._attachments = [(part, kind_of(part)) for part in attachments if not part.is_body]
        self._budget = Budget(limits)

    def read_documents(self) -> None:
        documents = [each for each in self._attachments if each[1] in (FileType.PDF, FileType.HTML)]
        for part, kind in documents[:_MAX_DOCUMENTS]:
            if kind is FileType.PDF:
                found: Iterable[Link] = map(Link, pdf_links(part.data))
            else:
                page = read_html(part.text, self._budget)
                self.pages.setdefault(part.filename, page)
                written = (url for text in (page.text, *page.scripts) for url in find_urls(text))
                found = chain(page.links, map(Link, chain(page.redirects, written)))
            self._add(found, LinkSource.ATTACHMENT, part.filename)

    def read_pictures(self, shown: Sequence[Picture]) -> None:
        for name, data in islice(self._pictures(shown), _MAX_PICTURES):
            texts = read_qr_codes(data, self._budget.limits.picture_pixels)
            self._add((Link(url) for text in texts for url in find_urls(text)), LinkSource.QR, name)

    def _pictures(self, shown: Sequence[Picture]) -> Iterator[tuple[str, bytes]]:
        for picture in shown:
            if not picture.tiny and (prefix := _DATA_PICTURE.match(picture.source)):
                yield "", decode_base64(picture.source[prefix.end() :].encode())
        for part, kind in self._attachments:
            if kind is FileType.PICTURE:
                yield part.filename, part.data

    def _add(self, links: Iterable[Link], source: LinkSource, filename: str) -> None:
        for link in links:
            if not self._budget.spend("links"):
                return
            self.links[Link(link.href, link.label, source, link.picture_only, filename)] = None
