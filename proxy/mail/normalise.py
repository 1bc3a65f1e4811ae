"""Text with its disguises taken off, for rules and tokens. Letter case and lines are kept."""

import re
import unicodedata
from collections import deque
from enum import StrEnum
from typing import NamedTuple

from proxy.mail.blanks import INVISIBLE, LIKE_SPACE, closed_up
from proxy.mail.han import ANY_HAN, HAN, fold_han

MAX_CHARACTERS = 300_000
"""Of a longer text, the beginning and the end are kept."""
ALWAYS_WHOLE = 2 * MAX_CHARACTERS // 18
"""No text of this length is shortened, though NFKC makes up to 18 characters of one."""

_ASCII = bytes(range(128))
_INVISIBLE_RUN = re.compile(f"[{INVISIBLE}][{INVISIBLE}]*")
# A soft hyphen inside a word is honest, and so are the joiners in Persian and in emoji.
_SPLIT_WORD = re.compile(
    rf"[{INVISIBLE}](?<=[A-Za-z{HAN}].)(?<!\u00ad(?=[^{INVISIBLE}]))"
    rf"[{INVISIBLE}]*(?=[A-Za-z{HAN}])"
)
_PIECE = 10_000
_PHRASE = 500
# No step below changes these, or is set off by them: ASCII, Latin letters, quotes, Han and emoji.
_HARMLESS = (
    r"\0-\x7f\xa1-\xa7\xa9\xab\xae\xb0\xb7\xbb\xbf-\u0131\u2013\u2014\u2018-\u2022\u20ac"
    rf"\u2500-\u27bf\u3001-\u3011{HAN}\U0001f300-\U0001faff"
)
_UNUSUAL = re.compile(f"[^{_HARMLESS}][^{_HARMLESS}]*")
# What NFKC makes of these does not depend on their neighbours.
_SIMPLY_REPLACED = {
    wide: unicodedata.normalize("NFKC", wide)
    for wide in (
        *"\xa0…™\u3000\u2002\u2003\u2007\u2009\u200a\u202f",
        *map(chr, range(0xFF01, 0xFF5F)),
    )
} | dict.fromkeys(LIKE_SPACE, " ")
_OVERRIDE = re.compile("\u202e")
_STYLED = r"\U0001d400-\U0001d7ff\U0001f130-\U0001f189\u24b6-\u24e9"
_ANY_STYLED = re.compile(f"[{_STYLED}]")
_STYLED_WORD = re.compile(f"[{_STYLED}][{_STYLED}]{{2,}}")
_BOXED = re.compile(r"[\U0001f150-\U0001f189]")
_MARKS = r"\u0330-\u0357\u0359-\u036f\u0730-\u074a\u1ab0-\u1aff\u20d0-\u20f0"  # None is an accent.
_ANY_MARK = re.compile(f"[{_MARKS}]")
_STRAY_MARKS = re.compile(f"[{_MARKS}](?<=[A-Za-z].)[{_MARKS}]*")
_SPACER = r"[ \t*_.|/~^#·•+=-]"
_SPACED_HAN = re.compile(rf"[{HAN}](?<![{HAN}]{{2}})(?:{_SPACER}{{1,3}}[{HAN}](?![{HAN}])){{2,}}")
_HAN_BETWEEN_SPACERS = re.compile(f"{_SPACER}[{HAN}]{_SPACER}")
_SPACERS = re.compile(_SPACER)

