"""TOML files that people write, read with messages that name the file and the cause."""

import difflib
import tomllib
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from proxy.errors import InputError
from proxy.files.text import read_text

# What a word processor, a web page or a Chinese keyboard puts in, and the eye passes over.
_PASTED = {
    "“”‘’": "; it has curly quotes, and TOML needs straight ones",
    "\xa0\u3000": "; it has a no-break or full-width space, and TOML needs plain ones",
    "＝［］＂＃": "; it has full-width punctuation, and TOML needs the ASCII forms",
}


def read_toml(path: Path) -> dict[str, Any]:
    return parse_toml(read_text(path), str(path))


def parse_toml(text: str, name: str) -> dict[str, Any]:
    try:
        return tomllib.loads(text)
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        hint = next((h for marks, h in _PASTED.items() if any(m in text for m in marks)), "")
        raise InputError(f"{name} is not valid TOML: {error}{hint}") from None


def suggestion(word: str, known: Iterable[str]) -> str:
    """The end of a message about a misspelt word; empty if nothing comes close."""
    spellings = {name.lower(): name for name in known}
    close = difflib.get_close_matches(word.lower(), spellings, n=1)
    return f"; did you mean {spellings[close[0]]}?" if close else ""
