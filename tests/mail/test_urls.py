import pytest

from proxy.mail.domains import normalise_host, public_suffix, registrable_domain, unicode_host
from proxy.mail.links import find_urls
from proxy.mail.urls import defang, split_url


@pytest.mark.parametrize(
    "host",
    [
        "192.0.2.1",
        "3221225985",
        "0xC0000201",
        "0300.0.02.1",
        "192.513",
        "0xc0.0.513",
        "１９２.0.2.1.",
        "%31%39%32.0.2.1",
    ],
)
def test_numeric_hosts_in_every_spelling(host):
    url = split_url(f"http://{host}/")
    assert (url.host, str(url.ip), url.written_host) == ("192.0.2.1", "192.0.2.1", host)


@pytest.mark.parametrize(
    ("href", "host"),
    [
        ("https://example.com@example.net:8443/", "example.net"),
        ("https://example.net\\@example.com/", "example.net"),
        ("https://example.net?@example.com", "example.net"),
        ("HTTP:\\\\Example.NET.\\a", "example.net"),
        ("https:example.net", "example.net"),
        (" ht\ttps://exam\nple.net", "example.net"),
        ("https://example.net./", "example.net"),
        ("//example.net/a", "example.net"),
        ("www.example.net:8080/example.com", "www.example.net"),
        ("http://exam\u200bple。net", "example.net"),
        ("http://[2001:DB8::1]:80/", "2001:db8::1"),
        ("http://192.0.2.256/", "192.0.2.256"),
        ("mailto:user@example.com", ""),
        ("javascript://example.com/%0aalert(1)", ""),
        ("page.html", ""),
        ("#top", ""),
    ],
)
def test_the_host_is_the_one_that_a_browser_would_visit(href, host):
    assert split_url(href).host == host


@pytest.mark.parametrize("rest", ["/a/b?c?#d#", "/a\\b?c?#d#", "/a/\r\nb?c?#d#", "/a/b?c?#d# "])
def test_path_query_and_fragment_are_as_a_browser_would_send_them(rest):
    url = split_url("https://example.net" + rest)
    assert (url.path, url.query, url.fragment) == ("/a/b", "c?", "d#")


def test_international_names_have_one_spelling():
    assert normalise_host("WWW.Bücher.example.") == "www.xn--bcher-kva.example"
    assert unicode_host("xn--fsqu00a.xn--fiqs8s") == "例子.中国"
    assert registrable_domain("www.例子.中国") == registrable_domain("xn--fsqu00a.xn--fiqs8s")


def test_registrable_domain():
    assert registrable_domain("a.b.example.com.cn") == "example.com.cn"
    assert registrable_domain("192.0.2.1") == "192.0.2.1"
    assert (public_suffix("example.co.uk"), public_suffix("report.docx")) == ("co.uk", None)


@pytest.mark.parametrize(
    ("text", "urls"),
    [
        ("(see https://example.com/a_(b)).", ["https://example.com/a_(b)"]),
        (
            "<HTTP://www.example.com/?u=www.example.net>",
            ["HTTP://www.example.com/?u=www.example.net"],
        ),
        (
            "请访问www.example.com了解详情，或http://example.net/a。",
            ["http://example.net/a", "www.example.com"],
        ),
        ("网址http://例子.中国 谢谢", ["http://例子.中国"]),
        ("setup.py and user@www.example.com", []),
    ],
)
def test_links_in_plain_text(text, urls):
    assert list(find_urls(text)) == urls


def test_defang():
    assert defang("请点击http://example。com。好") == "请点击hxxp://example[.]com。好"
    assert defang("See https://www.example.com. Now") == "See hxxps://www[.]example[.]com. Now"
