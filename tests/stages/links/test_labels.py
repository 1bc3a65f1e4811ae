from urllib.parse import quote

import pytest

from proxy.stages.links import deceptive_links
from tests.support.detection import anchor, assess, two_part_mail
from tests.support.mails import make_mail

SHOP = "https://www.shop.example/sale"
WRAPPERS = {
    "SafeLinks": lambda url: (
        f"https://eur01.safelinks.protection.outlook.com/?url={quote(url, safe='')}&data=05"
    ),
    "Proofpoint 2": lambda url: (
        "https://urldefense.proofpoint.com/v2/url?u="
        + url.replace(":", "-3A").replace("/", "_")
        + "&d=Dw"
    ),
    "Proofpoint 3": lambda url: f"https://urldefense.com/v3/__{url}__;!!AB$",
    "Barracuda": lambda url: f"https://linkprotect.cudasvc.com/url?a={quote(url, safe='')}&c=E",
    "Cisco": lambda url: f"https://secure-web.cisco.com/1aB/{quote(url, safe='')}",
    "Check Point": lambda url: f"https://protect.checkpoint.com/v2/___{url}___.YzJ1",
}


@pytest.mark.parametrize("wrap", WRAPPERS.values(), ids=WRAPPERS)
async def test_wrapped_link_is_judged_by_what_it_wraps(found, wrap):
    assert await found(anchor(wrap(SHOP), SHOP)) == set()
    assert await found(anchor(wrap(WRAPPERS["SafeLinks"](SHOP)), SHOP)) == set()
    assert await found(anchor(wrap("https://other.example/"), SHOP)) == {"MISMATCH"}


@pytest.mark.parametrize("shown", [SHOP, "amazon.com"])
@pytest.mark.parametrize(
    "counter",
    [
        "https://shop.us1.list-manage.com/track/click?u=1",
        "https://click.example.net/ls/click?upn=" + "a1" * 20,
    ],
)
async def test_tracked_link_is_shown_and_weighs_nothing(pipeline, counter, shown):
    assessment = await assess(pipeline, two_part_mail(anchor(counter, shown)))
    assert "LINK_TRACKED" in assessment.codes
    assert assessment.score == 0


async def test_mailing_service_does_not_cover_for_an_impostor(found):
    link = anchor("https://u1.ct.sendgrid.net/ls/click?upn=1", "www.paypal.com")
    assert await found(link, From="PayPal <info@example.net>") == {"BRAND_MISMATCH"}


@pytest.mark.parametrize(
    ("href", "label"),
    [
        ("https://xn--bcher-kva.example/", "bücher.example"),
        ("https://xn--bcher-kva.example/", "www.BÜCHER.example"),
        ("https://bücher.example/", "http://xn--bcher-kva.example"),
        ("https://xn--fsqu00a.xn--fiqz9s/", "https://例子.中國"),
        ("https://cdn.shop.example/x", "www.shop.example"),
        ("https://youtu.be/x", "youtube.com/watch"),
        ("https://code.example/x", "setup.py"),
        ("https://code.example/x", "README.md"),
        ("https://code.example/x", "report.zip"),
        ("https://code.example/x", "v1.2.3"),
        ("https://code.example/x", "10.1000/182"),
        ("https://code.example/x", "user@shop.example"),
        ("https://news.example/x", "Booking.com fined by a court"),
        (SHOP, "https://www.sho..."),
    ],
)
async def test_label_that_promises_no_other_site(found, href, label):
    assert await found(anchor(href, label)) == set()


@pytest.mark.parametrize(
    ("href", "label", "code"),
    [
        ("https://other.example/", SHOP, "MISMATCH"),
        ("other.example.org/login", "https://www.pay<font></font>pal.com", "BRAND_MISMATCH"),
        ("https://other.example/www.paypal.com", "www.paypal.com", "BRAND_MISMATCH"),
        ("https://other.example/?u=https://paypal.com", "paypal.com", "BRAND_MISMATCH"),
        ("https://example.net/login", "https://www.paypal.com/", "BRAND_MISMATCH"),
        ("https://other.example/", "Sign in at paypal.com", "BRAND_MISMATCH"),
        ("https://other.example/", "www.pay\u200bpal.com", "BRAND_MISMATCH"),
        ("https://other.example/", "请登录www.icbc.com.cn办理", "BRAND_MISMATCH"),
        ("https://other.example/", "ｗｗｗ．ｉｃｂｃ．ｃｏｍ．ｃｎ", "BRAND_MISMATCH"),
        ("https://other.example/", "https://mail.example.com/", "BRAND_MISMATCH"),
        ("https://xn--pypal-4ve.com/", "Go to pаypal.com", "LOOKALIKE"),
    ],
)
async def test_one_deceptive_link_is_gray(pipeline, href, label, code):
    assessment = await assess(pipeline, make_mail(html=anchor(href, label)))
    assert f"LINK_{code}" in assessment.codes
    assert assessment.verdict == "gray"


async def test_deceptive_links_are_named_for_the_warning(pipeline):
    html = anchor("https://other.example/a", SHOP) + anchor(SHOP) + anchor("javascript:go()")
    assert deceptive_links(pipeline.case_for(two_part_mail(html))) == {
        "https://other.example/a": "other.example",
        "javascript:go()": "javascript:",
    }


async def test_trusted_domain_raises_nothing(make_pipeline):
    pipeline = await make_pipeline(links={"trusted_domains": ["gateway.example"]})
    raw = two_part_mail(anchor("https://a.gateway.example/1", "www.paypal.com"))
    assert (await assess(pipeline, raw)).score == 0