_LOOKALIKES = {
    "a": "аɑαᴀ", "b": "ьʙЬ", "c": "сϲᴄ", "d": "ԁᴅ", "e": "еёεᴇ", "f": "ꜰ", "g": "ɡɢց", "h": "һհʜн",
    "i": "іїιɪί", "j": "јϳᴊ", "k": "кκᴋ", "l": "ӏʟ", "m": "мᴍ", "n": "ոпηɴ", "o": "оοօσᴏό",
    "p": "рρᴘ", "q": "ԛզ", "r": "гʀ", "s": "ѕꜱ", "t": "тτᴛ", "u": "υսᴜ", "v": "νѵᴠ",
    "w": "ԝѡωшᴡ", "x": "хχ", "y": "уүγʏ", "z": "ᴢ",
    "A": "АΑᎪꓮ", "B": "ВΒᏴꓐ", "C": "СϹᏟꓚ", "D": "Ꭰꓓ", "E": "ЕΕᎬꓰ", "F": "Ϝꓝ", "G": "ԌᏀꓖ",
    "H": "НΗᎻꓧ", "I": "ІΙӀꓲ", "J": "ЈᎫꓙ", "K": "КΚᏦꓗ", "L": "Ꮮꓡ", "M": "МΜᎷꓟ", "N": "Νꓠ",
    "O": "ОΟՕꓳ", "P": "РΡᏢꓑ", "Q": "Ԛ", "R": "Ꭱꓣ", "S": "ЅᏚꓢ", "T": "ТΤᎢꓔ", "U": "Սꓴ",
    "V": "ѴᏙꓦ", "W": "ԜᎳꓪ", "X": "ХΧꓫ", "Y": "УҮΥꓬ", "Z": "ΖᏃꓜ",
}  # fmt: skip
TO_LATIN = {ord(other): latin for latin, others in _LOOKALIKES.items() for other in others}
"""For `str.translate`: letters of other scripts that pass for Latin ones."""
_FOREIGN = "".join(map(chr, TO_LATIN))
_ANY_FOREIGN = re.compile(f"[{_FOREIGN}]")
_LETTERS = r"\u00c0-\u02af\u0370-\u058f\u13a0-\u13f5\u1d00-\u1d2b\ua4d0-\ua4f7\ua730\ua731"
_WORD = re.compile(f"[A-Za-z{_LETTERS}]{{2,}}")
_MAY_MIX = re.compile(rf"[{_LETTERS}](?:[A-Za-z]|(?<=[A-Za-z].)|(?<=[\u1d00-\u1d22]))")
_ANY_LATIN = re.compile("[A-Za-z]")
_LATIN_WORD = re.compile(r"[A-Za-z\u00c0-\u024f]+")
_SMALL_CAPITAL = re.compile(r"[\u1d00-\u1d22]")


class Disguise(StrEnum):
    """A way to write words so that a filter misses them."""

    STYLED_LETTERS = "styled_letters"
    """Mathematical, circled or boxed letters."""
    INVISIBLE = "invisible"
    """Zero-width characters, or stray combining marks, inside a word."""
    DIRECTION = "direction"
    """A right-to-left override."""
    MIXED_SCRIPT = "mixed_script"
    SPACED_HAN = "spaced_han"


class DisguiseUse(NamedTuple):
    """How often a text uses one disguise."""

    times: int
    example: str
    """The first place, as it was written."""


class Normalised(NamedTuple):
    """A text without its disguises, and which ones it had."""

    text: str
    disguises: dict[Disguise, DisguiseUse]

    @property
    def is_whole(self) -> bool:
        """False if more than blanks and repeats was left out of a long text."""
        return not isinstance(self, _Shortened)


class _Shortened(Normalised):
    """The beginning and the end of a text."""


def beyond_ascii(text: str) -> str:
    """The characters of a text that are not ASCII. Most texts have few to search."""
    data = text.encode(errors="surrogatepass")
    return data.translate(None, _ASCII).decode(errors="surrogatepass")


def normalise(text: str) -> Normalised:
    whole = True
    if len(text) > MAX_CHARACTERS:
        text, whole = _shorten(text)
    seen: dict[Disguise, DisguiseUse] = {}
    if text.isascii():
        return Normalised(text, seen) if whole else _Shortened(text, seen)
    # A step goes through the whole text only if these characters show that it has work.
    rare = beyond_ascii(text)
    if runs := _UNUSUAL.findall(rare):
        unusual = set("".join(runs))
        if suspects := "".join(unusual.difference(_SIMPLY_REPLACED)):
            text = _strip_before_nfkc(text, suspects, seen)
        for wide in _SIMPLY_REPLACED.keys() & unusual:
            text = text.replace(wide, _SIMPLY_REPLACED[wide])
        if suspects and not _INVISIBLE_RUN.fullmatch(suspects):
            text = _nfkc(text)
            rare = beyond_ascii(text)
            text = _strip_after_nfkc(text, rare, seen)
        if len(text) > 2 * MAX_CHARACTERS:
            text, still_whole = _shorten(text)
            whole &= still_whole
    if ANY_HAN.search(rare):
        text = fold_han(_close_up_han(text, seen))
    return Normalised(text, seen) if whole else _Shortened(text, seen)


