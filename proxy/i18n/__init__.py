"""Translation. A language's folder holds one gettext catalogue for each part of the product."""

import re
from ast import literal_eval
from enum import StrEnum
from functools import cache
from pathlib import Path

_ENTRY = re.compile(r'^msgid ((?:".*"\s*)+)^msgstr ((?:".*"\s*)+)', re.MULTILINE)


class Language(StrEnum):
    """A language that we write in."""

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
    """The language's translations, by their English text."""
    paths = sorted(Path(__file__).with_name(language.value).glob("*.po"))
    entries = (entry for path in paths for entry in _ENTRY.findall(path.read_text("utf-8")))
    # A PO file quotes, escapes and continues a string as Python does.
    pairs = (literal_eval(f"({english}, {translated})") for english, translated in entries)
    return {english: translated for english, translated in pairs if english and translated}
