"""Says what a person may have meant."""

import difflib
from collections.abc import Iterable

from proxy.i18n.phrases import Phrase


def suggestion(word: str, known: Iterable[str]) -> str:
    """The end of a message about a misspelt word; empty if nothing comes close."""
    spellings = {name.lower(): name for name in known}
    close = difflib.get_close_matches(word.lower(), spellings, n=1)
    return Phrase("; did you mean {word}?", word=spellings[close[0]]) if close else ""
