"""The text, links and pictures of the parts that make up a mail's body."""

from collections.abc import Iterable
from typing import NamedTuple

from proxy.mail.budget import Budget
from proxy.mail.html import Picture, read_html
from proxy.mail.labels import link_cost
from proxy.mail.links import Form, Link, find_urls
from proxy.mail.parts import Part, read_part


class Body(NamedTuple):
    """All body parts of a mail together. `Message` describes the fields."""

    text: str
    plain_text: str
    hidden_text: str
    html: tuple[str, ...]
    links: tuple[Link, ...]
    forms: tuple[Form, ...]
    pictures: tuple[Picture, ...]


def read_body(root: Part, budget: Budget) -> Body:
    # A mail that is nothing but another mail is shown as that one.
    depth = 0
    while root.is_mail and budget.allows("archive_depth", depth := depth + 1):
        inner = root.data
        root = read_part(inner, 0, len(inner), budget)
    return _BodyReader(budget).read(root)


class _BodyReader:
    def __init__(self, budget: Budget) -> None:
        self._budget = budget
        self._written: list[str] = []
        self._plain: list[str] = []
        self._hidden: list[str] = []
        self._html: list[str] = []
        self._forms: list[Form] = []
        self._pictures: list[Picture] = []
        self._links: dict[Link, None] = {}
        self._hrefs: set[str] = set()

    def read(self, root: Part) -> Body:
        shown = self._read(root)
        for text in self._written:
            self._add(Link(href) for href in find_urls(text) if href not in self._hrefs)
        return Body(
            shown,
            "\n".join(self._plain),
            "\n".join(self._hidden),
            tuple(self._html),
            tuple(self._links),
            tuple(self._forms),
            tuple(self._pictures),
        )

    def _read(self, part: Part) -> str:
        """Take in a part, and return what a client shows of it."""
        if part.children:
            texts = [text for text in map(self._read, part.children) if text and not text.isspace()]
            # RFC 2046, section 5.1.4: the last alternative is the preferred one.
            return "\n".join(texts[-1:] if part.content_type == "multipart/alternative" else texts)
        if not part.is_body:
            return ""
        text = part.text
        if part.content_type == "text/html":
            self._html.append(text)
            page = read_html(text, self._budget)
            self._add(page.links)
            self._forms += page.forms
            self._pictures += page.pictures
            if page.hidden_text:
                self._hidden.append(page.hidden_text)
            text = page.text
        else:
            self._plain.append(text)
        self._written.append(text)
        return text

    def _add(self, links: Iterable[Link]) -> None:
        for link in links:
            if link not in self._links:
                if not self._budget.spend("links", link_cost(link)):
                    return
                self._links[link] = None
                self._hrefs.update((link.href, link.label))
