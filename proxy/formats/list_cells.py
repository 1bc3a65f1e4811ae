"""Cuts the text of a list into rows and cells, and tells a cell's entry from names and comments."""

import re
from collections.abc import Iterator
from enum import Enum, auto
from typing import NamedTuple

from proxy.errors import InputError
from proxy.formats.list_actions import is_action, side_of
from proxy.i18n.phrases import Phrase
from proxy.list_entry import MAX_LENGTH, parse_entry

AMBIGUOUS = Phrase(
    "does not show which part is the entry; write the entry alone, or as Name <address>"
)
NO_ADDRESS = Phrase("is not a mail address")

_QUOTED = r'"(?:\\.|""|[^"\\\n])*+"'
_TOKEN = re.compile(
    rf"""(?P<comment>(?:^"|(?<![^\s,;|]))(?:\#|//)[^\n]*
        |^[ ]*(?:;(?![^\s;]*;[^\n]*@)|--|%[ %]|(?i:rem)[ ](?![A-Z<]))[^\n]*
        |(?<!\S)/\*(?:(?!/\*)[\s\S])*?\*/|<!--(?:(?!<!--)[\s\S])*?-->)
    |(?P<separator>[,;|\t、]|:::)|(?P<end>\n|\Z)
    |(?<=[,;|\t])"(?:""|[^"])*+"(?=[,;|\t\n]|\Z)
    |{_QUOTED}|<[^<>\n]*>|\([^()\n]*\)|\\.|[^\s,;|、"<(:\\]+|.""",
    re.VERBOSE | re.MULTILINE,
)
_QUOTED_OR_COMMENT = re.compile(rf"\\.|{_QUOTED}|“[^“”]*”|\([^()]*\)")
_BULLET = re.compile(r"(?:[-*•·]|\d{1,5}[.)]) +")
_DATE = re.compile(r"\d\d?\.\d\d?\.\d\d?|\d+\.")
_RANGE = re.compile(
    r"(?:\d+(?:\.\d+){3}|[0-9a-f]*:[0-9a-f:]+) *"
    r"(?:(?:[-–—~至到]+|to) *(?:\d+\.\d+\.\d+\.\d+|[0-9a-f]*:[0-9a-f]*:|\d+$)"
    r"| (?:(?:net)?mask )?255\.| / ?\d)",
    re.IGNORECASE,
)
_RANGE_PROBLEM = Phrase("is a range of addresses; write it as a network, such as 192.0.2.0/24")


class ListItem(NamedTuple):
    line: int
    text: str
    problem: str = ""
    """Why it cannot become an entry."""


class Kind(Enum):
    ADDRESS = auto()
    DOMAIN = auto()
    NETWORK = auto()


class Cell(NamedTuple):
    text: str
    entry: str = ""
    """As it is written."""
    kind: Kind | None = None
    name: str | None = None
    """The display name before the entry."""
    comment: str = ""
    """What follows the entry."""
    problem: str = ""


class Row(NamedTuple):
    line: int
    text: str
    """Without its comments."""
    cells: list[str]


def rows_of(text: str) -> Iterator[Row]:
    """The rows that are not empty. Quotes and brackets keep their separators and `#`."""
    line = start = 1
    pieces: list[str] = []
    cuts = [-1]
    for token in _TOKEN.finditer(text):
        line += token[0].count("\n")
        if token.lastgroup == "end":
            cells = [
                "".join(pieces[a + 1 : b]) for a, b in zip(cuts, [*cuts[1:], None], strict=True)
            ]
            while cells and not cells[-1].strip(' "'):
                cells.pop()
            if cells:
                yield Row(start, "".join(pieces).rstrip(), cells)
            start, pieces, cuts = line, [], [-1]
        elif token.lastgroup != "comment":
            if token.lastgroup == "separator":
                cuts.append(len(pieces))
            pieces.append(token[0])


def kind_of(word: str) -> Kind | None:
    """What kind of entry a word is, if it is one."""
    if len(word) > MAX_LENGTH or not re.search("[.:。]", word) or word.startswith("!"):
        return None
    try:
        entry = parse_entry(word)
    except InputError:
        return None
    if "@" in entry:
        return Kind.ADDRESS
    return Kind.NETWORK if re.fullmatch(r"[\d./]+|.*:.*", entry) else Kind.DOMAIN


