import pytest

from proxy.mail.css import WHITE, Style, parse_sheet, parse_style


@pytest.mark.parametrize(
    ("declarations", "style"),
    [
        ("margin:0; height:0; border-color:#fff", None),
        ("margin:0;\n COLOR : White !important", Style(colour=WHITE)),
        ("dis/**/play:none", Style(gone=True)),
        ("display:none;display:block", Style(gone=False)),
        ("left:-9999px;position:absolute", Style(gone=True)),
        ("text-indent:-100em", Style(gone=True)),
        ("visibility:collapse", Style(invisible=True)),
        ("font-size:1pt", Style(tiny=True)),
        ("font-size:1rem", Style(tiny=False)),
        ("font-size:120%;background:transparent", None),
        ("margin:0 display:none", None),  # A browser drops this as one faulty declaration.
    ],
)
def test_declarations(declarations, style):
    assert parse_style(declarations) == style


def test_a_sheet_gives_its_simple_selectors_outside_any_at_rule():
    sheet = """<!-- p.a, td .b, #c {display:none} } @media print {.d {opacity:0} .e {opacity:0}}
        /* .f {opacity:0} */ .a {color:white} .g {margin:0} .h {opacity:0"""
    gone = Style(gone=True)
    assert parse_sheet(sheet) == {".a": Style(gone=True, colour=WHITE), "#c": gone, ".h": gone}
