import base64
import io
from email.message import EmailMessage

import pytest
import zxingcpp
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from PIL import Image

from tests.support.detection import anchor, assess, two_part_mail
from tests.support.mails import make_mail

OWN_SITE = anchor("https://www.example.net/", "Home")
PICTURE = '<img src="cid:1">'
TARGET = base64.b64encode(b"https://other.example/").decode().rstrip("=")


@pytest.mark.parametrize(
    ("href", "codes"),
    [
        ("http://203.0.113.9/", "IP_HOST"),
        ("http://[2001:db8::1]/", "IP_HOST"),
        ("http://3405803785/", "IP_HOST HOST_DISGUISED"),
        ("http://0xcb.0.0161.9/", "IP_HOST HOST_DISGUISED"),
        ("http://%6fther.example/", "HOST_DISGUISED"),
        ("http://192.168.1.1/", ""),
        ("https://www.paypal.com@other.example/", "USER_AT_HOST"),
        ("ftp://guest@files.example/", ""),
        ("javascript:location='https://other.example'", "SCRIPT"),
        ("java&#9;script:go()", "SCRIPT"),
        ("data:text/html;base64,PGI+", "SCRIPT"),
        ("javascript:void(0)", ""),
        ("https://shop.example/?q=%3Cscript%3Ego()%3C/script%3E", "SCRIPT_INJECTION"),
        ("https://shop.example/javascript/description(1)", ""),
        ("https://paypa1.com/", "LOOKALIKE"),
        ("https://example.com.other.example/", "LOOKALIKE"),
        ("https://www.google.com/url?q=https://other.example/", "OPEN_REDIRECT"),
        ("https://www.google.com/amp/s/other.example/", "OPEN_REDIRECT"),
        (f"https://www.bing.com/ck/a?u=a1{TARGET}", "OPEN_REDIRECT"),
        ("https://shop.example/out?redirect=//other.example", "OPEN_REDIRECT"),
        ("https://www.facebook.com/sharer.php?u=https://other.example/", ""),
        ("https://bit.ly/abc", "SHORTENER_HIDDEN"),
        ("https://zz.gy/aB3dE", "SHORTENER_HIDDEN"),
        ("https://bit.ly/abc#" + "a1B" * 10, "SHORTENER_HIDDEN SMUGGLED_DATA"),
        ("https://other.example/#user@example.com", "SMUGGLED_DATA"),
        ("https://page.pages.dev/", "THROWAWAY_HOST"),
        ("https://storage.googleapis.com/b/index.html", "THROWAWAY_HOST"),
        ("https://storage.googleapis.com/b/report.pdf", ""),
        ("http://ip-203-0-113-9.hoster.example/", "THROWAWAY_HOST"),
        ("https://xkqzvbnwtr.com/", "THROWAWAY_DOMAIN"),
        ("https://d3kq7xv9zp2w.cloudfront.net/a.pdf", ""),
        ("https://blog.example/wp-includes/js/bank/", "HIJACKED_SITE"),
        ("https://blog.example/wp-content/uploads/a.pdf", ""),
        ("https://other.example/setup.exe", "PROGRAM"),
        ("meeting://xkqzvbnwtr.top/join", ""),
        ("mailto:desk@gmail.com?subject=Report", "FREE_MAIL_BUTTON"),
    ],
)
async def test_target(found, href, codes):
    assert await found(anchor(href)) == set(codes.split())


async def test_cheap_hosting_is_a_sign_unless_it_is_cited_in_passing(found):
    html = anchor("https://bit.ly/abc") + anchor("https://page.pages.dev/")
    own = OWN_SITE + anchor("https://www.example.net/news")
    assert await found(own + html) == {"SHORTENER"}
    assert await found(html + own) == {"SHORTENER_HIDDEN"}
    assert await found(own + anchor("https://page.pages.dev/")) == {"THROWAWAY_HOST"}
    signs = {"SHORTENER_HIDDEN", "THROWAWAY_HOST"}
    assert await found(own + html + html.replace("Open", "Go")) == signs
    assert await found(html + OWN_SITE) == signs
    assert await found(html, Subject="Re: demo", In_Reply_To="<0@example.com>") == signs


