"""Lists without column names: typed or pasted, hosts files, and other programs' tables."""

import re
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from itertools import chain, islice

from proxy.formats.list_actions import Side, first_word, is_action, list_named, side_of
from proxy.formats.list_cells import (
    AMBIGUOUS,
    NO_ADDRESS,
    Cell,
    Kind,
    ListItem,
    Row,
    address_after_name,
    is_date,
    is_prose,
    kind_of,
    read_cell,
    rows_of,
    unquoted,
)
from proxy.i18n.phrases import Phrase

MAX_LINE = 100_000
OTHER_LIST = Phrase("is meant for another list")

_BESIDE = Phrase("stands beside the line's entry; put it on a line of its own if it is one too")
_SAMPLE_ROWS = 1000
_KEY_AND_VALUE = re.compile(r'\s*(?:"(?=[^\s"]+"))?([^\s",;|(]+)"?[ \t]+([^\s,;|].*)', re.DOTALL)
_CLASS_NAME = re.compile(r"[A-Za-z][\w:-]*")
_NOT_READ = {
    re.compile(r"(?:if +)?!?/|\^|\|\|"): Phrase("is a regular expression"),
    re.compile(r"!"): Phrase("is an exception to the list"),
    re.compile(r";"): Phrase("begins with a semicolon, which marks a comment"),
    re.compile(r"if |endif\b"): Phrase("depends on a condition"),
}
_HOSTS_TARGETS = ("0.0.0.0", "127.0.0.1", "255.255.255.255", "::", "::1", "0")
_LOCAL_HOST = re.compile(r"localhost(?:\.localdomain)?|local|broadcasthost|ip6-\w+|0\.0\.0\.0")


def line_items(text: str, list_name: str, *, addresses_only: bool = False) -> Iterator[ListItem]:
    rows = _joined(row for row in rows_of(text) if not row.text.lower().startswith("sep="))
    sample = list(islice(rows, _SAMPLE_ROWS))
    reader = _Reader([row for row in sample if len(row.text) <= MAX_LINE], list_name)
    section: Side | None = None
    conditions = 0
    for row in chain(sample, rows):
        written = row.text.strip()
        conditions += bool(re.match(r"if +(?:!?/|[!\d\[])", written))
        if len(written) > MAX_LINE:
            yield ListItem(row.line, written, Phrase("is too long a line; put one entry on each"))
        elif heading := list_named(unquoted(written.rstrip(",;\t"))):
            section = heading
        elif problem := _why_not_read("if " if conditions else written.lstrip('"')):
            yield ListItem(row.line, written, problem)
        elif section not in (None, list_name):
            yield ListItem(row.line, written, OTHER_LIST)
        else:
            for item in reader.items(row):
                is_domain = addresses_only and not item.problem and "@" not in item.text
                yield item._replace(problem=NO_ADDRESS) if is_domain else item
        conditions -= bool(conditions and written == "endif")


def why_not_for(list_name: str, side: Side | None, value: str) -> str:
    """Why an entry with this value beside it does not belong on the list. Empty if it does."""
    if side == "neither":
        return Phrase("has the action {action}, which neither allows nor blocks", action=value[:40])
    return "" if side in (None, "either", list_name) else OTHER_LIST


def _why_not_read(text: str) -> str:
    return next((problem for start, problem in _NOT_READ.items() if start.match(text)), "")


def _action_row(row: Row) -> bool:
    pair = _KEY_AND_VALUE.match(unquoted(row.text))
    return bool(pair and is_action(pair[2]) and ("@" in pair[1] or kind_of(pair[1])))


def _joined(rows: Iterable[Row]) -> Iterator[Row]:
    """In Postfix's tables, a line that begins with white space continues the one before."""
    last = None
    for row in rows:
        if last and row.text[0] in " \t" and last.text[0] not in " \t" and not _action_row(row):
            both = Row(last.line, f"{last.text[:1000]} {row.text.strip()}", last.cells)
            if _action_row(both):
                last = both
                continue
        if last:
            yield last
        last = row
    if last:
        yield last


