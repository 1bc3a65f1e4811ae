"""Lists and address books in CSV whose columns have names."""

import csv
import re
from collections.abc import Iterator, Sequence
from itertools import chain, islice

from proxy.formats.list_actions import is_action, list_named, side_of
from proxy.formats.list_cells import ListItem, entries_in, kind_of, read_cell, rows_of
from proxy.formats.list_lines import OTHER_LIST, line_items, why_not_for
from proxy.formats.tables import SEPARATORS, CsvRow, column_name, read_table
from proxy.i18n.phrases import Phrase

_HEADER_ROWS = 50
_SAMPLE_ROWS = 1000
_LONGEST_NAME = 40
_MAX_COLUMNS = 50
_MAIL = re.compile(
    "mail|[邮郵]件|[邮郵信]箱|電郵|messagerie|courriel|électronique|correo|correio|postaelettronica"
    "|epost|sähköposti|почт|メール|메일"
)
# Outlook has a type and a display name for each address, and calls a post-office box 邮箱 too.
_NO_ENTRIES = re.compile(
    "typ|tipo|label|display|name|nom|naam|format|mailing|note|comment|subject|status|recipient|^to"
    "|reporter|owner|manager|assistant|(?:ed|ten)by|类型|類型|显示|顯示|格式|地址.*箱|邮政|郵政"
    "|备注|備註|主题|主旨|收件|举报|檢舉|表示|имя|тип"
)
_SENDER = re.compile(
    r"(?:sender|from)s?(?:address)?|address(?:es)?|entry|entries|pattern|value|key|absender"
    r"|expéditeur|remitente|[发發寄][件信][人者](?:地址)?|地址|位址|条目|條目|項目"
)
_HOST = re.compile(
    r"(?:sender|from|client|source)?(?:domain|host|ip|network|cidr|client)(?:s|name|address)?"
    r"|域名|網域(?:名稱)?|ip[地位]址|网段|網段"
)
_ACTION = re.compile(r"action|policy|rule|preference|动作|動作|操作")
_LIST = re.compile(
    r"(?:list)?(?:type|name)?|wb|status|verdict|名[单單]|清單|(?:名[单單]|清單)?[类類][型别別]"
)
# A person or a firm may be called Block.
_PROPER_NAME = re.compile(r"(?<!list)name|nom|company|organi[sz]ation|姓|名[字称稱]|公司")
_COMMENT = re.compile(r"#(?!\d)|//|;")


def column_items(text: str, file_name: str, list_name: str) -> Iterator[ListItem] | None:
    """None if no row names a column of entries."""
    start = text[: 1 << 16]
    filled = list(islice((row for row in rows_of(start) if _has_entry(row.text)), 2))
    # A title may name the owner. Below a row of entries, a remark only looks like a header.
    ends = [row.line for row in filled if row is not filled[0] or read_cell(row.cells[0]).kind]
    lines = start.split("\n")[: min([_HEADER_ROWS, *ends])]
    readings = (
        (_header_rank(cells := _split(line, separator)), len(cells), -number, separator)
        for number, line in enumerate(lines, 1)
        if not re.match(r'"?(?:#(?![,;\t"])|//|; )', line.strip()) and not _has_entry(line)
        for separator in SEPARATORS
    )
    rank, _, minus_number, separator = max(readings, default=(0, 0, 0, ""))
    if not rank:
        return None
    header = CsvRow(-minus_number, _split(lines[-minus_number - 1], separator))
    above = [row for row in filled if row.line < header.line]
    below = "\n" * header.line + "".join(text.split("\n", header.line)[header.line :])
    if len(header.cells) == 1:
        [title] = header.cells
        if above or list_named(title):
            return None
        is_mail = len(title.split()) < 3 and _is_mail_column(column_name(title))
        return line_items(below, list_name, addresses_only=is_mail and list_name == "allow")
    rows = read_table(below, file_name, separator=separator).rows
    titles = (ListItem(r.line, r.text, Phrase("stands above the column names")) for r in above)
    return chain(titles, _Columns(header, rows, list_name).items())


def _split(line: str, separator: str) -> list[str]:
    cells = next(csv.reader([line.rstrip(separator + " ")], delimiter=separator), [])
    cells = [cell.strip(' "') for cell in cells]
    while cells and not cells[-1]:
        cells.pop()
    return cells


