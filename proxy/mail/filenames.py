"""File names, as Windows acts on them and as a person reads them."""

import re
import unicodedata

from proxy.mail.blanks import INVISIBLE, LIKE_SPACE, narrowed

_LONGEST_NAME = 255
# Windows drops dots and spaces at the end of a name, and mail programs drop quotes and slashes.
_DROPPED_AT_END = re.compile(rf"""[\s\x00-\x1f\x7f-\x9f{INVISIBLE}{LIKE_SPACE}.．"'/\\]*""")
_INVISIBLE = re.compile(f"[{INVISIBLE}]")


def extensions(*names: str) -> set[str]:
    """The extension of each name. One has two where programs disagree on where it ends."""
    return {_extension(spelling) for name in names for spelling in spellings(name)} - {""}


def spellings(name: str) -> set[str]:
    """The name as programs may save it, in lower case and without invisible characters."""
    # NTFS takes what follows the colons for the name of a stream.
    return set(map(_plain, {name, name.partition("\0")[0], name.partition("::$")[0]}))


def _plain(name: str) -> str:
    dropped = _DROPPED_AT_END.match(name[::-1])
    name = narrowed(name[: len(name) - (dropped.end() if dropped else 0)])[-_LONGEST_NAME:]
    visible = unicodedata.normalize("NFKC", _INVISIBLE.sub("", name))
    return "".join(filter(str.isprintable, visible)).lower().rstrip(". ")


def _extension(name: str) -> str:
    _, dot, last = name.rpartition(".")
    return last if dot and "/" not in last and "\\" not in last else ""
