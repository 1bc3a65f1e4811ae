"""What a reader sees of an HTML text, what is hidden from them, and where its links lead."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import NamedTuple
from urllib.parse import urljoin

from lxml import etree

from proxy.mail import css
from proxy.mail.budget import Budget
from proxy.mail.links import Form, Link, LinkSource

_BLOCKS = frozenset(
    [
        "address",
        "article",
        "aside",
        "blockquote",
        "br",
        "center",
        "dd",
        "div",
        "dl",
        "dt",
        "fieldset",
        "footer",
        "form",
        "h1",
        "h2",
        "h3",
        "h4",
        "h5",
        "h6",
        "header",
        "hr",
        "li",
        "main",
        "nav",
        "ol",
        "option",
        "p",
        "pre",
        "section",
        "table",
        "tr",
        "ul",
    ]
)
_BREAKS = dict.fromkeys(_BLOCKS, "\0") | {"td": " ", "th": " "}
_NEVER_SHOWN = frozenset({"script", "style", "title", "template", "xml"})
_SPECIAL = _NEVER_SHOWN | {"a", "area", "base", "form", "frame", "iframe", "img", "input", "meta"}
_NOT_TYPED = frozenset({"hidden", "submit", "button", "image", "reset", "checkbox", "radio"})
_STYLING = frozenset({"style", "class", "id", "hidden", "color", "bgcolor", "background", "text"})
_TINY_SIDES = frozenset({"0", "1", "2", "0px", "1px", "2px"})
_INLINE_PICTURE = re.compile(r"(;base64,)[A-Za-z0-9+/=\r\n]{2000,}")
_REFRESH = re.compile(r"url\s*=\s*['\"]?([^'\"]+)", re.IGNORECASE)
_USUAL_END_TAGS = 50_000
_CHUNK = 1 << 15
MAX_PICTURES = 1000


class Picture(NamedTuple):
    source: str
    linked: bool
    tiny: bool
    """Too small to see, or hidden, as a tracking pixel is."""


@dataclass
class Page:
    text: str = ""
    hidden_text: str = ""
    links: list[Link] = field(default_factory=list)
    forms: list[Form] = field(default_factory=list)
    pictures: list[Picture] = field(default_factory=list)
    scripts: list[str] = field(default_factory=list)
    """The text of each script element."""
    redirects: list[str] = field(default_factory=list)
    """Addresses that load without a click: frames, and a refresh."""


class _Look(NamedTuple):
    hidden: bool = False
    gone: bool = False
    invisible: bool = False
    tiny: bool = False
    colour: int = css.UNKNOWN
    background: int = css.WHITE


def read_html(source: str, budget: Budget) -> Page:
    if len(source) > budget.left("html_bytes"):
        source = _INLINE_PICTURE.sub(r"\1", source)
    allowed = budget.left("html_bytes")
    budget.spend("html_bytes", len(source))
    data = source[:allowed].replace("\0", "").encode()
    reader = _Reader()
    # Callbacks, since lxml's tree drops text that is deeply nested or follows </html>.
    parser = etree.HTMLParser(target=reader, encoding="utf-8", huge_tree=True, no_network=True)
    walked = 0
    try:
        for start in range(0, len(data), _CHUNK):
            parser.feed(chunk := data[start : start + _CHUNK])
            # The parser walks all open elements for each stray end tag.
            walked += len(reader.looks) * chunk.count(b"</")
            if not budget.allows("html_depth", max(len(reader.looks), walked // _USUAL_END_TAGS)):
                break
        if data:
            parser.close()
    except (etree.LxmlError, UnicodeError):
        budget.defects.add("html")
    return reader.finish()


class _Reader:
    """The target of lxml's parser."""

    def __init__(self) -> None:
        self.page = Page()
        self.looks = [_Look()]
        self._shown: list[str] = []
        self._hidden: list[str] = []
        self._unshown: list[str] | None = None
        self._unshown_depth = 0
        self._sheet: dict[str, css.Style] = {}
        self._base = ""
        self._anchor: tuple[str, int, int] | None = None
        self._pictures_seen = 0

    def start(self, tag: str, attributes: Mapping[str, str]) -> None:
        look = self.looks[-1]
        if attributes and (tag == "a" or not _STYLING.isdisjoint(attributes)):
            look = self._restyle(look, tag, attributes)
        self.looks.append(look)
        if tag in _BREAKS:
            (self._hidden if look.gone else self._shown).append(_BREAKS[tag])
        if tag in _SPECIAL:
            self._start_special(tag, attributes, look)

    def end(self, tag: str) -> None:
        if len(self.looks) == self._unshown_depth:
            self._end_unshown(tag)
        look = self.looks.pop() if len(self.looks) > 1 else self.looks[0]
        if tag in _BREAKS:
            if tag != "br":
                (self._hidden if look.gone else self._shown).append(_BREAKS[tag])
        elif tag == "a":
            self._end_anchor()

    def data(self, text: str) -> None:
        if self._unshown is not None:
            self._unshown.append(text)
        elif self.looks[-1].hidden:
            self._hidden.append(text)
            if text.isspace() and not self.looks[-1].gone:
                self._shown.append(" ")
        else:
            self._shown.append(text)

    def close(self) -> None:
        """lxml insists on this method."""

    def finish(self) -> Page:
        self._end_anchor()
        self.page.text = _lay_out(self._shown)
        self.page.hidden_text = _lay_out(self._hidden)
        return self.page

    def _restyle(self, look: _Look, tag: str, attributes: Mapping[str, str]) -> _Look:
        get = attributes.get
        _, _, invisible, tiny, colour, background = look
        gone = "hidden" in attributes
        if tag == "a":
            colour = css.UNKNOWN
        elif written := get("color") or (tag == "body" and get("text")):
            colour = css.parse_colour(written)
        if written := get("bgcolor"):
            background = css.parse_colour(written)
        if "background" in attributes:
            background = css.UNKNOWN
        styles = []
        if sheet := self._sheet:
            for name in get("class", "").split():
                if style := sheet.get(f".{name}"):
                    styles.append(style)
            if style := sheet.get(f"#{get('id')}"):
                styles.append(style)
        if written := get("style"):
            styles.append(css.parse_style(written))
        for style in styles:
            gone = gone if style.gone is None else style.gone
            invisible = invisible if style.invisible is None else style.invisible
            tiny = tiny if style.tiny is None else style.tiny
            colour = colour if style.colour is None else style.colour
            background = background if style.background is None else style.background
        gone = gone or look.gone
        if (gone, invisible, tiny, colour, background) == look[1:]:
            return look
        hidden = gone or invisible or tiny or css.blends_in(colour, background)
        if hidden and not look.hidden:
            self._hidden.append(" ")
        return _Look(hidden, gone, invisible, tiny, colour, background)

    def _start_special(self, tag: str, attributes: Mapping[str, str], look: _Look) -> None:
        get, page = attributes.get, self.page
        if tag == "a":
            self._end_anchor()
            if href := self._resolve(get("href") or get("xlink:href", "")):
                self._anchor = (href, len(self._shown), self._pictures_seen)
        elif tag == "img":
            self._pictures_seen += 1
            if self._pictures_seen <= MAX_PICTURES:
                small = get("width") in _TINY_SIDES or get("height") in _TINY_SIDES
                tiny = small or look.gone or look.invisible
                page.pictures.append(Picture(get("src", ""), bool(self._anchor), tiny))
        elif tag in _NEVER_SHOWN:
            if self._unshown is None:
                self._unshown, self._unshown_depth = [], len(self.looks)
        elif tag == "area":
            if href := self._resolve(get("href", "")):
                page.links.append(Link(href, "", LinkSource.HTML, picture_only=True))
        elif tag == "base":
            self._base = self._base or get("href", "").strip()[:2000]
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
        self._unshown, self._unshown_depth = None, 0
        if tag == "script":
            self.page.scripts.append(text)
        elif tag == "style":
            self._sheet.update(css.parse_sheet(text))
            if "background" in text:  # A selector that we do not follow may paint the page.
                self.looks[:] = [
                    look._replace(background=css.UNKNOWN) for look in self.looks[:3]
                ] + self.looks[3:]

    def _end_anchor(self) -> None:
        if self._anchor:
            href, first_piece, first_picture = self._anchor
            label = " ".join("".join(self._shown[first_piece:]).replace("\0", " ").split())
            pictured = not label and self._pictures_seen > first_picture
            self.page.links.append(Link(href, label, LinkSource.HTML, pictured))
            self._anchor = None

    def _resolve(self, href: str) -> str:
        href = href.strip()
        if self._base and href and ":" not in href[:12] and not href.startswith("#"):
            try:
                return urljoin(self._base, href)
            except ValueError:
                return href
        return href


def _lay_out(pieces: list[str]) -> str:
    """Join text as a browser does: a line for each block, and single spaces within it."""
    blocks = filter(None, map(str.strip, "".join(pieces).split("\0")))
    return "\n".join(map(" ".join, map(str.split, blocks)))
