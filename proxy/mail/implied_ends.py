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
_ROW_GROUPS = frozenset({"tbody", "thead", "tfoot"})
_TABLE = _ROW_GROUPS | {"table", "template", "body"}
_BLOCKS = _TABLE | _CELLS | {"ul", "ol", "dl", "select", "blockquote", "button", "object"}
# For each tag: the elements that it ends, and those beyond which it does not look.
_RULES = {
    **dict.fromkeys(_CELLS, (_CELLS, _TABLE | {"tr"})),
    **dict.fromkeys(_TERMS, (_TERMS, _BLOCKS)),
    **dict.fromkeys(_ROW_GROUPS, (_ROW_GROUPS, _TABLE - _ROW_GROUPS)),
    "optgroup": (frozenset({"optgroup"}), _BLOCKS),
    "tr": (frozenset({"tr"}), _TABLE),
    "li": (frozenset({"li"}), _BLOCKS),
    "p": (frozenset({"p"}), _BLOCKS | _TERMS | {"li", "div"}),
    "option": (frozenset({"option"}), _BLOCKS),
}
BOUNDS_OF = {tag: bounds for tag, (_, bounds) in _RULES.items()}
"""Directly within one of these a tag ends nothing, which is the usual case."""
OFTEN_UNCLOSED = frozenset(
    "b big em embed font h1 h2 h3 h4 h5 h6 i small source strong track tt u wbr".split()  # noqa: SIM905
)
"""Flat reports leave these open on every line. They add depth only if they change the look."""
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
