"""Reads an alias table: Postfix's virtual(5), or two columns saved from a spreadsheet."""

import re
import textwrap
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path

from proxy.errors import InputError
from proxy.files.text import read_text

_SEPARATORS = re.compile(r'[\s,;"]+')
# Two headings, and not a title such as "User aliases".
_USER_HEADED_FIRST = re.compile(
    r'^[ "]*(?:user|target|dest|goto|mailbox|account|用户|用戶|使用者)'
    r'(?:.{0,20}[,;\t][ "]*(?:alias|别名|別名)| +alias *$)',
    re.IGNORECASE | re.MULTILINE,
)


@dataclass
class AliasTable:
    users: dict[str, str] = field(default_factory=dict)
    """By alias. One with several targets is a list, and stays a user of its own."""
    doubt: str | None = None
    """A sign that the table is not what we take it for."""


def read_aliases(path: Path) -> AliasTable:
    """The alias stands first, unless a row of headings says that the user does."""
    text, table = read_text(path), AliasTable()
    above_the_entries = text.partition("@")[0].rpartition("\n")[0]
    user_first = _USER_HEADED_FIRST.search(above_the_entries)
    first_seen: dict[str, tuple[int, list[str]]] = {}
    for number, words in _entries(text):
        if len(words) < 2:
            raise InputError(f"{path}, line {number}: {words[0]!r} has no address after it")
        rows = (
            [(alias, words[:1]) for alias in words[1:]] if user_first else [(words[0], words[1:])]
        )
        for alias, targets in rows:
            # As in Postfix, the first entry for an alias counts.
            line, first = first_seen.setdefault(alias, (number, targets))
            if first != targets:
                table.doubt = table.doubt or (
                    f"{path}, lines {line} and {number}: {alias} stands for two users, and the "
                    "first counts; if the columns are swapped, put the alias first"
                )
            elif len(targets) == 1 and "@" in alias and "@" in targets[0]:
                table.users[alias] = targets[0]
    return table


def _entries(text: str) -> Iterator[tuple[int, list[str]]]:
    """The number and words of each line, with those of the indented lines that continue it."""
    start, entry = 0, list[str]()
    for number, line in enumerate(textwrap.dedent(text).splitlines(), 1):
        words = [word.rstrip(":") for word in _SEPARATORS.split(line.lower()) if word]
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
