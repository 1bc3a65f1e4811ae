"""File names, as Windows acts on them and as a person reads them.

A file may have several names, and each one counts. Trailing dots and spaces, invisible characters,
`%2E` and `:stream` do not hide an extension.
"""

import re
import unicodedata
from urllib.parse import unquote

from proxy.mail.blanks import INVISIBLE, LIKE_SPACE, narrowed

_LONGEST_NAME = 255
# Windows drops dots and spaces at the end of a name, and mail programs drop quotes and slashes.
_DROPPED_AT_END = re.compile(rf"""[\s\x00-\x1f\x7f-\x9f{INVISIBLE}{LIKE_SPACE}.．"'/\\]*""")
# NTFS takes what follows a colon for the name of a stream. A title has a blank after its colon.
_STREAM_NAME = re.compile(r"(?<=\w\w):(?![\s/\\]).*", re.DOTALL)
_INVISIBLE = re.compile(f"[{INVISIBLE}]")


def extensions(*names: str) -> set[str]:
    """The extension of each name. One has two where programs disagree on where it ends."""
    return {_extension(spelling) for name in names for spelling in spellings(name)} - {""}


def spellings(name: str) -> set[str]:
    """The name as programs may save it, in lower case and without invisible characters."""
    written = {name, name.partition("\0")[0], name.partition("::$")[0], _STREAM_NAME.sub("", name)}
    if "%" in name:  # Browsers and some mail programs undo these escapes.
        written.add(unquote(name))
    if name.count(")") > name.count("("):  # A broken comment, which some programs drop whole.
        written.add(name.partition("(")[0])
    return set(map(_plain, written))


def _plain(name: str) -> str:
    dropped = _DROPPED_AT_END.match(name[::-1])
    name = narrowed(name[: len(name) - (dropped.end() if dropped else 0)])[-_LONGEST_NAME:]
    visible = unicodedata.normalize("NFKC", _INVISIBLE.sub("", name))
    return "".join(filter(str.isprintable, visible)).lower().rstrip(". ")


def _extension(name: str) -> str:
    _, dot, last = name.rpartition(".")
    return last if dot and "/" not in last and "\\" not in last else ""
