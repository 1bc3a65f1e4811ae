"""Lists and queries Postfix's lookup tables through `postmap`."""

import re
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path

from proxy.errors import InputError
from proxy.formats.text import read_text
from proxy.postfix.config import NoPostfix, Postfix

_TEXT_TABLE = re.compile(r"(?:proxy:)?(?:(?:hash|btree|lmdb|cdb|dbm|texthash):)?(/.+)")
_LISTABLE = re.compile(r"(?:proxy:)?(?:hash|btree|lmdb|cdb|dbm|texthash|inline):")


def text_table(item: str) -> Path | None:
    """The text file behind a table such as `hash:/etc/postfix/virtual`."""
    return Path(match[1]) if (match := _TEXT_TABLE.fullmatch(item)) else None


def entries(postfix: Postfix, table: str) -> dict[str, str] | None:
    """All that a table holds. None if it cannot be listed, as with SQL, LDAP and patterns."""
    if _LISTABLE.match(table):
        with suppress(NoPostfix):
            return _pairs(postfix.run("postmap", "-s", without_proxy(table)))
    # The table may not be built yet, and the file from which it is built is as good.
    if path := text_table(table):
        with suppress(InputError):
            return _pairs(read_text(path))
    return None


def look_up(postfix: Postfix, table: str, keys: Iterable[str]) -> dict[str, str]:
    """The keys that the table knows, with their values. Raises NoPostfix if it cannot answer."""
    text = "".join(f"{key}\n" for key in keys)
    return _pairs(postfix.run("postmap", "-q", "-", without_proxy(table), text=text))


def without_proxy(table: str) -> str:
    """Drop `proxy:`, since only Postfix's own processes may ask its proxymap service."""
    return re.sub(r"(?<![^\s,{])proxy:", "", table)


def _pairs(text: str) -> dict[str, str]:
    rows = (line.split(maxsplit=1) for line in text.splitlines() if re.match(r"[^\s#]", line))
    return {row[0].lower(): "".join(row[1:]) for row in rows}
