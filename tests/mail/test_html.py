import pytest

from proxy.mail import Form, parse
from proxy.mail.html import MAX_PICTURES
from proxy.settings.content import Limits
from tests.support.mails import make_mail


def read(html):
    return parse(make_mail(html=html))


def test_text_is_laid_out_as_a_browser_would():
    message = read("<title>t</title><p>Vi<!-- x --><b>sit</b>\n us<br>to&shy;day</html><div>&lt;3")
    assert message.text == "Visit us\nto\xadday\n<3"


@pytest.mark.parametrize(
    "hidden",
    [
        '<div style="DISPLAY : none !important"><b style="display:block">filler</b></div>',
        '<span style="font-size:0">filler</span>',
        '<span style="opacity:0">filler</span>',
        '<div style="max-height:0;overflow:hidden">filler</div>',
        '<font color="#FFFFFF">filler</font>',
        '<div style="background:#123456"><i style="color:rgb(18,52,86)">filler</i></div>',
        '<style>p, .x {display:none}</style><b class="y x">filler</b>',
        "<p hidden>filler</p>",
    ],
)
def test_hidden_text(hidden):
    message = read(f"<p>shown</p>{hidden}")
    assert (message.text, message.hidden_text) == ("shown", "filler")


@pytest.mark.parametrize(
    "html",
    [
        '<div style="font-size:0"><p style="font-size:14px">shown</p></div>',
        '<table bgcolor="#003366"><tr><td style="color:#fff">shown',
        '<div style="background:url(a.png)"><b style="color:white">shown</b></div>',
        '<div style="background:#fff url(a.png)"><b style="color:white">shown</b></div>',
        '<style>@media (max-width:9px){.x{display:none}}</style><p class="x">shown',
        '<style>td{background:navy}</style><table><tr><td style="color:#fff">shown',
        '<font color="white"><a href="#">shown</a></font>',
        "<div>" * 500 + "shown",
    ],
)
def test_text_that_only_seems_hidden(html):
    assert read(html).text == "shown"


def test_links_have_their_whole_visible_label():
    message = read(
        '<base href="https://example.org/a/">'
        '<a href=" example.net/x ">www.exam<font></font>ple.com<i hidden>.filler</i></a>'
        '<a href="https://example.net/?a=1&amp;b=2"><img src="cid:1"></a> see http://example.com/z.'
    )
    assert [(link.host, link.label, link.source, link.picture_only) for link in message.links] == [
        ("example.org", "www.example.com", "html", False),
        ("example.net", "", "html", True),
        ("example.com", "", "text", False),
    ]
    assert message.links[1].href == "https://example.net/?a=1&b=2"


def test_forms_and_pictures():
    message = read(
        '<form action="https://example.net/in"><input name=u><input type=PASSWORD>'
        '<input type=submit></form><img src=a width=1 height=1><a href="#"><img src=b></a>'
    )
    assert message.forms == (Form("https://example.net/in", True, 2),)
    assert [each.tiny for each in message.pictures] == [True, False]


def test_charset_from_the_page_itself():
    raw = b"Content-Type: text/html\n\n<meta charset=koi8-r>" + "Привет".encode("koi8-r")
    assert parse(raw).text == "Привет"


def test_pictures_beyond_the_bound_are_not_kept_but_still_label_a_link():
    html = "<img>" * MAX_PICTURES + '<a href="http://example.net/"><img></a>'
    message = parse(make_mail(html=html))
    assert len(message.pictures) == MAX_PICTURES
    assert message.links[0].picture_only


@pytest.mark.parametrize(
    ("href", "label", "exceeded"),
    [
        (f"http://{'例' * 60}.example/", "x", "links"),
        (f"http://{'%E4%BE%8B' * 60}.example/", "x", "links"),
        ("http://example.net/", f"{'例' * 60}.example", "links"),
        (f"http://例子.example/{'例' * 60}", "例" * 60, None),
    ],
    ids=["host", "escaped", "label", "ordinary"],
)
def test_long_international_hosts_count_as_several_links(href, label, exceeded):
    html = "".join(f'<a href="{href}{number}">{label}</a>' for number in range(10))
    assert parse(make_mail(html=html), Limits(links=20)).exceeded == exceeded


@pytest.mark.parametrize(
    "unfinished",
    [
        '<base href="https://example.org/"><style>.x{display:none}</style><a href="y"><b hidden>',
        "<script>a",
        "<!-- a",
        '<p title="',
        "<plaintext>",
        "<div>" * 3000,
    ],
    ids=lambda html: html[:8],
)
def test_one_page_leaves_nothing_behind_for_the_next(unfinished):
    assert read(unfinished).text == ""
    message = read('<p class="x">shown <a href="z">here</a>')
    assert (message.text, message.hidden_text) == ("shown here", "")
    assert [link.href for link in message.links] == ["z"]


def test_many_stray_end_tags_deep_inside_count_as_depth():
    html = "<div>" * 90 + "</b>" * 100_000
    assert parse(make_mail(html=html), Limits(html_depth=100)).exceeded == "html_depth"
