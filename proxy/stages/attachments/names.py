"""Disguised file names, and how a name is shown as evidence."""

import re

from proxy.mail.filenames import spellings

_FAMILIAR = re.compile(
    r"\.(?:pdf|docx?|xlsx?|pptx?|rtf|txt|csv|jpe?g|png|gif|tiff?|mp[34]|wav|avi|mov|zip|rar)"
    r"[\s._]*\.[^.]*$"
)
_RIGHT_TO_LEFT_OVERRIDE = "\u202e"
_MAX_SHOWN = 80


def is_disguised(name: str) -> bool:
    """It reads as a document or a picture, by an earlier extension or by turning the text round."""
    return _RIGHT_TO_LEFT_OVERRIDE in name or any(map(_FAMILIAR.search, spellings(name)))


def shown(path: list[str]) -> str:
    """A file's place for the evidence, with the end of each name, where the extension is."""
    names = (
        "".join(c if c.isprintable() else "?" for c in " ".join(n.split())[-200:])
        for n in path[-3:]
    )
    return " > ".join(
        name if len(name) <= _MAX_SHOWN else "..." + name[-_MAX_SHOWN:] for name in names
    )