def _has_entry(line: str) -> bool:
    """Abbreviations such as `Tel.No` and `эл.почта` only look like domains."""
    words = re.findall(r'[^\s,;|"<>()]+', line)
    return any(
        kind_of(word)
        for word in words
        if word.isascii() and (word.islower() or not word[0].isalpha() or "@" in word)
    )


def _header_rank(cells: Sequence[str]) -> int:
    """How many columns of entries a row names."""
    return sum(_holds_entries(c) for c in cells if len(c) <= _LONGEST_NAME and not kind_of(c))


def _holds_entries(title: str) -> bool:
    name = column_name(title)
    is_known = _SENDER.fullmatch(name) or _HOST.fullmatch(name) or list_named(title)
    return bool(is_known or (_MAIL.search(name) and not _NO_ENTRIES.search(name)))


def _is_mail_column(name: str) -> bool:
    return bool(_MAIL.search(name)) and not re.search(r"domain|域|(?:or|/)ip|list|名[单單]", name)


class _Columns:
    """Takes entries from one column, or from all of a contact's columns of addresses."""

    def __init__(self, header: CsvRow, rows: Sequence[CsvRow], list_name: str) -> None:
        self._header, self._list_name = header, list_name
        # The header comes again where two exports were joined.
        self._rows = [r for r in rows if r.cells != header.cells and not _COMMENT.match(r.cells[0])]
        self._names = list(map(column_name, header.cells))
        self._list_columns = set(filter(self._names_lists, range(len(self._names))[:_MAX_COLUMNS]))

    def _names_lists(self, column: int) -> bool:
        """Whether a column says which list each row is on, whatever its title."""
        cells = [cell for row in self._rows[:_SAMPLE_ROWS] if (cell := row.cell(column))]
        named = sum(map(bool, map(list_named, cells)))
        return 2 * named > len(cells) and not _PROPER_NAME.search(self._names[column])

    def items(self) -> Iterator[ListItem]:
        titles = self._header.cells
        named = [i for i, title in enumerate(titles) if _holds_entries(title)]
        counts = {i: self._count(i) for i in named[:_MAX_COLUMNS]}
        ours = [i for i in counts if list_named(titles[i]) in (None, self._list_name)]
        chosen = self._choose({i: counts[i] for i in ours})
        for column in counts:
            if counts[column] and column not in chosen:
                problem = Phrase(
                    "is a column that was not read; import it by itself if it has entries"
                )
                yield ListItem(
                    self._header.line, titles[column], problem if column in ours else OTHER_LIST
                )
        for row in self._rows:
            for column in filter(row.cell, chosen):
                yield from self._cell_items(row, column)

    def _count(self, column: int) -> int:
        cells = filter(None, (row.cell(column) for row in self._rows))
        sample = islice(cells, _SAMPLE_ROWS)
        found = (next(entries_in(0, cell, addresses_only=False), None) for cell in sample)
        return sum(bool(item and not item.problem and kind_of(item.text)) for item in found)

    def _choose(self, counts: dict[int, int]) -> list[int]:
        mail = [i for i in counts if _MAIL.search(self._names[i])]
        filled = [i for i in mail if counts[i]]
        if not counts or (filled and self._list_name == "allow"):
            return filled
        # Beside a column of addresses, Sender may hold the display names.
        best = max(counts, key=lambda i: (counts[i], not _SENDER.fullmatch(self._names[i]), -i))
        return filled or mail[:1] if best in mail else [best]

    def _cell_items(self, row: CsvRow, column: int) -> Iterator[ListItem]:
        text = row.cell(column)
        if problem := self._why_not(row, read_cell(text).comment):
            yield ListItem(row.line, text, problem)
            return
        is_mail = self._list_name == "allow" and _is_mail_column(self._names[column])
        is_whole_domain = text.startswith(("@", "*@"))
        yield from entries_in(row.line, text, addresses_only=is_mail and not is_whole_domain)

    def _why_not(self, row: CsvRow, comment: str) -> str:
        sides = [(side_of(comment), comment)] if is_action(comment) else []
        for column, (name, value) in enumerate(zip(self._names, row.cells, strict=False)):
            if value and _ACTION.fullmatch(name):
                sides.append((side_of(value) or "neither", value))
            elif column in self._list_columns or (name != "name" and _LIST.fullmatch(name)):
                letter = {"W": "allow", "B": "block"}.get(value, value) if name == "wb" else value
                side = list_named(letter) or (side_of(letter) if letter.isalpha() else None)
                sides.append((None if side == "neither" else side, value))
        return next(filter(None, (why_not_for(self._list_name, *each) for each in sides)), "")
