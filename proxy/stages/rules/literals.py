"""Extracts from a pattern the literals that it cannot match without, for the prefilter.

Whatever is not understood counts as any text, which makes a pattern run more often, never less.
"""

import re
from collections.abc import Iterator

Literals = frozenset[bytes]
"""Alternative strings, in their `search_form`. A text has them if it has any one."""
RequiredSets = list[tuple[Literals, ...]]
"""A pattern can match only a text that has every member of one set. The rarest member is first."""
# What we know of a part of a pattern: every string that it matches, its required sets, or nothing.
_Piece = Literals | RequiredSets | None

_FOLDED = bytes(range(256)).lower().translate(bytes.maketrans(b"123456789", b"000000000"))
_SPACES = b"\0 \t\n\v\f\r\x1c\x1d\x1e\x1f"
# Rare spaces, and the Kelvin sign and the long s, which RE2 takes for cases of k and s.
_AS_ASCII = (*((space, " ") for space in "\x85\u1680\u2028\u2029"), ("\u212a", "k"), ("ſ", "s"))
# The accented Latin and the Cyrillic letters, in all the cases that they have.
_CASED = "".join(map(chr, (*range(0xC0, 0x17F), *range(0x400, 0x460), *range(0x1C80, 0x1C87))))
_CASED += "\u1e9e\u212b"
_EMPTY: Literals = frozenset({b""})
_MAX_ALTERNATIVES = 32
_MAX_SETS = 24
_MAX_LENGTH = 16
_MIN_LENGTH = 3
_MAX_GROUPS = 200  # Each may cost a level of recursion.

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
# We do not parse quoted text, a POSIX class, or a repeat that reaches back past flags.
_OTHER_SYNTAX = re.compile(r"\\Q|\[:\^?\w+:\]|\(\?[a-zA-Z-]*\)[*+?{]")


def search_form(text: str) -> bytes:
    """The text as it is searched: no spaces or NUL, ASCII in lower case, 0 for every digit."""
    if not text.isascii():
        for rare, plain in _AS_ASCII:
            text = text.replace(rare, plain)
    return text.encode().translate(_FOLDED, _SPACES)


def required_sets(pattern: str) -> RequiredSets | None:
    """The required sets of a valid RE2 pattern; None if it has none that rule out many texts."""
    if _OTHER_SYNTAX.search(pattern) or pattern.count("(") > _MAX_GROUPS:
        return None
    return _as_required(_group(_TOKEN.finditer(pattern)))


def commonness(sets: RequiredSets) -> float:
    """An estimate of how often a text has the rarest literals of one of the sets."""
    return sum(0.4 ** len(literal) for required in sets for literal in required[0])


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
            pieces[-1:] = _repetition(pieces[-1], text)
        elif kind != "flags":
            pieces.append(_atom(kind, text))
    return _alternation([_concatenation(pieces) for pieces in branches])


def _atom(kind: str | None, text: str) -> _Piece:
    if kind == "unknown":
        return None
    if kind == "blank":
        return _EMPTY
    text = text.replace(r"\d", "0")
    texts = text[1:-1].replace("\\", "") if kind == "choice" else [text.removeprefix("\\")]
    # A pattern ignores the case of every letter, and `search_form` only that of ASCII.
    cased = {each for each in text if not each.isascii() and each.lower() != each.upper()}
    if not cased:
        return frozenset(map(search_form, texts))
    if not all(letter in _CASED for letter in cased):
        return None
    folded = set(map(str.casefold, cased))
    return frozenset(map(search_form, (*texts, *(c for c in _CASED if c.casefold() in folded))))


def _repetition(piece: _Piece, repeat: str) -> list[_Piece]:
    if piece == _EMPTY:
        return [piece]
    if isinstance(piece, frozenset) and repeat.startswith("?"):
        return [piece | _EMPTY]
    if repeat.startswith(("?", "*", "{0")):
        return [None]
    if not isinstance(piece, frozenset):
        return [piece]
    least = [piece] * min(int(repeat[1]), _MIN_LENGTH) if repeat.startswith("{") else [piece]
    return [*least, None, *least]  # A match begins and ends with the fewest repeats.


def _concatenation(pieces: list[_Piece]) -> _Piece:
    """Join neighbouring literals into longer ones, which are rarer."""
    parts: list[_Piece] = []
    run = _EMPTY
    for piece in pieces:
        if not isinstance(piece, frozenset):
            parts += run, piece
            run = _EMPTY
        elif len(run) > 1 and len(run) * len(piece) > _MAX_ALTERNATIVES:
            parts.append(run)
            run = piece
        else:
            run = frozenset([start + end for start in run for end in piece])
    if not parts:
        return run
    known = sorted(filter(None, map(_as_required, (*parts, run))), key=commonness)
    sets = known[0] if known else None
    for other in known[1:]:
        if sets and len(sets) * len(other) <= _MAX_SETS:
            sets = [required + more for required in sets for more in other]
    return sets


def _alternation(branches: list[_Piece]) -> _Piece:
    known = [branch for branch in branches if isinstance(branch, frozenset)]
    others = [branch for branch in branches if not isinstance(branch, frozenset)]
    texts = frozenset[bytes]().union(*known)
    if not others:
        return texts
    sets: RequiredSets = []
    for piece in (texts, *others) if known else others:
        if not (more := _as_required(piece)):
            return None
        sets += more
    return sets


def _as_required(piece: _Piece) -> RequiredSets | None:
    if not isinstance(piece, frozenset):
        return piece
    # A very short literal is in almost every text. The @ of an address is the exception.
    if min(map(len, piece)) < _MIN_LENGTH and piece != {b"@"}:
        return None
    return [(frozenset([literal[:_MAX_LENGTH] for literal in piece]),)]
