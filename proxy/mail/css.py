"""As much of CSS as it takes to tell whether text can be seen."""

import re
from functools import lru_cache
from typing import NamedTuple

UNKNOWN = -1
"""A colour that we cannot tell, such as that of a background picture."""
TRANSPARENT = -2
WHITE = 0xFFFFFF

_NAMED = {"white": WHITE, "black": 0, "transparent": TRANSPARENT}
_COMMENT = re.compile(r"/\*.*?(?:\*/|$)", re.DOTALL)
_DECLARATION = re.compile(
    r"(?<![^;\s])(display|visibility|opacity|font-size|color|background(?:-color|-image)?"
    r"|(?:max-)?(?:height|width)|overflow|text-indent|left|top|position)\s*:([^;]*)"
)
_LENGTH = re.compile(r"(-?(?:\d{1,9}(?:\.\d{0,9})?|\.\d{1,9}))\s*([a-z%]*)")
_PIXELS = {"": 1, "px": 1, "pt": 4 / 3, "em": 16, "rem": 16, "%": 0.16}
_HEX = re.compile(r"#?([0-9a-f]{6}|[0-9a-f]{3})\b")
_RGB = re.compile(r"rgba?\(\s*(\d{1,3})[,\s]+(\d{1,3})[,\s]+(\d{1,3})(?:[,\s/]+([\d.]+))?")
_BRACE = re.compile(r"([^{}]*)([{}]|$)")
_SIMPLE_SELECTOR = re.compile(r"[a-z0-9]*([.#][\w-]+)", re.IGNORECASE)


class Style(NamedTuple):
    """None means that the element inherits."""

    gone: bool | None = None
    """Nothing inside can bring it back."""
    invisible: bool | None = None
    tiny: bool | None = None
    colour: int | None = None
    background: int | None = None


_INHERITED = Style()


def parse_style(declarations: str) -> Style:
    return (_parse_style if len(declarations) < 600 else _parse_style.__wrapped__)(declarations)


@lru_cache(maxsize=2048)
def _parse_style(declarations: str) -> Style:
    text = _COMMENT.sub("", declarations.lower()).replace("!important", "")
    values = {name: value.strip() for name, value in _DECLARATION.findall(text)}
    if not values:
        return _INHERITED
    get = values.get
    size = _pixels(written := get("font-size", ""))
    relative = written.endswith(("%", "em")) and not written.endswith("rem")
    tiny = None if "font-size" not in values else size is not None and size < 2.5
    background = get("background-image") or get("background-color") or get("background")
    behind = parse_colour(background) if background and background != "none" else None
    return Style(
        gone=_is_gone(values) or (False if "display" in values else None),
        invisible=get("visibility") in ("hidden", "collapse") if "visibility" in values else None,
        tiny=None if relative and not tiny else tiny,
        colour=parse_colour(values["color"]) if get("color", "inherit") != "inherit" else None,
        background=None if behind == TRANSPARENT else behind,
    )


def _is_gone(values: dict[str, str]) -> bool:
    def below(limit: float, *names: str) -> bool:
        lengths = (_pixels(values[name]) for name in names if name in values)
        return any(length is not None and length < limit for length in lengths)

    get = values.get
    return (
        get("display") == "none"
        or ("opacity" in values and below(0.05, "opacity"))
        or (
            get("overflow") == "hidden" and below(1.5, "height", "max-height", "width", "max-width")
        )
        or ("text-indent" in values and below(-900, "text-indent"))
        or (get("position") in ("absolute", "fixed") and below(-900, "left", "top"))
    )


def _pixels(value: str) -> float | None:
    length = _LENGTH.fullmatch(value) if value else None
    return float(length[1]) * _PIXELS.get(length[2], 16) if length else None


def parse_colour(value: str) -> int:
    value = value.strip().lower()
    if "url(" in value or "gradient" in value:
        return UNKNOWN
    if digits := _HEX.match(value):
        return int(digits[1] if len(digits[1]) == 6 else "".join(2 * d for d in digits[1]), 16)
    if rgb := _RGB.match(value):
        if rgb[4] and not rgb[4].startswith("1"):
            return UNKNOWN if rgb[4].strip("0.") else TRANSPARENT
        return int.from_bytes(bytes(min(255, int(rgb[channel])) for channel in (1, 2, 3)))
    return _NAMED.get(value, UNKNOWN)


def blends_in(colour: int, background: int) -> bool:
    if colour < 0 or background < 0:
        return colour == TRANSPARENT
    return (
        abs((colour >> 16) - (background >> 16)) < 8
        and abs((colour >> 8 & 255) - (background >> 8 & 255)) < 8
        and abs((colour & 255) - (background & 255)) < 8
    )


def parse_sheet(sheet: str) -> dict[str, Style]:
    """The styles of the selectors `.class` and `#id`. Rules within `@media` are passed over."""
    rules: dict[str, str] = {}
    open_blocks: list[str] = []
    for piece in _BRACE.finditer(_COMMENT.sub("", sheet)):
        if piece[2] == "{":
            open_blocks.append(piece[1])
        elif open_blocks:
            selectors = open_blocks.pop()
            if not open_blocks:
                for selector in selectors.replace("<!--", "").split(",", 50):
                    if simple := _SIMPLE_SELECTOR.fullmatch(selector.strip()):
                        rules[simple[1]] = f"{rules.get(simple[1], '')[-300:]};{piece[1][:1000]}"
    styles = {selector: parse_style(declarations) for selector, declarations in rules.items()}
    return {selector: style for selector, style in styles.items() if style != _INHERITED}
