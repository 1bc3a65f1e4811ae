"""How an HTML element looks, as far as that decides whether its text can be seen."""

from collections.abc import Mapping

from proxy.mail.css import UNKNOWN, WHITE, Style, blends_in, parse_colour, parse_style

_OLD_STYLING = frozenset({"hidden", "color", "bgcolor", "background", "text"})
STYLING = _OLD_STYLING | {"style", "class", "id"}
"""An element without these attributes looks like the one around it, unless it is a link."""


class Look:
    """The computed style of an element: its own, with what it inherits."""

    def __init__(
        self, gone: bool, invisible: bool, tiny: bool, colour: int, background: int
    ) -> None:
        self.gone = gone
        self.invisible = invisible
        self.tiny = tiny
        self.colour = colour
        self.background = background
        self.hidden = gone or invisible or tiny or blends_in(colour, background)

    def inside(self, tag: str, attributes: Mapping[str, str], sheet: Mapping[str, Style]) -> "Look":
        """The look of an element within this one."""
        if self.gone:
            return self
        styles = _selected(attributes, sheet) if sheet else []
        if "style" in attributes and (style := parse_style(attributes["style"])):
            styles.append(style)
        gone, invisible, tiny = False, self.invisible, self.tiny
        colour, background = self.colour, self.background
        if not _OLD_STYLING.isdisjoint(attributes):
            gone = "hidden" in attributes
            if written := attributes.get("color") or (tag == "body" and attributes.get("text")):
                colour = parse_colour(written)
            if "background" in attributes:
                background = UNKNOWN
            elif written := attributes.get("bgcolor"):
                background = parse_colour(written)
        elif not styles and tag != "a":
            return self
        if tag == "a":
            colour = UNKNOWN
        for style in styles:
            gone = gone if style.gone is None else style.gone
            invisible = invisible if style.invisible is None else style.invisible
            tiny = tiny if style.tiny is None else style.tiny
            colour = colour if style.colour is None else style.colour
            background = background if style.background is None else style.background
        repainted = colour != self.colour or background != self.background
        if repainted or gone or invisible is not self.invisible or tiny is not self.tiny:
            return Look(gone, invisible, tiny, colour, background)
        return self

    def on_unknown_background(self) -> "Look":
        return Look(self.gone, self.invisible, self.tiny, self.colour, UNKNOWN)


PLAIN = Look(gone=False, invisible=False, tiny=False, colour=UNKNOWN, background=WHITE)


def _selected(attributes: Mapping[str, str], sheet: Mapping[str, Style]) -> list[Style]:
    selectors = [f".{name}" for name in attributes.get("class", "").split()]
    return [sheet[each] for each in (*selectors, f"#{attributes.get('id', '')}") if each in sheet]
