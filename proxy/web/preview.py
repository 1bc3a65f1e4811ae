"""A held mail's HTML, with nothing left in it that runs, loads or leads anywhere."""

from collections.abc import Iterable

import nh3
from starlette.responses import Response

_MAX_CHARACTERS = 300_000
_MAX_TAGS = 6_000  # Parsing nested tags takes quadratic time.

_TAGS = (nh3.ALLOWED_TAGS | {"font"}) - {"img", "map", "area"}
_ATTRIBUTES = {
    "*": {"style", "align", "valign", "dir", "lang", "width", "bgcolor", "color"},
    "table": {"border", "cellpadding", "cellspacing"},
    "td": {"colspan", "rowspan"},
    "th": {"colspan", "rowspan"},
}
# None of these takes a URL.
_STYLES = {
    *("color", "background-color", "font-size", "font-weight", "font-style", "font-family"),
    *("text-align", "text-decoration", "line-height", "margin", "padding", "border"),
    *("border-radius", "border-collapse", "width", "max-width", "display", "visibility"),
}
_HEAD = (
    '<!doctype html><meta charset="utf-8">'
    "<style>body{margin:1rem;font:15px/1.5 sans-serif;overflow-wrap:anywhere}"
    "a{color:#1a56b0;text-decoration:underline}</style>"
)
# Should the cleaning ever miss something, the browser still runs and fetches nothing.
_POLICY = "sandbox; default-src 'none'; style-src 'unsafe-inline'; frame-ancestors 'self'"


def cleaned(pages: Iterable[str]) -> str:
    html = "<hr>".join(pages)[:_MAX_CHARACTERS]
    html = "<".join(html.split("<", _MAX_TAGS + 1)[: _MAX_TAGS + 1])
    return nh3.clean(
        html.encode(errors="replace").decode(),
        tags=_TAGS,
        attributes=_ATTRIBUTES,
        clean_content_tags={"script", "style", "title"},
        filter_style_properties=_STYLES,
        link_rel=None,
    )


def sandboxed(html: str) -> Response:
    return Response(
        _HEAD + html, media_type="text/html", headers={"Content-Security-Policy": _POLICY}
    )
