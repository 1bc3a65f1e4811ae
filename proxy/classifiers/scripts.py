"""The writing system of a text. What was learnt in one says little about another."""

from functools import lru_cache

import numpy as np

from proxy.classifiers.arrays import code_points

LATIN, HAN = "latin", "han"
UNWRITTEN = "none"
"""The script of a mail with hardly a letter."""
SCRIPTS = (
    *(UNWRITTEN, LATIN, HAN, "japanese", "korean", "cyrillic", "greek", "hebrew", "arabic"),
    *("indic", "thai"),
)
IDEOGRAPHIC = frozenset((HAN, "japanese", "korean"))
"""The scripts whose characters each stand for a word or a syllable."""

# By ISO 639 code. Any other language is taken to be written in Latin letters.
_LANGUAGES = {
    HAN: "zh yue ja",  # Some Japanese mail has hardly any kana.
    "japanese": "ja",
    "korean": "ko",
    "cyrillic": "ru uk be bg mk sr kk ky mn tg tt uz",
    "greek": "el",
    "hebrew": "he yi",
    "arabic": "ar fa ur ps ug sd ku",
    "indic": "hi bn pa gu or ta te kn ml si mr ne as",
    "thai": "th lo",
}
_ALSO_IN_LATIN = frozenset(("sr", "kk", "uz", "ku"))

_RANGES = (
    (0x41, 0x5A, LATIN),
    (0x61, 0x7A, LATIN),
    (0xC0, 0x24F, LATIN),
    (0x370, 0x3FF, "greek"),
    (0x400, 0x52F, "cyrillic"),
    (0x590, 0x5FF, "hebrew"),
    (0x600, 0x77F, "arabic"),
    (0x900, 0xDFF, "indic"),
    (0xE00, 0xEFF, "thai"),
    (0x3041, 0x30FA, "japanese"),
    (0x3400, 0x9FFF, HAN),
    (0xAC00, 0xD7AF, "korean"),
)
_SCRIPT_OF = np.zeros(0x10000, np.uint8)
for _first, _last, _script in _RANGES:
    _SCRIPT_OF[_first : _last + 1] = SCRIPTS.index(_script)

# Mail in any script has Latin letters in its links and footers, and a Han character is half a word.
_WORTH = np.array([{UNWRITTEN: 0, LATIN: 1, HAN: 5, "korean": 3}.get(s, 2) for s in SCRIPTS])
_WORTH[SCRIPTS.index("japanese")] = 20  # Its kana must outweigh its own Han characters.
_LEAST_WORTH = 20
# A sentence or two: 20 ideographs, or 50 letters of an alphabet. A name in a signature is less.
_PASSAGE = 100 // _WORTH.clip(1, _WORTH[SCRIPTS.index(HAN)])


def scripts_of(text: str) -> tuple[str, str | None]:
    """The text's script; and if that is Latin, any other in which it has a whole passage."""
    letters = np.bincount(_SCRIPT_OF.take(code_points(text), mode="clip"), minlength=len(SCRIPTS))
    worth = letters * _WORTH
    leader = int(worth.argmax())
    if worth[leader] < _LEAST_WORTH:
        return UNWRITTEN, None
    if SCRIPTS[leader] != LATIN:
        return SCRIPTS[leader], None
    worth[leader] = 0
    worth *= letters >= _PASSAGE
    second = int(worth.argmax())
    return LATIN, SCRIPTS[second] if worth[second] else None


@lru_cache(256)
def scripts_of_languages(languages: tuple[str, ...]) -> frozenset[str]:
    scripts: set[str] = set()
    for language in languages:
        own = {script for script, codes in _LANGUAGES.items() if language in codes.split()}
        scripts |= own if own and language not in _ALSO_IN_LATIN else own | {LATIN}
    return frozenset(scripts)