def is_date(word: str) -> bool:
    """Such as 3.10.25, which is also Postfix's way to write a network."""
    return bool(_DATE.fullmatch(word))


def unquoted(text: str) -> str:
    text = text.strip()
    is_quoted = re.fullmatch(r'"(?:""|[^"])*+"', text)
    return text[1:-1].replace('""', '"').strip() if is_quoted else text


def read_cell(written: str) -> Cell:
    """The entry is the address in angle brackets, else the first word."""
    text = unquoted(written)
    plain = text[bullet.end() :] if (bullet := _BULLET.match(text)) else text
    if _RANGE.match(plain):
        return Cell(text, problem=_RANGE_PROBLEM)
    visible = _QUOTED_OR_COMMENT.sub(" ", plain)
    if "<" in visible:
        return _mailbox(text, visible)
    word, comment = (*re.split(r"(?:\s+|(?=\())", plain, maxsplit=1), "")[:2]
    is_name = word.startswith(('"', "“")) and "@" in comment
    entry = word.strip("\"'‘’“”").removesuffix(":" if word.count(":") == 1 else "")
    kind = None if is_name or (comment and is_date(entry)) else kind_of(entry)
    rest = comment.strip("()") if " " not in comment else comment
    if kind is Kind.DOMAIN and address_after_name(f"Name {rest}"):
        return Cell(text, problem=AMBIGUOUS)  # Such as `Shop.example orders@example.net`.
    return Cell(text, entry, kind, comment=comment) if kind else Cell(text)


def address_after_name(text: str) -> str | None:
    """The address in `Ann Lee ann@example.com`, but not in `written by ann@example.com`."""
    *name, last = _QUOTED_OR_COMMENT.sub("N ", text).split() or [""]
    is_name = 0 < len(name) <= 4 and not any(w.islower() or "@" in w or side_of(w) for w in name)
    return last if is_name and kind_of(last) is Kind.ADDRESS else None


def is_prose(name: str) -> bool:
    """Whether the words before an address read like `reported by Bob` rather than a name."""
    words = name.split()
    return len(words) > 1 and any(word.islower() for word in words)


def entries_in(line: int, value: str, *, addresses_only: bool) -> Iterator[ListItem]:
    """Read a field that holds nothing but entries, each with or without a name."""
    cells = [cell for row in rows_of(value) for text in row.cells for cell in _each_word(text)]
    # A domain is refused, so that neither a typo nor a name can allow all of it.
    addresses_only |= any(cell.name for cell in cells)
    kinds = {Kind.ADDRESS} if addresses_only else set(Kind)
    has_entry = any(cell.kind in kinds for cell in cells)
    for cell in cells:
        if cell.kind in kinds:
            yield ListItem(line, cell.entry)
        elif not has_entry or cell.problem or "@" in cell.text:
            yield ListItem(line, cell.text, cell.problem or (NO_ADDRESS if addresses_only else ""))


def _each_word(text: str) -> list[Cell]:
    words = text.split()
    if len(words) > 1 and all(kind_of(word) is Kind.ADDRESS for word in words):
        return list(map(read_cell, words))
    return [read_cell(text)] if words else []


def _mailbox(text: str, visible: str) -> Cell:
    name, _, after = visible.partition("<")
    entry, closed, comment = after.partition(">")
    kind, words = kind_of(entry.strip()), name.split()
    if (
        len(words) > 1
        and kind_of(words[0])
        and (is_action(words[1]) or any(map(str.islower, words[1:])))
    ):
        return Cell(text, problem=AMBIGUOUS)  # Such as `spam.example reported by <address>`.
    is_plain = closed and "<" not in comment and not name.endswith("=")
    if not is_plain or not kind or (words and kind is not Kind.ADDRESS):
        return Cell(text, problem=AMBIGUOUS)
    return Cell(text, entry.strip(), kind, name.strip(), comment.strip())