def _strip_before_nfkc(text: str, rare: str, seen: dict[Disguise, DisguiseUse]) -> str:
    """Take off what NFKC would leave, or would remove without a trace."""
    if _INVISIBLE_RUN.search(rare):
        _note(seen, Disguise.INVISIBLE, _SPLIT_WORD, text, context=8)
        if _OVERRIDE.search(rare):
            _note(seen, Disguise.DIRECTION, _OVERRIDE, text, context=12)
        text = _INVISIBLE_RUN.sub("", text)
    if _ANY_STYLED.search(rare) and _note(seen, Disguise.STYLED_LETTERS, _STYLED_WORD, text):
        text = _BOXED.sub(lambda box: chr(ord("A") + (ord(box[0]) - 0x1F150) % 32), text)
    return text


def _strip_after_nfkc(text: str, rare: str, seen: dict[Disguise, DisguiseUse]) -> str:
    """Take off the disguises that show only after NFKC."""
    if _ANY_MARK.search(rare) and _note(seen, Disguise.INVISIBLE, _STRAY_MARKS, text, context=8):
        text = _STRAY_MARKS.sub("", text)
    return (
        _respell_mixed_words(text, seen)
        if _ANY_FOREIGN.search(rare) and _MAY_MIX.search(text)
        else text
    )


def _close_up_han(text: str, seen: dict[Disguise, DisguiseUse]) -> str:
    if _HAN_BETWEEN_SPACERS.search(text) and _note(seen, Disguise.SPACED_HAN, _SPACED_HAN, text):
        return _SPACED_HAN.sub(lambda run: _SPACERS.sub("", run[0]), text)
    return text


def _shorten(text: str) -> tuple[str, bool]:
    """The beginning and the end, and whether that is all. Blanks and repeats are left out first."""
    starts = deque(range(0, len(text), _PIECE))
    head = tail = ""
    while starts and len(head) < MAX_CHARACTERS // 2:
        head += _piece(text, starts.popleft())
    while starts and len(tail) < MAX_CHARACTERS // 2:
        tail = _piece(text, starts.pop()) + tail
    return (f"{head}\n{tail}", False) if starts else (head + tail, True)


def _piece(text: str, start: int) -> str:
    """One piece of a long text. Empty if it and its surroundings repeat what precedes them."""
    first, last = max(0, start - _PHRASE), min(len(text), start + _PIECE + _PHRASE)
    if text.find(text[first:last], max(0, first - _PIECE), last - 1) >= 0:
        return ""
    return closed_up(text[start : start + _PIECE])


def _nfkc(text: str) -> str:
    """NFKC, in pieces, since sorting a long run of combining marks takes quadratic time."""
    pieces = (text[start : start + 512] for start in range(0, len(text), 512))
    return "".join(unicodedata.normalize("NFKC", piece) for piece in pieces)


def _note(
    seen: dict[Disguise, DisguiseUse],
    disguise: Disguise,
    pattern: re.Pattern[str],
    text: str,
    context: int = 0,
) -> bool:
    first = pattern.search(text)
    if first:
        example = text[max(0, first.start() - context) : first.end() + context][:40]
        seen.setdefault(disguise, DisguiseUse(len(pattern.findall(text)), example))
    return bool(first)


def _respell_mixed_words(text: str, seen: dict[Disguise, DisguiseUse]) -> str:
    """Respell the words that mix Latin letters with their look-alikes. Russian stays Russian."""
    mixed: list[str] = []

    def respell(match: re.Match[str]) -> str:
        word = match[0]
        if word.isascii() or not (_ANY_LATIN.search(word) or _SMALL_CAPITAL.search(word)):
            return word
        latin = word.translate(TO_LATIN)
        if latin == word or not _LATIN_WORD.fullmatch(latin):
            return word
        if len(word) > 3:  # Shorter ones are units and symbols.
            mixed.append(word)
        return latin

    text = _WORD.sub(respell, text)
    if mixed:
        seen[Disguise.MIXED_SCRIPT] = DisguiseUse(len(mixed), mixed[0][:40])
    return text
