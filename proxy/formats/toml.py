"""TOML files that people write, read with messages that name the file and the cause."""

import re
import tomllib
from pathlib import Path
from typing import Any

from proxy.errors import InputError
from proxy.formats.text import read_text
from proxy.i18n.phrases import Phrase

# Word processors, web pages and Chinese keyboards put in these look-alike characters.
_PASTED = {
    "“”‘’": Phrase("; it has curly quotes, and TOML needs straight ones"),
    "\xa0\u3000": Phrase("; it has a no-break or full-width space, and TOML needs plain ones"),
    "＝［］＂＃": Phrase("; it has full-width punctuation, and TOML needs the ASCII forms"),
}
_UNDECODED = re.compile("[\udc80-\udcff]")
# The closing quote may seem escaped, since a Big5 character can end in a backslash.
_STRING_OR_COMMENT = re.compile(
    r"""(?P<string>"{3}(?s:\\.|[^\\])*?"{3,5}|'{3}(?s:.)*?'{3,5}"""
    r"""|"(?:\\.|[^"\\\n])*"?|'[^'\n]*')|#.*"""
)


def read_toml(path: Path) -> dict[str, Any]:
    return parse_toml(read_toml_text(path), str(path))


def read_toml_text(path: Path) -> str:
    """A comment may be in any encoding. A value must be Unicode, as TOML demands.

    A few letters of Korean, Japanese or Russian are good GBK too, so a guess could change it.
    """
    text = read_text(path, guess=False)
    if not _UNDECODED.search(text):
        return text
    text = _STRING_OR_COMMENT.sub(lambda match: match["string"] or "", text)
    if undecoded := _UNDECODED.search(text):
        line = text.count("\n", 0, undecoded.start()) + 1
        raise InputError(f"{path}, line {line}: this is not UTF-8; save the file as UTF-8")
    return text


def parse_toml(text: str, name: str) -> dict[str, Any]:
    try:
        return tomllib.loads(text)
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        hint = next((h for marks, h in _PASTED.items() if any(m in text for m in marks)), "")
        raise InputError(
            Phrase(
                "{name} is not valid TOML: {cause}{hint}", name=name, cause=str(error), hint=hint
            )
        ) from None
