"""Reads HTML as lines that remember their place, so that the forwarded mail can be cut out of it.

The cut is made in the source: the stages must see the links and hidden text as they were written.
"""

import html
import re
from collections.abc import Iterator
from dataclasses import dataclass

from proxy.responder.forwards.inline import MAX_LINE, MAX_LINES, HeaderBlock
from proxy.responder.forwards.labels import field_of

_MAX_TAGS = 20_000
_LABEL_PIECES = 20
_TAG = re.compile(r"<(/?)([a-zA-Z][^\s/<>]{0,40})([^<>]*)>|<!--|<[!?][^<>]*>")
_LINE_BREAKS = frozenset(
    ("br", "div", "p", "tr", "li", "hr", "table", "blockquote", "pre", "h1", "h2", "h3", "h4")
)
_UNSEEN_UNTIL = {
    "": re.compile("-->"),
    **{name: re.compile(f"</{name}", re.IGNORECASE) for name in ("style", "script", "title")},
}
# Gmail, Thunderbird and Yahoo wrap the forward in these, and may put the user's signature after.
_WRAPPER = re.compile(r"\b(?:gmail_quote|moz-forward-container|yahoo_quoted)\b|type=.?cite")
_SIGNATURE = re.compile(r"\b(?:gmail_signature|moz-signature)\b(?!_)|id=.?[Ss]ignature\b")
_HUGE_NUMBER = re.compile(r"&#[0-9]{100,}")  # Python refuses to convert one.
_MAILTO = re.compile(r"""href=["']?mailto:([^\s"'?]{3,320})""", re.IGNORECASE)


@dataclass(frozen=True, slots=True)
class _Tag:
    name: str
    closing: bool
    attributes: str
    start: int
    end: int


class Markup:
    """The first lines of an HTML text, each with its place in the source."""

    def __init__(self, source: str) -> None:
        self._source = source
        self.lines: list[str] = []
        self._ends: list[int] = []
        self._linked_addresses: dict[int, str] = {}
        self._read_lines()

    def linked_sender(self, block: HeaderBlock) -> str:
        """The address behind the sender's name. Foxmail shows the name alone, as a link."""
        linked = (self._linked_addresses.get(number) for number in range(block.start, block.end))
        lines = zip(self.lines[block.start : block.end], linked, strict=True)
        sender = block.fields.get("from", "")
        return next((to for line, to in lines if to and sender and line.endswith(sender)), "")

    def forwarded_part(self, block: HeaderBlock) -> str:
        start = self._ends[block.end - 1]
        return self._source[start : self._end_of_wrapper(start)]

    def _read_lines(self) -> None:
        pieces: list[str] = []
        position, preformatted, row_start = 0, False, -1
        for tag in _tags(self._source):
            text = self._source[position : tag.start]
            if preformatted:
                *whole_lines, text = text.split("\n", MAX_LINES)
                for line in whole_lines:
                    position += len(line) + 1
                    self._add_line([*pieces, line], position, even_empty=True)
                    pieces = []
            pieces.append(text)
            position = tag.end
            # In a table, a label and its value are one line, even if each is a paragraph.
            if tag.name in ("div", "p") and row_start == len(self.lines) and _label_in(pieces):
                continue
            if tag.name in _LINE_BREAKS:
                self._add_line(pieces, tag.start, even_empty=tag.name == "br")
                pieces = []
            elif mailto := _MAILTO.search(tag.attributes):
                self._linked_addresses.setdefault(len(self.lines), mailto[1])
            elif tag.name in ("td", "th") and tag.closing:
                label = _label_in(pieces)  # NetEase writes no colon after it.
                pieces.append(": " if label and not label.endswith((":", "：")) else " ")
            if tag.name == "pre":
                preformatted = not tag.closing
            elif tag.name == "tr":
                row_start = -1 if tag.closing else len(self.lines)
            if len(self.lines) >= MAX_LINES:
                return
        rest = self._source[position : position + MAX_LINE]
        self._add_line([*pieces, rest], position + len(rest), even_empty=False)

    def _add_line(self, pieces: list[str], end: int, *, even_empty: bool) -> None:
        line = " ".join(
            html.unescape(_HUGE_NUMBER.sub("", "".join(pieces).strip()[: 4 * MAX_LINE])).split()
        )
        if line or even_empty:
            self.lines.append(line)
            self._ends.append(end)

    def _end_of_wrapper(self, start: int) -> int:
        """Where the last wrapper closes, if the fields stand in one. Apple Mail uses several."""
        open_elements: list[_Tag | None] = []  # Each wrapper's tag; None for another element.
        wrapped, end = False, start
        for count, tag in enumerate(_tags(self._source), 1):
            if count == _MAX_TAGS:
                return len(self._source)
            if tag.name not in ("div", "blockquote"):
                continue
            if not tag.closing:
                open_elements.append(tag if _WRAPPER.search(tag.attributes) else None)
            elif not open_elements:
                return len(self._source)  # The mail's own stray tag may have closed the wrapper.
            elif (opening := open_elements.pop()) and tag.start >= start:
                wrapped, end = wrapped or opening.start < start, tag.start
        holds_the_mail = wrapped and _TAG.sub("", self._source[start:end]).strip()
        return end if holds_the_mail else len(self._source)


def without_marked_signature(source: str) -> str:
    """Leave out the first element that the user's program marked as their signature."""
    opening, depth = None, 0
    for tag in _tags(source):
        if opening is None and not tag.closing and _SIGNATURE.search(tag.attributes):
            opening = tag
        if opening and tag.name == opening.name:
            depth += -1 if tag.closing else 1
            if not depth:
                return source[: opening.start] + source[tag.end :]
    return source


def _label_in(pieces: list[str]) -> str:
    """The text so far, if it is a field's label and no more."""
    if len(pieces) > _LABEL_PIECES or sum(map(len, pieces)) > MAX_LINE:
        return ""
    text = "".join(pieces).replace("&nbsp;", " ").strip()
    return text if field_of(text.rstrip(":：")) else ""


def _tags(source: str) -> Iterator[_Tag]:
    """Each tag. A comment, style or script counts as one tag, with all that it holds."""
    position = 0
    for _ in range(_MAX_TAGS):
        if not (match := _TAG.search(source, position)):
            return
        name, closing, position = (match[2] or "").lower(), bool(match[1]), match.end()
        if match[0] == "<!--" or (name and not closing and name in _UNSEEN_UNTIL):
            end = _UNSEEN_UNTIL[name].search(source, position)
            position = (end.start() if name else end.end()) if end else len(source)
        yield _Tag(name, closing, match[3] or "", match.start(), position)
