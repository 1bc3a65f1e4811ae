"""Reads from a pattern the words that it cannot match without, so that few patterns need to run.

Whatever is not understood counts as any text, which makes a pattern run more often, never less.
"""

import re
from collections.abc import Iterator

Cues = frozenset[bytes]
"""Texts in their `squeezed` form, of which one must occur."""
Ways = list[tuple[Cues, ...]]
"""A text can match only if it has all the cues of one of these. The rarest come first in each."""
# A part of a pattern is known by all the texts that it matches, or by its ways, or not at all.
_Piece = Cues | Ways | None

_SQUEEZED = bytes(range(256)).lower().translate(bytes.maketrans(b"123456789", b"000000000"))
_SPACES = b"\0 \t\n\v\f\r\x1c\x1d\x1e\x1f"
# Rare spaces, and the Kelvin sign and the long s, which RE2 takes for cases of k and s.
_AS_ASCII = (*((space, " ") for space in "\x85\u1680\u2028\u2029"), ("\u212a", "k"), ("ſ", "s"))
# The accented Latin and the Cyrillic letters, in all the cases that they have.
_CASED = "".join(map(chr, (*range(0xC0, 0x17F), *range(0x400, 0x460), *range(0x1C80, 0x1C87))))
_CASED += "\u1e9e\u212b"
_NOTHING: Cues = frozenset({b""})
_MOST_SPELLINGS = 32
_MOST_WAYS = 24
_LONGEST = 16
_SHORTEST = 3
_MOST_GROUPS = 200  # Each may cost a level of recursion.

_COUNT = r"(?:0|[1-9][0-9]{0,3})"
_TOKEN = re.compile(
    rf"""(?P<flags>\(\?[a-zA-Z-]*\))
    |(?P<group>\((?:\?[a-zA-Z-]*:|\?P?<[^>]*>)?)
    |(?P<repeat>(?:[*+?]|\{{{_COUNT}(?:,{_COUNT}?)?\}})\??)
    |(?P<blank>\\[AbBsz]|[$^])
    |(?P<choice>\[-?(?:[^]\\^-]|\\[][.d])+\])
    |(?P<unknown>\.|\[\^?\]?(?:\\.|[^]\\])*\]|\\(?:[pPx]\{{[^}}]*\}}|[pP].|x..|[0-9]+|[a-ce-zA-Z]))
    |(?P<text>[a-zA-Z0-9 \u4e00-\u9fff]+(?![*+?{{])|\\?.)""",
    re.VERBOSE | re.DOTALL,
)
# Quoted text, a POSIX class, and a repeat that reaches back past flags.
_OTHER_SYNTAX = re.compile(r"\\Q|\[:\^?\w+:\]|\(\?[a-zA-Z-]*\)[*+?{]")


def squeezed(text: str) -> bytes:
    """Without spaces or NUL, with ASCII in lower case, and with 0 for every digit."""
    if not text.isascii():
        for rare, plain in _AS_ASCII:
            text = text.replace(rare, plain)
    return text.encode().translate(_SQUEEZED, _SPACES)


def ways_of(pattern: str) -> Ways | None:
    """Of a valid RE2 pattern. None if it needs nothing that would rule out many texts."""
    if _OTHER_SYNTAX.search(pattern) or pattern.count("(") > _MOST_GROUPS:
        return None
    return _as_ways(_group(_TOKEN.finditer(pattern)))


def commonness(ways: Ways) -> float:
    """A guess at how often a text has the rarest cues of one of them."""
    return sum([0.4 ** len(cue) for way in ways for cue in way[0]])


def _group(tokens: Iterator[re.Match[str]]) -> _Piece:
    """Read to the end of the group, or of the pattern."""
    branches: list[list[_Piece]] = [[]]
    for token in tokens:
        kind, text, pieces = token.lastgroup, token[0], branches[-1]
        if text == ")":
            break
        if text == "|":
            branches.append([])
        elif kind == "group":
            pieces.append(_group(tokens))
        elif kind == "repeat":
            pieces[-1:] = _repeated(pieces[-1], text)
        elif kind != "flags":
            pieces.append(_single(kind, text))
    return _either([_joined(pieces) for pieces in branches])


def _single(kind: str | None, text: str) -> _Piece:
    if kind == "unknown":
        return None
    if kind == "blank":
        return _NOTHING
    text = text.replace(r"\d", "0")
    texts = text[1:-1].replace("\\", "") if kind == "choice" else [text.removeprefix("\\")]
    # A pattern ignores the case of every letter, and `squeezed` only that of ASCII.
    cased = {each for each in text if not each.isascii() and each.lower() != each.upper()}
    if not cased:
        return frozenset(map(squeezed, texts))
    if not all(letter in _CASED for letter in cased):
        return None
    folded = set(map(str.casefold, cased))
    return frozenset(map(squeezed, (*texts, *(c for c in _CASED if c.casefold() in folded))))


def _repeated(piece: _Piece, repeat: str) -> list[_Piece]:
    if piece == _NOTHING:
        return [piece]
    if isinstance(piece, frozenset) and repeat.startswith("?"):
        return [piece | _NOTHING]
    if repeat.startswith(("?", "*", "{0")):
        return [None]
    if not isinstance(piece, frozenset):
        return [piece]
    least = [piece] * min(int(repeat[1]), _SHORTEST) if repeat.startswith("{") else [piece]
    return [*least, None, *least]  # It begins so, and it ends so.


def _joined(pieces: list[_Piece]) -> _Piece:
    """Neighbours whose texts are known make longer texts, which are rarer."""
    parts: list[_Piece] = []
    run = _NOTHING
    for piece in pieces:
        if not isinstance(piece, frozenset):
            parts += run, piece
            run = _NOTHING
        elif len(run) > 1 and len(run) * len(piece) > _MOST_SPELLINGS:
            parts.append(run)
            run = piece
        else:
            run = frozenset([start + end for start in run for end in piece])
    if not parts:
        return run
    known = sorted(filter(None, map(_as_ways, (*parts, run))), key=commonness)
    ways = known[0] if known else None
    for other in known[1:]:
        if ways and len(ways) * len(other) <= _MOST_WAYS:
            ways = [way + more for way in ways for more in other]
    return ways


def _either(branches: list[_Piece]) -> _Piece:
    known = [branch for branch in branches if isinstance(branch, frozenset)]
    others = [branch for branch in branches if not isinstance(branch, frozenset)]
    texts = frozenset[bytes]().union(*known)
    if not others:
        return texts
    ways: Ways = []
    for piece in (texts, *others) if known else others:
        if not (more := _as_ways(piece)):
            return None
        ways += more
    return ways


def _as_ways(piece: _Piece) -> Ways | None:
    if not isinstance(piece, frozenset):
        return piece
    # Shorter ones are in every text, but for the sign of an address.
    if min(map(len, piece)) < _SHORTEST and piece != {b"@"}:
        return None
    return [(frozenset([cue[:_LONGEST] for cue in piece]),)]
