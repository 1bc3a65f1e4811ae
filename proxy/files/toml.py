"""TOML files that people write, read with messages that name the file and the cause."""

import difflib
import tomllib
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from proxy.errors import InputError
from proxy.files.text import read_text


def read_toml(path: Path) -> dict[str, Any]:
    return parse_toml(read_text(path), str(path))


def parse_toml(text: str, name: str) -> dict[str, Any]:
    try:
        return tomllib.loads(text)
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        curly = any(quote in text for quote in "“”‘’")
        hint = "; it has curly quotes, and TOML needs straight ones" if curly else ""
        raise InputError(f"{name} is not valid TOML: {error}{hint}") from None


def suggestion(word: str, known: Iterable[str]) -> str:
    """The end of a message about a misspelt word; empty if nothing comes close."""
    spellings = {name.lower(): name for name in known}
    close = difflib.get_close_matches(word.lower(), spellings, n=1)
    return f"; did you mean {spellings[close[0]]}?" if close else ""
