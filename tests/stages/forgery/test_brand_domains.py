import pytest

from tests.support.detection import anchor, arriving, assess
from tests.support.dns import dns  # noqa: F401
from tests.support.mails import make_mail

COUNTER = "/?qs=0123456789abcdef0123456789abcdef"


@pytest.fixture
async def judge(make_pipeline, dns):  # noqa: F811
    """Judges a mail with DNS on. Its domain passes SPF, unless `records` says otherwise."""
    pipeline = await make_pipeline(dns=dns.settings)

    async def run(name, domain, html="<p>Your statement is ready.</p>", records=("v=spf1 +all",)):
        if records:
            dns.add(domain, "TXT", *records)
        raw = make_mail(html=html, From=f'"{name}" <no-reply@{domain}>')
        return await assess(pipeline, raw, arriving(f"bounce@{domain}"))

    return run


def counted(assessment):
    return {reason.code for reason in assessment.reasons if reason.weight}


async def test_genuine_notice_over_its_own_click_counter_is_ham(judge):
    for name, domain, shown in (
        ("Amazon", "amazon.com.be", "www.amazon.com"),
        ("Amazon", "registrar.amazon", "www.amazon.com"),
        ("Deutsche Bank", "deutschebank.be", "www.db.com"),
        ("Capital One", "capitaloneemail.com", "www.capitalone.com"),
        ("PayPal", "mail.paypal.co.uk", "www.paypal.com"),
        ("建设银行", "vip.ccb.com", "www.ccb.com"),
        ("Statements", "hdfcbank.com", "www.hdfcbank.com"),
    ):
        html = anchor(f"https://click.{domain}{COUNTER}", shown)
        assert not counted(await judge(name, domain, html)), domain


async def test_domain_that_anyone_can_use_clears_no_brand(judge):
    for name, domain in (
        ("PayPal", "paypal.com.de"),
        ("PayPal", "paypal.co.nl"),
        ("PayPal", "paypal.net.ru"),
        ("PayPal", "paypal.ss"),
        ("PayPal", "ebay.com"),
        ("腾讯客服", "vip.qq.com"),
        ("网易邮箱", "vip.163.com"),
        ("中華電信", "ms12.hinet.net"),
        ("GoDaddy", "mail.secureserver.net"),
        ("GitHub", "abc.github.io"),
        ("Microsoft", "abc.westus.cloudapp.azure.com"),
        ("Microsoft", "abc.onmicrosoft.com"),
        ("Amazon Prime", "ec2-192-0-2-1.compute-1.amazonaws.com"),
        ("HMRC", "tax.gv.vc"),
        ("HMRC", "tax.go.to"),
    ):
        assert "FORGERY_BRAND_NAME" in counted(await judge(name, domain)), domain


async def test_listed_domain_needs_proof_even_without_dmarc(judge):
    assert counted(await judge("PayPal", "paypal.gr", records=["other"])) == {
        "FORGERY_BRAND_UNSIGNED"
    }
    assert "FORGERY_BRAND_NAME" in counted(await judge("PayPal", "paypal.hu", records=()))


async def test_users_page_at_a_brand_is_a_strangers_site(judge):
    for host in ("abc.sharepoint.com", "drive.google.com", "t.me", "docs.qq.com", "abc.gv.vc"):
        html = anchor(f"https://{host}/x", "Verify your account")
        assert "LINK_SIGN_IN_ELSEWHERE" in counted(await judge("Desk", "example.net", html)), host


async def test_brands_own_notice_may_lead_to_its_users_pages(judge):
    html = anchor("https://abc.sharepoint.com/x")
    assert not counted(await judge("SharePoint", "sharepointonline.com", html))
    assert "LINK_OFF_BRAND" in counted(await judge("PayPal", "paypal.com", html))


async def test_users_page_that_is_only_shown_borrows_its_brand(judge):
    html = anchor("https://files.example/x", "https://www.dropbox.com/s/report")
    assert "LINK_BRAND_MISMATCH" in counted(await judge("Desk", "example.net", html))


async def test_one_look_alike_domain_counts_once(judge):
    html = anchor("https://www.paypa1.com/")
    by_checks = counted(await judge("Desk", "mail.paypa1.com", html)) - {"SHAPE_SPAM"}
    assert by_checks == {"FORGERY_LOOKALIKE_BRAND"}
