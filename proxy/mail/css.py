"""As much of CSS as it takes to tell whether text can be seen."""

import re
from dataclasses import dataclass

from proxy.mail.caching import remembered

UNKNOWN = -1
"""A colour that we cannot tell, such as that of a background picture."""
TRANSPARENT = -2
WHITE = 0xFFFFFF

_NAMED = {"white": WHITE, "black": 0, "transparent": TRANSPARENT}
_COMMENT = re.compile(r"/\*.*?(?:\*/|$)", re.DOTALL)
_DECLARATION = re.compile(
    r";\s*+(display|visibility|opacity|font-size|color|background(?:-color|-image)?|text-indent"
    r"|overflow|position|(?:max-)?(?:height|width)|left|top)\s*:([^;]*)"
)
_LENGTH = re.compile(r"(-?(?:\d{1,9}(?:\.\d{0,9})?|\.\d{1,9}))\s*([a-z%]*)")
_PIXELS = {"": 1, "px": 1, "pt": 4 / 3, "em": 16, "rem": 16, "%": 0.16}
_HEX = re.compile(r"#?([0-9a-f]{6}|[0-9a-f]{3})\b")
_RGB = re.compile(r"rgba?\(\s*(\d{1,3})[,\s]+(\d{1,3})[,\s]+(\d{1,3})(?:[,\s/]+([\d.]+))?")
_SIMPLE_SELECTOR = re.compile(r",\s*+[a-zA-Z0-9]*+([.#][\w-]++)\s*+(?![^,])")
_LONGEST_VALUE = 200


@dataclass(slots=True)
class Style:
    """The CSS properties that can hide text. None means that the element inherits."""

    gone: bool | None = None
    """It is not drawn, as with `display: none`, and nor is anything inside it."""
    invisible: bool | None = None
    tiny: bool | None = None
    colour: int | None = None
    background: int | None = None


_INHERITED = Style()


@remembered(512, longest=600)
def parse_style(declarations: str) -> Style | None:
    """The style in a `style` attribute. None if it has no bearing on what can be seen."""
    return _style_of(_values_in(declarations))


def _values_in(declarations: str) -> dict[str, str]:
    """The last value of each property that bears on what can be seen."""
    text = _COMMENT.sub("", ";" + declarations.lower().replace("!important", ""))
    found = _DECLARATION.findall(text)
    return {name: " ".join(value.split())[:_LONGEST_VALUE] for name, value in found}


def _style_of(values: dict[str, str]) -> Style | None:
    style, get = Style(), values.get
    if "display" in values:
        style.gone = values["display"] == "none"
    if _is_gone(values):
        style.gone = True
    if "visibility" in values:
        style.invisible = values["visibility"] in ("hidden", "collapse")
    if "font-size" in values:
        style.tiny = _is_tiny(values["font-size"])
    if get("color", "inherit") != "inherit":
        style.colour = parse_colour(values["color"])
    background = get("background-image") or get("background-color") or get("background")
    if background and background != "none" and (behind := parse_colour(background)) != TRANSPARENT:
        style.background = behind
    return None if style == _INHERITED else style


def _is_tiny(font_size: str) -> bool | None:
    if (size := _pixels(font_size)) is not None and size < 2.5:
        return True
    relative = font_size.endswith(("%", "em")) and not font_size.endswith("rem")
    return None if relative else False


def _is_gone(values: dict[str, str]) -> bool:
    def below(limit: float, *names: str) -> bool:
        lengths = (_pixels(values[name]) for name in names if name in values)
        return any(length is not None and length < limit for length in lengths)

    get = values.get
    return (
        below(0.05, "opacity")
        or (
            get("overflow") == "hidden" and below(1.5, "height", "max-height", "width", "max-width")
        )
        or below(-900, "text-indent")
        or (get("position") in ("absolute", "fixed") and below(-900, "left", "top"))
    )


def _pixels(value: str) -> float | None:
    length = _LENGTH.fullmatch(value) if value else None
    return float(length[1]) * _PIXELS.get(length[2], 16) if length else None


@remembered(256, longest=40)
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
    channels = zip(colour.to_bytes(3), background.to_bytes(3), strict=True)
    return all(abs(front - back) < 8 for front, back in channels)


def parse_sheet(sheet: str) -> dict[str, Style]:
    """The styles of the selectors `.class` and `#id`. Rules within `@media` are passed over."""
    rules: dict[str, dict[str, str]] = {}
    depth, selectors = 0, ""
    for block in _COMMENT.sub("", sheet).split("}"):
        if not depth:
            selectors, opening, _ = block.partition("{")
            if not opening:
                continue
        depth += block.count("{") - 1
        if not depth and ("." in selectors or "#" in selectors):
            values = _values_in(block.rpartition("{")[2])
            for selector in _SIMPLE_SELECTOR.findall("," + selectors.replace("<!--", "")):
                rules[selector] = rules[selector] | values if selector in rules else values
    return {selector: style for selector, each in rules.items() if (style := _style_of(each))}
