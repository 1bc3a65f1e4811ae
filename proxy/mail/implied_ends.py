"""The end tags that HTML lets a writer leave out (WHATWG HTML, section 13.1.2.4).

A browser ends a cell or an item at the next one, with all that is open inside it. lxml does not if
a `<b>` or the like is open, so a flat table would grow deeper with each row.
"""

from collections.abc import Sequence

from proxy.mail.visibility import Look

OpenElement = tuple[str, int, Look]
"""Its tag, its level by lxml's count, and the look of what is around it."""

_CELLS = frozenset({"td", "th"})
_TERMS = frozenset({"dd", "dt"})
_TABLE = frozenset({"table", "tbody", "thead", "tfoot", "template", "body"})
_BLOCKS = _TABLE | _CELLS | {"ul", "ol", "dl", "select", "blockquote", "button", "object"}
# For each tag: the elements that it ends, and those beyond which it does not look.
_RULES = {
    **dict.fromkeys(_CELLS, (_CELLS, _TABLE | {"tr"})),
    **dict.fromkeys(_TERMS, (_TERMS, _BLOCKS)),
    "tr": (frozenset({"tr"}), _TABLE),
    "li": (frozenset({"li"}), _BLOCKS),
    "p": (frozenset({"p"}), _BLOCKS | _TERMS | {"li", "div"}),
    "option": (frozenset({"option"}), _BLOCKS),
}
BOUNDS_OF = {tag: bounds for tag, (_, bounds) in _RULES.items()}
"""Directly within one of these a tag ends nothing, which is the usual case."""
_FURTHEST = 24


def first_ended_by(tag: str, opened: Sequence[OpenElement]) -> int | None:
    """The index of the outermost open element that this start tag ends."""
    ended, bounds = _RULES[tag]
    for index in range(len(opened) - 1, max(-1, len(opened) - _FURTHEST), -1):
        if (name := opened[index][0]) in ended:
            return index
        if name in bounds:
            break
    return None
