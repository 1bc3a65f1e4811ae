"""Characters that look blank. A sender can add any number unseen, so no bound counts them."""

import re
from functools import cache

INVISIBLE = (
    r"\u00ad\u034f\u061c\u115f\u1160\u17b4\u17b5\u180b-\u180f\u200b-\u200f\u202a-\u202e"
    r"\u2060-\u206f\u3164\ufe00-\ufe0f\ufeff\uffa0\ufff0-\ufffb"
    r"\U0001bca0-\U0001bca3\U0001d173-\U0001d17a\U000e0000-\U000e0fff"
)
"""For a character class: Unicode's default ignorable code points, and its annotation marks."""
LIKE_SPACE = "\u2800\ufffc\U00013441\U00013442\U00016fe4\U0001d159"
"""Drawn as an empty cell, though Unicode does not call them white space. Braille has one."""

_BLANK = rf"\s\x00-\x1f\x7f-\x9f{INVISIBLE}{LIKE_SPACE}"
_KEPT_OF_GAP = 4
_GAP = re.compile(f"[{_BLANK}]{{{_KEPT_OF_GAP + 1},}}")
_RUN = re.compile(f"[{_BLANK}][{_BLANK}]+")
_SPACE = re.compile(rf"[\s{LIKE_SPACE}]")
_PIECE = 1 << 16


def narrowed(text: str) -> str:
    """The text with each run of blanks cut to its first four, which keeps the layout."""
    if len(text) > _PIECE:  # Other threads wait while one search runs.
        text = "".join(narrowed(text[at : at + _PIECE]) for at in range(0, len(text), _PIECE))
    return _GAP.sub(lambda gap: gap[0][:_KEPT_OF_GAP], text)


def closed_up(text: str) -> str:
    """The text with one blank for each run, which parts words and lines as the run did."""

    def one(run: re.Match[str]) -> str:
        return "\n" if "\n" in run[0] else " " if _SPACE.search(run[0]) else run[0][0]

    return _RUN.sub(one, text)


def shows_fewer_than(count: int, text: str) -> bool:
    """Whether the text has fewer characters than this that are not blank."""
    return len(text) < count or not _visible(count).match(text)


@cache
def _visible(count: int) -> re.Pattern[str]:
    return re.compile(f"(?:[{_BLANK}]*+[^{_BLANK}]){{{count}}}")
