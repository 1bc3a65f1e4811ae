"""File names, as Windows acts on them and as a person reads them."""

import re
import unicodedata

from proxy.mail.blanks import narrowed

_FAMILIAR = re.compile(
    r"\.(?:pdf|docx?|xlsx?|pptx?|rtf|txt|csv|jpe?g|png|gif|tiff?|mp[34]|wav|avi|mov|zip|rar)"
    r"[\s._]*\.[^.]*$"
)
_RIGHT_TO_LEFT_OVERRIDE = "\u202e"
_MAX_SHOWN = 80


def extensions(name: str) -> set[str]:
    """The extension. There are two where programs disagree on where the name ends."""
    return {last for spelling in _spellings(name) if (last := _extension(spelling))}


def is_disguised(name: str) -> bool:
    """It reads as a document or a picture, by an earlier extension or by turning the text round."""
    return _RIGHT_TO_LEFT_OVERRIDE in name or any(map(_FAMILIAR.search, _spellings(name)))


def shown(path: list[str]) -> str:
    """A file's place for the evidence, with the end of each name, where the extension is."""
    names = (
        "".join(c if c.isprintable() else "?" for c in " ".join(n.split())[-200:])
        for n in path[-3:]
    )
    return " > ".join(
        name if len(name) <= _MAX_SHOWN else "..." + name[-_MAX_SHOWN:] for name in names
    )


def _spellings(name: str) -> set[str]:
    # Windows drops dots and spaces at the end, and takes what follows a colon for a stream's name.
    cuts = {name, name.partition("\0")[0], name.partition("::$")[0]}
    return {_plain(narrowed(cut).rstrip(". \t\"'")[-255:]) for cut in cuts}


def _plain(name: str) -> str:
    visible = unicodedata.normalize("NFKC", name)
    if not visible.isprintable():
        visible = "".join(filter(str.isprintable, visible))
    return visible.lower().rstrip(". ")


def _extension(name: str) -> str:
    _, dot, last = name.rpartition(".")
    return last if dot and "/" not in last and "\\" not in last else ""
