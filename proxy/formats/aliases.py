"""Reads an alias table: Postfix's virtual(5), or a table saved from a spreadsheet.

The alias stands first, unless headings such as `user,alias` say otherwise. A name without a domain
is in the first local domain.
"""

import re
import textwrap
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path

from proxy.errors import InputError
from proxy.formats.tables import read_table
from proxy.formats.text import read_text

_SEPARATORS = re.compile(r'[\s,;"]+')
_ADDRESS = re.compile(r"(?![|/!=])(?:[^@:()]*@[^@/()]+|[\w.+'-]+)")
_LIKE_A_DOMAIN = re.compile(r".+\.(?:[a-z]{2}|com|org|net|edu|gov|info|biz|test|example)")
_NAME_AND_ADDRESS = re.compile(r'(?:"[^"]*"|[^<>,;@"\t:]*)\s*<([^<>\s]+)>')
_ALIAS_COLUMNS = ("alias", "aliases", "alias address", "address", "source", "别名", "別名")
_USER_COLUMNS = (
    *("user", "target", "destination", "goto", "account", "mailbox", "mailbox address"),
    *("用户", "用戶", "使用者"),
)

_Entry = tuple[int, list[str]]
"""A line's number, and the alias followed by its targets."""


@dataclass
class AliasTable:
    users: dict[str, str] = field(default_factory=dict)
    """By alias. A name without a domain stands as it is written."""
    groups: dict[str, list[str]] = field(default_factory=dict)
    """The aliases with several targets. Each stays a user of its own."""
    doubt: str | None = None
    """A sign that the table is not what we take it for."""


def read_aliases(path: Path) -> AliasTable:
    text, table = read_text(path), AliasTable()
    first_seen: dict[str, tuple[int, list[str]]] = {}
    entries = _by_headings(text, str(path)) or list(_entries(text))
    for number, (alias, *targets) in entries:
        if not targets:
            raise InputError(f"{path}, line {number}: {alias!r} has no address after it")
        # As in Postfix, the first entry for an alias counts.
        line, first = first_seen.setdefault(alias, (number, targets))
        if alias in _USER_COLUMNS and targets == ["alias"]:
            raise InputError(f"{path}, line {number}: the columns are swapped; put the alias first")
        if {alias, *targets}.issubset(_ALIAS_COLUMNS + _USER_COLUMNS):
            continue  # It is a title.
        if first != targets:
            table.doubt = table.doubt or (
                f"{path}, lines {line} and {number}: {alias} stands for two users, and the "
                "first counts; if the columns are swapped, put the alias first"
            )
        elif _is_address(alias) and all(map(_is_address, targets)):
            if len(targets) == 1:
                table.users[alias] = targets[0]
            else:
                table.groups[alias] = targets
    if entries and not table.users and not table.groups:
        table.doubt = table.doubt or (
            f"{path}: 0 of {len(entries)} lines gave an alias; "
            "for a regexp, SQL or LDAP table, set postfix.tables instead"
        )
    return table


def _is_address(word: str) -> bool:
    """A name without a domain counts, but not a domain's own line, a pattern, file or command."""
    return bool(_ADDRESS.fullmatch(word) and ("@" in word or not _LIKE_A_DOMAIN.fullmatch(word)))


def _by_headings(text: str, name: str) -> list[_Entry]:
    """The rows of a table that names its columns, in any order. Any other file has none."""
    try:
        table = read_table(text, name, _ALIAS_COLUMNS + _USER_COLUMNS)
    except InputError:
        return []  # Postfix asks for no closing quote, as CSV does.
    aliases, users = table.column(*_ALIAS_COLUMNS), table.column(*_USER_COLUMNS)
    if aliases is None or users is None:
        return []
    return [
        (row.line, [alias, *_words(row.cell(users))])
        for row in table.rows
        for alias in _words(row.cell(aliases))
    ]


def _entries(text: str) -> Iterator[_Entry]:
    """Parse a virtual(5) table, in which an indented line continues the one before."""
    start, entry = 0, list[str]()
    for number, line in enumerate(textwrap.dedent(text).splitlines(), 1):
        words = _words(line)
        if not words or words[0].startswith("#"):
            continue
        if entry and line[0].isspace():
            entry += words
            continue
        if entry:
            yield start, entry
        start, entry = number, words
    if entry:
        yield start, entry


def _words(text: str) -> list[str]:
    if "<" in text:
        # The first word of a line is the alias, and no part of a name.
        alias = re.match(r"[^\s,;]+@[^\s,;]+[\s,;]|\S+:\s", text)
        start = alias.end() if alias and "<" not in alias[0] else 0
        text = text[:start] + _NAME_AND_ADDRESS.sub(r" \1", text[start:])
    return [word.rstrip(":").lstrip("\\") for word in _SEPARATORS.split(text.lower()) if word]
