"""QR codes that are no picture: drawn with block characters, or with the cells of a table."""

import re
from collections.abc import Iterable, Iterator, Mapping
from contextlib import suppress
from itertools import groupby, islice

from lxml import etree

from proxy.mail import css
from proxy.mail.budget import PartlyRead
from proxy.mail.qr import read_grid
from proxy.mail.visibility import PLAIN, Look

# The quarters that each character fills: upper left, upper right, lower left, lower right.
_QUARTERS = {
    **dict.fromkeys("█▉▊▇▓■◼⬛", "1111"),
    **dict.fromkeys(" \xa0\u2002\u2003\u2007\u2800\u3000░□◻⬜", "0000"),
    "▀": "1100",
    "▄": "0011",
    "▌": "1010",
    "▐": "0101",
    "▚": "1001",
    "▞": "0110",
    "▘": "1000",
    "▝": "0100",
    "▖": "0010",
    "▗": "0001",
    "▛": "1110",
    "▜": "1101",
    "▙": "1011",
    "▟": "0111",
}
_UPPER = str.maketrans({block: quarters[:2] for block, quarters in _QUARTERS.items()})
_LOWER = str.maketrans({block: quarters[2:] for block, quarters in _QUARTERS.items()})
_FULL_BLOCKS = "█▉▊▇▓■◼⬛"
_DRAWN_LINE = re.compile(f"[{''.join(_QUARTERS)}]{{10,400}}")
_EMPTY_CELLS = re.compile(
    r"<t[dD](?:[^<>]{0,400}+>(?:\s|&nbsp;|&#160;){0,40}+(?:</td>\s{0,40}+)?<td){6}", re.IGNORECASE
)
_SOURCE_BREAK = re.compile(r"[ \t]*+[\r\n][ \t\r\n]*+")
_LINE_ENDS = frozenset({"br", "div", "p", "pre", "table", "tr"})
_FEWEST_BLOCKS, _FEWEST_CELLS, _FEWEST_LINES = 20, 150, 10
_MOST_LINES = _WIDEST_CELL = 200
_MOST_CHARACTERS = 1 << 20
_MOST_DRAWINGS = 10


def may_draw_qr_code(texts: Iterable[str], pages: Iterable[str]) -> bool:
    """A cheap test of the body's texts and HTML sources, which nearly all mail fails."""
    return any(map(_has_blocks, texts)) or any(map(_has_empty_cells, pages))


def _has_blocks(text: str) -> bool:
    return not text.isascii() and sum(map(text.count, _FULL_BLOCKS)) >= _FEWEST_BLOCKS


def _has_empty_cells(page: str) -> bool:
    cells = page.count("<t") + page.count("<T")
    return cells >= _FEWEST_CELLS and bool(_EMPTY_CELLS.search(page, 0, _MOST_CHARACTERS))


def read_drawn_qr_codes(plain_text: str, pages: Iterable[str]) -> Iterator[str]:
    """The text of each code. Raises PartlyRead in the end if there may be more."""
    source = "".join(pages)
    lines = f"{plain_text[:_MOST_CHARACTERS]}\n{_as_text(source[:_MOST_CHARACTERS])}".splitlines()
    drawings = _drawings(lines)
    for drawing in islice(drawings, _MOST_DRAWINGS):
        yield from read_grid(
            [line.translate(half) for line in drawing for half in (_UPPER, _LOWER)]
        )
    if max(len(source), len(plain_text)) > _MOST_CHARACTERS or next(drawings, None):
        raise PartlyRead


def _drawings(lines: Iterable[str]) -> Iterator[list[str]]:
    """Each run of lines that hold nothing but blocks and blanks."""
    shown = (line for line in lines if line.strip())
    for is_drawn, run in groupby(shown, lambda line: bool(_DRAWN_LINE.fullmatch(line))):
        if is_drawn and len(drawing := list(islice(run, _MOST_LINES))) >= _FEWEST_LINES:
            yield drawing


def _as_text(source: str) -> str:
    """The page as lines, with a block or a blank for whatever is painted dark or light."""
    painter = _Painter()
    if source:
        with suppress(etree.LxmlError):
            parser = etree.HTMLParser(target=painter, encoding="utf-8", no_network=True)
            parser.feed(source.encode(errors="replace"))
            parser.close()
    return "".join(painter.pieces)


class _Painter:
    """The target of lxml's parser."""

    def __init__(self) -> None:
        self.pieces: list[str] = []
        self._open: list[tuple[str, Look, bool]] = [("", PLAIN, False)]
        """Each open element's tag and look, and whether it keeps its line breaks."""
        self._sheet: dict[str, css.Style] = {}
        self._cell: tuple[int, int] | None = None
        """For a cell with nothing in it so far: where it begins, and how many columns it spans."""

    def start(self, tag: str, attributes: Mapping[str, str]) -> None:
        _, around, keeps_breaks = self._open[-1]
        keeps_breaks |= tag == "pre" or ":pre" in attributes.get("style", "").replace(" ", "")
        self._open.append((tag, around.inside(tag, attributes, self._sheet), keeps_breaks))
        if tag in ("td", "th"):
            span = attributes.get("colspan", "")[:3]
            self._cell = len(self.pieces), min(int(span) if span.isdecimal() else 1, _WIDEST_CELL)
        elif tag in _LINE_ENDS:
            self.pieces.append("\n")

    def end(self, tag: str) -> None:
        _, look, _ = self._open.pop() if self._open[1:] else self._open[0]
        if tag in ("td", "th") and self._cell:
            start, columns = self._cell
            self.pieces[start:] = [("█" if _is_dark(look.background) else " ") * columns]
            self._cell = None
        elif tag in _LINE_ENDS:
            self.pieces.append("\n")

    def data(self, text: str) -> None:
        tag, look, keeps_breaks = self._open[-1]
        if tag == "style":
            self._sheet.update(css.parse_sheet(text))
        elif not look.gone and tag not in ("tr", "tbody", "table"):
            if text.strip():
                self._cell = None
            text = text if keeps_breaks else _SOURCE_BREAK.sub("", text)
            self.pieces.append(_painted(text, look))

    def close(self) -> None:
        """lxml insists on this method."""


def _painted(text: str, look: Look) -> str:
    """A code may be all full blocks, or all blanks, which differ only in their colours."""
    is_light = look.colour != css.UNKNOWN and not _is_dark(look.colour)
    if not _is_dark(look.background):
        return text.replace("█", " ") if is_light or look.invisible else text
    return text if is_light else text.replace("\xa0", "█").replace(" ", "█")


def _is_dark(colour: int) -> bool:
    return colour >= 0 and sum(colour.to_bytes(3)) < 3 * 128