class _Reader:
    """Learns a file's layout from its first rows, and takes from each row only its entry."""

    def __init__(self, sample: Sequence[Row], list_name: str) -> None:
        self._list_name = list_name
        self._is_one_row = len(sample) == 1
        self._is_access_table = any(_action_row(row) for row in sample if "<" not in row.text)
        wide = [(row, _cells(row)) for row in sample if len(row.cells) > 1]
        tabular = [cells for row, cells in wide if not self._is_enumeration(row, cells)]
        self._is_table = len(tabular) > 1 and 2 * len(tabular) >= len(wide)
        self._column = self._entry_column([c for _, c in wide]) if self._is_table else None
        named = Counter(i for _, cells in wide for i, c in enumerate(cells) if _is_side(c.text))
        self._side_columns = [i for i, count in named.items() if 2 * count > len(wide)]

    def items(self, row: Row) -> list[ListItem]:
        if keyed := self._keyed(row):
            return [item for item in keyed if not _LOCAL_HOST.fullmatch(item.text)]
        cells = _cells(row)
        if not self._is_table and self._is_enumeration(row, cells):
            return [ListItem(row.line, cell.entry) for cell in cells if cell.kind]
        if (at := self._position(cells)) is None:
            return [self._without_entry(row, cells)]
        values = [cell.text for i, cell in enumerate(cells) if i in self._side_columns]
        values += [cell.text for cell in cells[at + 1 : at + 2] if at == 0 or is_action(cell.text)]
        if cells[at].name is None or is_action(cells[at].comment):
            values.append(cells[at].comment)
        for value in values:
            is_value = "<" not in value and (is_action(value) or len(value.split()) == 1)
            if is_value and (problem := why_not_for(self._list_name, side_of(value), value)):
                return [ListItem(row.line, row.text.strip(), problem)]
        others = [c for i, c in enumerate(cells) if i != at and c.kind and not is_date(c.entry)]
        return [
            ListItem(row.line, cells[at].entry),
            *(ListItem(row.line, cell.text, _BESIDE) for cell in others),
        ]

    def _keyed(self, row: Row) -> list[ListItem]:
        """Read `key action` and a line of a hosts file. Empty for any other row."""
        if not (pair := _KEY_AND_VALUE.match(unquoted(row.text))):
            return []
        key, value = pair.groups()
        names = value.split()
        is_hosts = all(_LOCAL_HOST.fullmatch(n) or kind_of(n) is Kind.DOMAIN for n in names)
        if is_hosts and (key in _HOSTS_TARGETS or _LOCAL_HOST.fullmatch(names[0])):
            if self._list_name == "block":
                return [ListItem(row.line, name) for name in names]
            return [ListItem(row.line, row.text.strip(), OTHER_LIST)]
        is_key = kind_of(key) or (self._is_access_table and is_action(value))
        side = side_of(value)
        if not is_key or ("<" in value and not is_action(value)):
            return []
        is_refusal = side == "block" and is_prose(value) and first_word(value).isalpha()
        if "<" in value and not (self._is_access_table or is_refusal):
            return [ListItem(row.line, row.text.strip(), AMBIGUOUS)]
        if not side and self._is_access_table and _CLASS_NAME.fullmatch(first_word(value)):
            side = "neither"
        if side in (None, "either"):
            return []
        problem = why_not_for(self._list_name, side, first_word(value))
        return [ListItem(row.line, row.text.strip() if problem else key, problem)]

    def _is_enumeration(self, row: Row, cells: Sequence[Cell]) -> bool:
        """Whether a row is several entries, as in a To field, rather than an entry and remarks."""
        # In `Lee, Ann <ann@example.com>`, the first cell is a part of the name.
        following = [*cells[1:], Cell("")]
        pairs = zip(cells, following, strict=True)
        found = [c for c, after in pairs if c.text and (c.kind or c.problem or after.name is None)]
        if len(cells) < 2 or not all(c.kind and not is_date(c.entry) for c in found):
            return False
        if any(cell.comment and cell.comment[0] != "(" for cell in found) or " ;" in row.text:
            return False
        kinds = {cell.kind for cell in found}
        if any(cell.name is not None for cell in found):
            is_remark = found[0].name is None and any(is_prose(c.name or "") for c in found)
            return kinds == {Kind.ADDRESS} and not is_remark
        is_typed = bool(re.search(r"[,;] |、", row.text))
        is_long = len(found) > 2 and (self._is_one_row or len(row.cells) > 2)
        signs = (is_typed, self._is_one_row, is_long, kinds == {Kind.ADDRESS})
        return sum(signs) > 1

    def _entry_column(self, rows: Sequence[Sequence[Cell]]) -> int | None:
        """The column with the most entries. None if it may as well hold names or web sites."""
        cells = list(chain.from_iterable(map(_entries, rows)))
        if not (counts := Counter(i for i, _ in cells)):
            return None
        best = max(sorted(counts), key=counts.__getitem__)
        addresses = Counter(i for i, cell in cells if cell.kind is Kind.ADDRESS)
        if best and addresses and self._list_name == "allow":
            return max(sorted(addresses), key=addresses.__getitem__)
        has_domain = any(i == best and cell.kind is Kind.DOMAIN for i, cell in cells)
        is_tied = any(i != best and counts[i] == counts[best] for i in addresses)
        return None if has_domain and is_tied else best

    def _position(self, cells: Sequence[Cell]) -> int | None:
        """Which cell holds the row's entry."""
        addresses = [i for i, cell in _entries(cells) if cell.kind is Kind.ADDRESS]
        first, for_allow = cells[0], self._list_name == "allow"
        if self._column is not None and len(cells) > 1:
            cell = cells[self._column] if self._column < len(cells) else Cell("")
            is_name = cell.kind is Kind.DOMAIN and any(cells[i].name for i in addresses)
            return self._column if cell.kind and not (is_name and for_allow) else None
        if first.kind is Kind.DOMAIN and addresses and "@" not in first.entry:
            # The domain may be a display name, and the address may be a remark.
            return addresses[0] if for_allow and not first.comment else None
        if first.kind and (len(cells) == 1 or not is_date(first.entry)):
            return 0
        names = cells[: addresses[0]] if addresses else ()
        if not names or any(c.problem or "@" in c.text or is_prose(c.text) for c in names):
            return None
        return addresses[0]

    def _without_entry(self, row: Row, cells: Sequence[Cell]) -> ListItem:
        if self._list_name == "allow" and (address := address_after_name(row.text)):
            return ListItem(row.line, address)
        problem = next((cell.problem for cell in cells if cell.problem), "")
        if not problem and (len(cells) > 1 or any(map(kind_of, row.text.split()))):
            problem = AMBIGUOUS
        return ListItem(row.line, unquoted(row.text), problem)


def _cells(row: Row) -> list[Cell]:
    """Entries with only spaces between them count as cells too."""
    cells, words = list(map(read_cell, row.cells)), row.text.split()
    is_one_cell = len(cells) == 1 and "<" not in row.text and cells[0].problem in ("", AMBIGUOUS)
    if is_one_cell and len(words) > 1 and all(map(kind_of, words)):
        return list(map(read_cell, words))
    return cells


def _entries(cells: Sequence[Cell]) -> Iterator[tuple[int, Cell]]:
    """The cells that may be the entry: no date, and no remark that only mentions one."""
    for position, cell in enumerate(cells):
        is_remark = position and (is_prose(cell.name or "") or cell.comment[:1] not in ("", "("))
        if cell.kind and not is_remark and not (len(cells) > 1 and is_date(cell.entry)):
            yield position, cell


def _is_side(text: str) -> bool:
    return bool(list_named(text)) or (text.isalpha() and side_of(text) is not None)
