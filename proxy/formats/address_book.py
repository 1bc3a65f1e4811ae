"""Reads list entries from a file: an address book, a plain list, or another filter's settings."""

import re
import unicodedata
from collections.abc import Iterator
from dataclasses import dataclass

from proxy.errors import InputError
from proxy.formats import foreign_lists, vcard
from proxy.formats.foreign_lists import ListItem
from proxy.formats.tables import CsvTable, column_name, read_table
from proxy.formats.text import UnknownEncoding, decode_text
from proxy.i18n.phrases import Phrase
from proxy.list_entry import parse_entry, reject_too_wide

MAX_LINE = 100_000
_MAX_SKIPPED = 20_000  # The wrong file, such as a log, would else take minutes and gigabytes.

# The first column of addresses in Outlook, Google, Thunderbird and Foxmail, in three languages.
_KNOWN_COLUMNS = (
    *("E-mail Address", "E-mail 1 - Value", "Primary Email", "Email", "Mail"),
    *("电子邮件地址", "主要电子邮件", "主电子邮箱", "电子邮件", "电子邮箱", "邮件地址", "邮箱"),
    *("電子郵件地址", "主要電子郵件", "主要 Email", "電子郵件", "電子信箱", "電郵地址", "信箱"),
)
_ABOUT_MAIL = re.compile("mail|邮件|郵件|邮箱|信箱|電郵")
# Outlook has a type and a display name for each address, and calls a post-office box 邮箱 too.
_NO_ADDRESS = re.compile(
    "type|label|display|format|mailing|类型|類型|显示|顯示|格式|地址.*箱|邮政|郵政"
)
_SEPARATORS = re.compile(r'[\s,;|、<>"()]+|:::')
_SCORE = re.compile(r"[+-]?\d+(\.\d+)?")
_ACTIONS = {"ok": "allow", "permit": "allow", "allow": "allow", "dunno": "neither"}
_ACTIONS |= dict.fromkeys(("reject", "discard", "block"), "block")


@dataclass(frozen=True, slots=True)
class Imported:
    entries: tuple[str, ...]
    skipped: tuple[str, ...]
    """For each thing that we could not take, its line and the reason."""


def read_entries(
    data: bytes, file_name: str, list_name: str, encoding: str | None = None
) -> Imported:
    """The entries that a file has for the `allow` or the `block` list."""
    entries: dict[str, None] = {}
    skipped = []
    for item in _items(_text(data, file_name, encoding), file_name, list_name):
        try:
            entries[_entry(item, list_name)] = None
        except InputError as error:
            skipped.append(Phrase("line {line}: {cause}", line=item.line, cause=str(error)))
        if len(skipped) > _MAX_SKIPPED:
            raise InputError(
                Phrase(
                    "{name} does not look like a list: "
                    "over {most:,} entries are unusable ({first})",
                    name=file_name,
                    most=_MAX_SKIPPED,
                    first=skipped[0],
                )
            )
    if not data.strip():
        raise InputError(Phrase("{name} is empty", name=file_name))
    if not entries:
        first = Phrase(" ({cause})", cause=skipped[0]) if skipped else ""
        raise InputError(
            Phrase("{name} has no entry for this list{first}", name=file_name, first=first)
        )
    return Imported(tuple(entries), tuple(skipped))


def _text(data: bytes, file_name: str, encoding: str | None) -> str:
    if not encoding and vcard.is_vcard(text := decode_text(data, file_name, guess=False)):
        return text
    try:
        return decode_text(data, file_name, encoding=encoding)
    except UnknownEncoding as error:
        raise InputError(
            Phrase(
                "{cause}, or name its encoding, such as windows-1251 or shift_jis, with "
                "--encoding or in the console's Encoding field",
                cause=str(error),
            )
        ) from None


def _entry(item: ListItem, list_name: str) -> str:
    if item.problem:
        raise InputError(Phrase("{text!r} {problem}", text=item.text[:80], problem=item.problem))
    entry = parse_entry(item.text)
    if list_name == "allow":
        reject_too_wide(entry)
    return entry


def _items(text: str, file_name: str, list_name: str) -> Iterator[ListItem]:
    if vcard.is_vcard(text):
        return (item for each in vcard.email_values(text, MAX_LINE) for item in _contact(*each))
    if foreign_lists.is_spamassassin(text):
        return foreign_lists.spamassassin_items(text, list_name)
    if foreign_lists.is_amavis(text):
        return foreign_lists.amavis_items(text, list_name)
    if _has_known_column(text) and (table := read_table(text, file_name, _KNOWN_COLUMNS)).header:
        return _columns(table)
    return _lines(text, list_name)


def _has_known_column(text: str) -> bool:
    start = column_name(text[: 1 << 16])
    return any(column_name(name) in start for name in _KNOWN_COLUMNS)


def _columns(table: CsvTable) -> Iterator[ListItem]:
    columns = [
        index
        for index, name in enumerate(table.header)
        if _ABOUT_MAIL.search(name) and not _NO_ADDRESS.search(name)
    ]
    for row in table.rows:
        if list(map(column_name, row.cells)) != table.header:  # Two exports, one after the other.
            for cell in filter(None, map(row.cell, columns)):
                yield from _contact(row.line, cell)


def _contact(line: int, value: str) -> Iterator[ListItem]:
    """Read a contact's addresses. A domain is refused, so that a typo cannot allow all of it."""
    addresses = [word for word in _words(value) if "@" in word]
    yield from (ListItem(line, address) for address in addresses)
    if not addresses:
        yield ListItem(line, value, Phrase("is not a mail address"))


def _lines(text: str, list_name: str) -> Iterator[ListItem]:
    """Entries, as typed, pasted from a mail client, or kept in amavis's and Postfix's tables."""
    for number, line in enumerate(text.split("\n"), 1):
        if len(line) > MAX_LINE:
            yield ListItem(number, line, Phrase("is too long a line; put one entry on each"))
            continue
        words = _words(re.split(r'(?:^|[\s"])#', line, maxsplit=1)[0])
        if not words or words[0].lower().startswith("sep="):
            continue
        if len(words) > 1 and _meant_for(words[1], list_name) != list_name:
            yield ListItem(number, line.strip(), Phrase("is meant for another list"))
        elif all(map(_is_entry, words)):
            yield from (ListItem(number, word) for word in words)
        else:
            addresses = [word for word in words if "@" in word]
            first = words[0] if _is_entry(words[0]) else line.strip()
            yield from (ListItem(number, each) for each in addresses or [first])


def _meant_for(word: str, otherwise: str) -> str:
    """The list that a table's right-hand side stands for. amavis writes 1 for "on this list"."""
    if not _SCORE.fullmatch(word) or word == "1" or len(word) > 6:
        return _ACTIONS.get(word.lower(), otherwise)
    if not (score := float(word)):
        return "neither"
    return "allow" if score < 0 else "block" if "." in word or word[0] == "+" else otherwise


def _words(text: str) -> list[str]:
    words = _SEPARATORS.split(unicodedata.normalize("NFKC", text[:MAX_LINE]))
    return list(filter(None, (word.strip("'‘’“”") for word in words)))


def _is_entry(word: str) -> bool:
    try:
        return bool(parse_entry(word))
    except InputError:
        return False
