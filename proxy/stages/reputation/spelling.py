"""How names look to a reader: which pass for each other, and which no person would choose."""

import re
import unicodedata
from operator import add

from proxy.mail.normalise import TO_LATIN

_ALIKE = str.maketrans("01i35ıłøđ", "ollesllod", "-")
_MARKS = re.compile("[\u0300-\u036f]")

# The consonants that follow each consonant within the words of European languages and pinyin.
_FOLLOWERS = {
    "b": "bjlrs", "c": "chklrstz", "d": "dglrsvw", "f": "flrst", "g": "ghlmnrs", "h": "lmnrtw",
    "j": "", "k": "hklnrstw", "l": "bcdfgklmpstv", "m": "bmps", "n": "bcdfghjklmnprstvwz",
    "p": "fhlprst", "q": "", "r": "bcdfghklmnprstvwz", "s": "bcfhklmnpqstwz", "t": "chlmrstwz",
    "v": "", "w": "hlnrs", "x": "cpt", "z": "hz",
}  # fmt: skip
_ODD_PAIRS = frozenset(
    {first + second for first in _FOLLOWERS for second in _FOLLOWERS}
    - {first + second for first, seconds in _FOLLOWERS.items() for second in seconds}
    | {"qa", "qe", "qo", "qy", "yq", "yj", "jy", "yy", "uq", "oq", "iy", "uu", "uw", "iw", "yx"}
)
_DIGITS_INSIDE = re.compile(r"(?<=[a-z])[0-9]+(?=[a-z])")
# Initials beside such a word make an honest name, though one that is hard to pronounce.
_TRADE = re.compile(r"(?:bank|group|vpn)$")
_RARE_LETTERS = "jqvxz"
_SHORTEST_RANDOM = 8


def unaccented(text: str) -> str:
    return text if text.isascii() else _MARKS.sub("", unicodedata.normalize("NFKD", text))


def skeleton(name: str) -> str:
    """One spelling for all names that look alike, after the idea of UTS 39. Takes lower case."""
    plain = unaccented(name).translate(TO_LATIN).translate(_ALIKE)
    return plain.replace("rn", "m").replace("vv", "w")


def is_typo(name: str, of: str, *, any_letter: bool) -> bool:
    """Whether one typing error lies between two names.

    A letter doubled or two swapped always counts. Another letter added, dropped or changed counts
    only with `any_letter`, since among short names that mostly gives another honest name.
    """
    if name == of or abs(len(name) - len(of)) > 1:
        return False
    short, long = sorted((name, of), key=len)
    at = next((i for i, letter in enumerate(short) if letter != long[i]), len(short))
    if len(short) < len(long):
        doubled = at > 0 and long[at] == long[at - 1]
        return short[at:] == long[at + 1 :] and (doubled or any_letter)
    swapped = short[at : at + 2] == long[at : at + 2][::-1] and short[at + 2 :] == long[at + 2 :]
    return swapped or (any_letter and short[at + 1 :] == long[at + 1 :])


def looks_random(name: str) -> bool:
    """Whether a label in lower case seems made up by a machine. Short ones may be initials."""
    name = _TRADE.sub("", name)
    if not _SHORTEST_RANDOM <= len(name) < 64 or name.startswith("xn--"):
        return False
    odd = sum(map(_ODD_PAIRS.__contains__, map(add, name, name[1:])))
    if not odd:
        return False
    rare = sum(map(name.count, _RARE_LETTERS))
    oddness = odd + rare / 2 + 1.5 * len(_DIGITS_INSIDE.findall(name))
    return oddness >= max(4, 0.33 * len(name))
