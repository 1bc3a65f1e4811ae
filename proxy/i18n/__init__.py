"""Translation. A language's folder holds one gettext catalogue for each part of the product."""

from enum import StrEnum
from functools import cache
from pathlib import Path


class Language(StrEnum):
    ENGLISH = "en"
    SIMPLIFIED = "zh_CN"
    TRADITIONAL = "zh_TW"


def N_(text: str) -> str:
    """Mark a text for the catalogues. It is translated later, once the reader is known."""
    return text


def translate(text: str, language: Language | str) -> str:
    """The text in that language, or as it is if no catalogue has it (a site's own rule)."""
    return catalogue(Language(language)).get(text, text)


@cache
def catalogue(language: Language) -> dict[str, str]:
    from babel.messages.pofile import read_po  # Slow to import, and most processes never reply.

    texts: dict[str, str] = {}
    for path in sorted(Path(__file__).with_name(language.value).glob("*.po")):
        with path.open("rb") as file:
            texts |= {str(m.id): str(m.string) for m in read_po(file) if m.id and m.string}
    return texts
