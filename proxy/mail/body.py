"""The text, links and pictures of the parts that make up a mail's body."""

import re
from collections.abc import Iterable
from urllib.parse import unquote

from proxy.mail.budget import Budget
from proxy.mail.domains import MAX_HOST
from proxy.mail.html import Page, read_html
from proxy.mail.links import Link, find_urls
from proxy.mail.parts import Part, read_part

_REPEATS_PER_LINK = 20
_INTERNATIONAL_LETTERS_PER_LINK = 8
_AUTHORITY = re.compile(r"^(?:\w+:)?[/\\]*([^/\\?#]*)")


class Body:
    def __init__(self, root: Part, budget: Budget) -> None:
        self.plain: list[str] = []
        self.html: list[str] = []
        self.pages: list[Page] = []
        self.links: dict[Link, None] = {}
        self._budget = budget
        self._hrefs: set[str] = set()
        self._repeats = 0
        self._written: list[str] = []
        # A mail that is nothing but another mail is shown as that one.
        depth = 0
        while root.is_mail and budget.allows("archive_depth", depth := depth + 1):
            inner = root.data
            root = read_part(inner, 0, len(inner), budget)
        self.text = self._read(root)
        for text in self._written:
            self._add(Link(url) for url in find_urls(text))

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
            self.html.append(text)
            self.pages.append(page := read_html(text, self._budget))
            self._add(page.links)
            text = page.text
        else:
            self.plain.append(text)
        self._written.append(text)
        return text

    def _add(self, links: Iterable[Link]) -> None:
        for link in links:
            if link in self.links or (link.source == "text" and link.href in self._hrefs):
                # Repeats are cheap, but not free.
                self._repeats += 1
                if self._repeats % _REPEATS_PER_LINK == 0 and not self._budget.spend("links"):
                    return
            elif self._budget.spend("links", _cost(link)):
                self.links[link] = None
                self._hrefs.update((link.href, link.label))
            else:
                return


def _cost(link: Link) -> int:
    """Punycode is slow, so a long international name counts as several links."""
    if link.href.isascii() and "%" not in link.href and link.label.isascii():
        return 1
    host = unquote(_AUTHORITY.findall(link.href[: 9 * MAX_HOST])[0])
    names = (name for name in (host, link.label) if "." in name and not name.isascii())
    return 1 + sum(min(len(name), MAX_HOST) for name in names) // _INTERNATIONAL_LETTERS_PER_LINK
