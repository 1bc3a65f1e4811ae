"""What a reader sees of an HTML text, what is hidden from them, and where its links lead."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import NamedTuple
from urllib.parse import urljoin

from lxml import etree

from proxy.mail import css
from proxy.mail.blanks import narrowed
from proxy.mail.budget import Budget
from proxy.mail.implied_ends import BOUNDS_OF, OFTEN_UNCLOSED, OpenElement, first_ended_by
from proxy.mail.links import Form, Link, LinkSource
from proxy.mail.visibility import PLAIN, STYLING, Look

_BLOCKS = """address article aside blockquote br center dd div dl dt fieldset footer form h1 h2 h3
    h4 h5 h6 header hr li main nav ol option p pre section table tr ul""".split()  # noqa: SIM905
_BREAKS = dict.fromkeys(_BLOCKS, "\0") | {"td": " ", "th": " "}
_NEVER_SHOWN = frozenset({"script", "style", "title", "template", "xml"})
_SPECIAL = _NEVER_SHOWN | {"a", "area", "base", "form", "frame", "iframe", "img", "input", "meta"}
_NOT_TYPED = frozenset({"hidden", "submit", "button", "image", "reset", "checkbox", "radio"})
_TINY_SIDES = frozenset({"0", "1", "2", "0px", "1px", "2px"})
_INLINE_PICTURE = re.compile(r"(;base64,)[A-Za-z0-9+/=\r\n]{2000,}")
_REFRESH = re.compile(r"url\s*=\s*['\"]?([^'\"]+)", re.IGNORECASE)
_NEEDS_NO_BASE = re.compile(r"#|[a-zA-Z][a-zA-Z0-9+.-]*+:")
_USUAL_BASE = 2000
_USUAL_END_TAGS = 50_000
_USUAL_BYTES = 2 * _USUAL_END_TAGS
_UNCLOSED_PER_LEVEL = 10
_READ_ON_FACTOR = 10  # A page is read until it is this many times too deep.
_CHUNK = 1 << 15
MAX_PICTURES = 1000


class Picture(NamedTuple):
    """An `img` element."""

    source: str
    tiny: bool
    """Too small to see, or hidden, as a tracking pixel is."""


@dataclass
class Page:
    """What was read from one HTML text."""

    text: str = ""
    hidden_text: str = ""
    links: list[Link] = field(default_factory=list)
    forms: list[Form] = field(default_factory=list)
    pictures: list[Picture] = field(default_factory=list)
    picture_links: set[str] = field(default_factory=set)
    """The target of each link that holds a picture which can be seen."""
    scripts: list[str] = field(default_factory=list)
    """The text of each script element."""
    redirects: list[str] = field(default_factory=list)
    """Addresses that load without a click: frames, and a refresh."""
    complete: bool = True
    """Whether it was read to its end, and within the limits."""


def read_html(source: str, budget: Budget) -> Page:
    allowed = budget.left("html_bytes")
    if len(source) > allowed:
        source = narrowed(_INLINE_PICTURE.sub(r"\1", source))
    budget.spend("html_bytes", len(source))
    data = source[:allowed].encode().replace(b"\0", b"")
    if not data:
        return Page(complete=len(source) <= allowed)
    reader = _HtmlReader(budget)
    is_whole = reader.feed(data) and len(source) <= allowed
    page = reader.finish()
    page.complete &= is_whole
    return page


class _HtmlReader:
    """The target of lxml's parser."""

    def __init__(self, budget: Budget) -> None:
        self._budget = budget
        # Callbacks, since lxml's tree drops text that is deeply nested or follows </html>.
        self._parser = etree.HTMLParser(
            target=self, encoding="utf-8", huge_tree=True, no_network=True
        )
        self.page = Page()
        self._look = PLAIN
        self._level = 0
        """How many elements lxml has open. It keeps some that a browser has closed."""
        self._open: list[OpenElement] = []
        self._deepest = 0
        self._shown: list[str] = []
        self._hidden: list[str] = []
        self._unshown: list[str] | None = None
        self._unshown_depth = -1
        self._sheet: dict[str, css.Style] = {}
        self._base = ""
        self._anchor: tuple[str, int, int] | None = None
        self._pictures_seen = 0

    def feed(self, data: bytes) -> bool:
        """Whether it was read to its end, and within the limits."""
        budget, walked = self._budget, 0
        try:
            for start in range(0, len(data), _CHUNK):
                chunk = data[start : start + _CHUNK]
                if len(data) > _USUAL_BYTES:
                    # The parser walks all that it has open for each stray end tag, and each body.
                    depth = max(len(self._open), self._level // _UNCLOSED_PER_LEVEL) + 1
                    walked += depth * (chunk.count(b"</") + chunk.lower().count(b"<body"))
                    cost = max(walked // _USUAL_END_TAGS, depth // _READ_ON_FACTOR)
                    if not budget.allows("html_depth", cost):
                        return False
                self._parser.feed(chunk)
            self._parser.close()
        except (etree.LxmlError, UnicodeError):
            budget.exceed("html_bytes")
            return False
        finally:
            # Depth alone is cheap, and the rest of the page may show what it was meant to hide.
            shallow = budget.allows("html_depth", self._deepest)
        return shallow

    def start(self, tag: str, attributes: Mapping[str, str]) -> None:
        opened = self._open
        may_end = tag in BOUNDS_OF and opened and opened[-1][0] not in BOUNDS_OF[tag]
        if may_end and (first := first_ended_by(tag, opened)) is not None:
            self._look = opened[first][2]
            del opened[first:]
        around = look = self._look
        self._level += 1
        if attributes and (tag == "a" or not STYLING.isdisjoint(attributes)):
            self._look = inner = look.inside(tag, attributes, self._sheet)
            if inner.hidden and not look.hidden:
                self._hidden.append(" ")
            look = inner
        if look is not around or tag not in OFTEN_UNCLOSED:
            opened.append((tag, self._level, around))
            self._deepest = max(self._deepest, len(opened))
        if tag in _BREAKS:
            (self._hidden if look.gone else self._shown).append(_BREAKS[tag])
        if tag in _SPECIAL:
            self._start_special(tag, attributes, look)

    def end(self, tag: str) -> None:
        if tag in _BREAKS:
            if tag != "br":
                (self._hidden if self._look.gone else self._shown).append(_BREAKS[tag])
        elif tag == "a":
            self._end_anchor()
        elif self._level == self._unshown_depth:
            self._end_unshown(tag)
        if self._open and self._open[-1][1] == self._level:
            self._look = self._open.pop()[2]
        self._level -= 1

    def data(self, text: str) -> None:
        if self._unshown is not None:
            self._unshown.append(text)
        elif self._look.hidden:
            self._hidden.append(text)
            if text.isspace() and not self._look.gone:
                self._shown.append(" ")
        else:
            self._shown.append(text)

    def close(self) -> None:
        """lxml insists on this method."""

    def finish(self) -> Page:
        self._end_anchor()
        page = self.page
        page.text = _lay_out(self._shown)
        page.hidden_text = _lay_out(self._hidden) if self._hidden else ""
        return page

    def _start_special(self, tag: str, attributes: Mapping[str, str], look: Look) -> None:
        get, page = attributes.get, self.page
        if tag == "a":
            self._end_anchor()
            if href := self._resolve(get("href") or get("xlink:href", "")):
                self._anchor = (href, len(self._shown), self._pictures_seen)
        elif tag == "img":
            self._pictures_seen += 1
            is_inline = get("src", "").lstrip()[:5].lower() == "data:"
            if self._pictures_seen <= MAX_PICTURES or is_inline:
                small = get("width") in _TINY_SIDES or get("height") in _TINY_SIDES
                tiny = small or look.gone or look.invisible
                page.pictures.append(Picture(get("src", ""), tiny))
                if self._anchor and not tiny:
                    page.picture_links.add(self._anchor[0])
        elif tag in _NEVER_SHOWN:
            if self._unshown is None:
                self._unshown, self._unshown_depth = [], self._level
        elif tag == "area":
            if href := self._resolve(get("href", "")):
                page.links.append(Link(href, "", LinkSource.HTML, picture_only=True))
                if not look.gone:
                    page.picture_links.add(href)
        elif tag == "base":
            self._base = self._base or get("href", "").strip()
        elif tag == "form":
            page.forms.append(Form(action := self._resolve(get("action", "")), False, 0))
            if action:
                page.links.append(Link(action, "", LinkSource.FORM))
        elif tag == "input":
            if (kind := get("type", "").strip().lower()) not in _NOT_TYPED:
                action, password, fields = page.forms.pop() if page.forms else ("", False, 0)
                page.forms.append(Form(action, password or kind == "password", fields + 1))
        elif tag == "meta":
            refresh = get("http-equiv", "").lower() == "refresh"
            if refresh and (target := _REFRESH.search(get("content", ""))):
                page.redirects.append(self._resolve(target[1]))
        elif source := self._resolve(get("src", "")):
            page.redirects.append(source)

    def _end_unshown(self, tag: str) -> None:
        text = "".join(self._unshown or ())
        self._unshown, self._unshown_depth = None, -1
        if tag == "script":
            self.page.scripts.append(text)
        elif tag == "style":
            self._sheet.update(css.parse_sheet(text))
            if "background" in text:  # A selector that we do not follow may paint the page.
                self._open[:3] = [
                    (name, level, look.on_unknown_background())
                    for name, level, look in self._open[:3]
                ]

    def _end_anchor(self) -> None:
        if self._anchor:
            href, first_piece, first_picture = self._anchor
            label = " ".join("".join(self._shown[first_piece:]).replace("\0", " ").split())
            pictured = not label and self._pictures_seen > first_picture
            self.page.links.append(Link(href, label, LinkSource.HTML, pictured))
            self._anchor = None

    def _resolve(self, href: str) -> str:
        href = href.strip()
        if not (self._base and href) or _NEEDS_NO_BASE.match(href):
            return href
        # Each link gets a copy of the base, so a very long one counts each time.
        if not self._budget.spend("html_bytes", max(0, len(self._base) - _USUAL_BASE)):
            self.page.complete = False
            return href
        try:
            return urljoin(self._base, href)
        except ValueError:
            return href


def _lay_out(pieces: list[str]) -> str:
    """Join text as a browser does: a line for each block, and single spaces within it."""
    blocks = filter(None, map(str.strip, "".join(pieces).split("\0")))
    return "\n".join(map(" ".join, map(str.split, blocks)))