@pytest.mark.parametrize(
    ("html", "codes"),
    [
        ('<form action="https://example.net/"><input type="password"></form>', "PASSWORD_FORM"),
        ('<form action="https://example.net/"><input name="search"></form>', ""),
        (anchor("https://other.example/x", PICTURE), "ONLY_PICTURE"),
        (anchor("https://other.example/", PICTURE), ""),
        (anchor("https://other.example/", "Verify your account"), "SIGN_IN_ELSEWHERE"),
        (anchor("https://other.example/", "立即驗證帳戶"), "SIGN_IN_ELSEWHERE"),
        (anchor("https://app.example.net/", "Verify your account"), ""),
        (anchor("https://other.example/") + "<p>© 2026 Netflix, Inc.", "OFF_BRAND"),
        (anchor("https://other.example/") + "<p>COPYRIGHT 2026 Netflix", "OFF_BRAND"),
        (anchor("https://other.example/") + "<p>(C) Netflix", "OFF_BRAND"),
        (anchor("https://other.example/") + "<p>版权所有 Netflix", "OFF_BRAND"),
        (anchor("https://bit.ly/abc", "Unsubscribe"), "FALSE_UNSUBSCRIBE SHORTENER_HIDDEN"),
    ],
)
async def test_lure(found, html, codes):
    assert await found(html) == set(codes.split())


async def test_bulk_mail_whose_links_are_unrelated_to_its_sender(found):
    html = anchor("https://other.example/4711/90210")
    assert await found(html, make_mail) == {"UNRELATED"}
    assert await found(anchor("https://other.example/agenda"), make_mail) == set()
    assert await found(html + OWN_SITE, make_mail) == {"UNRELATED"}
    assert await found(html, List_Unsubscribe="<https://other.example/u>") == {"UNRELATED"}


async def test_deceptive_link_is_found_behind_a_thousand_others(found):
    padding = "".join(anchor(f"https://example.net/{number}") for number in range(1000))
    assert await found(padding + anchor("https://paypa1.com/")) == {"LOOKALIKE"}


def qr_code(text):
    file = io.BytesIO()
    code = zxingcpp.create_barcode(text, zxingcpp.BarcodeFormat.QRCode)
    Image.fromarray(code.to_image(scale=6)).save(file, "PNG")
    return file.getvalue()


@pytest.mark.parametrize(
    ("name", "data", "code"),
    [
        ("a.pdf", b"%PDF-1.4\n1 0 obj<</S/URI/URI(http://203.0.113.9/)>>endobj", "LINK_IP_HOST"),
        ("a.html", anchor("https://paypa1.com/").encode(), "LINK_LOOKALIKE"),
        ("a.png", qr_code("https://other.example/login"), "LINK_QR_CODE"),
    ],
    ids=["pdf", "html", "qr"],
)
async def test_link_outside_the_body(pipeline, name, data, code):
    mail = EmailMessage()
    mail["From"] = "sender@example.net"
    mail.set_content("See the attachment.")
    mail.add_attachment(data, "application", "octet-stream", filename=name)
    assert code in (await assess(pipeline, mail.as_bytes())).codes


PIECES = st.sampled_from(
    [
        *("http://", "https://www.", "xn--", "paypal", ".com", ".", "-", "@", ":", "/", "[", "]"),
        *(
            "%",
            "?url=",
            "#",
            "aHR0c",
            "0x",
            "1",
            "例",
            "а",
            "\u200b",
            " ",
            ",",
            "<",
            '"',
            "mailto:",
        ),
        *("https://urldefense.com/v3/__", "https://google.com/amp/", "https://bing.com/ck/a?u="),
    ]
)
TEXTS = st.lists(PIECES, max_size=12).map("".join)


@settings(deadline=None, suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(TEXTS, TEXTS, TEXTS)
def test_no_link_or_sender_makes_a_stage_fail(pipeline, href, label, author):
    case = pipeline.case_for(two_part_mail(anchor(href, label), From=author, Return_Path=href))
    for stage in (pipeline.stages["links"], pipeline.stages["forgery"]):
        assert all(finding.code in stage.codes for finding in stage.inspect(case))


async def test_a_redirect_whose_target_is_unknown_names_its_host_once(make_pipeline):
    raw = make_mail(html=anchor("https://translate.google.com/translate?u=", "Open"))
    found = (await (await make_pipeline()).scan(raw)).overall.reasons
    assert [r.evidence for r in found if r.code == "LINK_OPEN_REDIRECT"] == ["translate.google.com"]
