"""Sentences with values in them, for a reader whose language may not be known yet."""

import difflib
import re
from collections.abc import Iterable, Mapping
from typing import Self

from proxy.i18n import Language, translate


class Phrase(str):
    """English text that remembers its parts, so that `say` can put it into another language.

    It is for the message of an error that the console may show. A value may be a Phrase too.
    """

    sentence: str
    values: Mapping[str, object]

    def __new__(cls, sentence: str, /, **values: object) -> Self:
        phrase = super().__new__(cls, sentence.format(**values) if values else sentence)
        phrase.sentence, phrase.values = sentence, values
        return phrase

    def __str__(self) -> str:
        """Return the Phrase itself, so that `str(error)` keeps the parts."""
        return self


def say(language: Language | str, sentence: str, /, **values: object) -> str:
    """Translate a sentence or a Phrase, and fill in its `{values}`."""
    if isinstance(sentence, Phrase):
        return say(language, sentence.sentence, **sentence.values)
    said = {k: say(language, v) if isinstance(v, Phrase) else v for k, v in values.items()}
    text = translate(sentence, language)
    return text.format(**said) if said else text


def words_in(texts: Iterable[str]) -> list[str]:
    """The items of a list that someone typed, with spaces or the commas of either language."""
    return [word for text in texts for word in re.findall(r"[^\s,;，；、]+", text)]


def suggestion(word: str, known: Iterable[str]) -> str:
    """The end of a message about a misspelt word; empty if nothing comes close."""
    spellings = {name.lower(): name for name in known}
    close = difflib.get_close_matches(word.lower(), spellings, n=1)
    return Phrase("; did you mean {word}?", word=spellings[close[0]]) if close else ""
