"""Whole mails before any training: everyday good mail passes, and ordinary phishing does not."""

import pytest

from tests.support.detection import (
    TRUSTING,
    anchor,
    arriving,
    assess,
    proven,
    two_part_mail,
    write_to,
)
from tests.support.mails import make_mail

SIGNED = {"DKIM_Signature": "v=1; d=sendgrid.net"}
COUNTER = "https://u1.ct.sendgrid.net/ls/click?upn=" + "a1" * 30
LOCKED = "Your account has been locked. Please verify your identity. "

GOOD = {
    "security alert": make_mail(
        From="Apple <appleid@id.apple.com>",
        Subject="Your Apple ID has been locked",
        html=f"Dear user@example.com, {LOCKED}" + anchor("https://apple.com/id", "Unlock account"),
    ),
    "password reset": make_mail(
        From="Notes <noreply@notes.example>",
        Subject="Reset your password",
        html=anchor("https://qwzxkvbnrtplm.supabase.co/auth/v1/verify?t=1", "Update password"),
    ),
    "receipt": two_part_mail(
        "Paid with PayPal. " + anchor(COUNTER, "www.dhl.com/track") + anchor(COUNTER, "shop.com"),
        From="Tea Shop <orders@shop.example>",
        Subject="Your order has left with DHL",
        **SIGNED,
    ),
    "newsletter": make_mail(
        From="Tech Weekly <news@weekly.example>",
        Subject="Millions of Gmail accounts locked",
        List_Unsubscribe="<https://weekly.example/u>",
        html=anchor("https://weekly.example/1", '<img src="cid:1">')
        + anchor("https://bit.ly/abc", "Our sponsor")
        + anchor("https://demo.vercel.app/", "A demo")
        + anchor("https://links.weekly.example/c/" + "a1" * 20, "github.com/example"),
    ),
    "social notice": two_part_mail(
        "𝐇𝐢𝐫𝐢𝐧𝐠 𝐧𝐨𝐰 " + anchor("https://www.linkedin.com/comm/feed", "Read more"),
        From="Given Family via LinkedIn <updates-noreply@linkedin.com>",
        Subject="Given posted: 𝐇𝐢𝐫𝐢𝐧𝐠 𝐧𝐨𝐰",
    ),
    "bank statement": make_mail(
        From="招商银行信用卡 <ccsvc@message.cmbchina.com>",
        Subject="招商银行信用卡电子账单",
        html="您的本期账单已出。" + anchor("https://www.cmbchina.com/", "www.cmbchina.com"),
    ),
}

# A forger can write the same, so these are ham only from a sender whom the site knows.
PASSED_ON = {
    "forward": two_part_mail(
        "<p>From: Netflix<p>"
        + anchor("https://click.partner.example/track/" + "a1" * 20, "netflix.com")
        + anchor("https://bit.ly/abc", "Update your payment details")
        + "<p>© Netflix",
        From="Given Family <given@gmail.com>",
        Subject="Fwd: Your Netflix payment was declined",
    ),
    "group's copy of a brand's mail": two_part_mail(
        anchor("https://www.paypal.com/", "View the receipt"),
        From="\"'PayPal' via Accounts\" <accounts@partner.example>",
        Reply_To="service@paypal.com",
        List_Id="<accounts.partner.example>",
    ),
}

PHISHING = {
    "brand and deceptive link": two_part_mail(
        anchor("https://example.net/login", "https://www.paypal.com/"),
        From="PayPal <service@example.net>",
    ),
    "brand and look-alike": make_mail(From="Microsoft <info@rnicrosoft.com>"),
    "brand and strange button": two_part_mail(
        anchor("https://other.example/", "查看詳情"), From="中華電信 <bill@example.net>"
    ),
    "our own help desk": two_part_mail(
        LOCKED + anchor("https://page.web.app/#user@example.com"),
        From='"example.com Support" <it@example.net>',
    ),
    "brand over a bare address": two_part_mail(anchor("http://203.0.113.9/", "www.icbc.com.cn")),
}


@pytest.mark.parametrize("raw", GOOD.values(), ids=GOOD)
async def test_everyday_mail_is_ham_with_proof_and_never_spam(make_pipeline, raw):
    pipeline = await make_pipeline(**TRUSTING)
    assert (await assess(pipeline, proven(raw))).verdict == "ham"
    assert (await assess(pipeline, raw)).verdict != "spam"


@pytest.mark.parametrize("raw", PASSED_ON.values(), ids=PASSED_ON)
async def test_brands_mail_that_a_correspondent_passes_on_is_ham(make_pipeline, raw):
    pipeline = await make_pipeline(**TRUSTING)
    await write_to(pipeline, "given@gmail.com", "accounts@partner.example")
    assessment = await assess(pipeline, proven(raw))
    assert assessment.verdict == "ham", [r.code for r in assessment.reasons if r.points]


async def test_strangers_forward_of_a_true_notice_is_not_spam(make_pipeline):
    raw = two_part_mail(
        "<p>From: Netflix<p>"
        + anchor(COUNTER, "netflix.com")
        + anchor("https://www.netflix.com/account", "Update your payment details")
        + "<p>© Netflix",
        From="Given Family <given@gmail.com>",
        Subject="Fwd: Your Netflix payment was declined",
    )
    assessment = await assess(await make_pipeline(), raw)
    assert assessment.verdict != "spam", [r.code for r in assessment.reasons if r.points]


async def test_forwarded_brand_mail_is_ham(make_pipeline):
    pipeline, raw = await make_pipeline(**TRUSTING), GOOD["security alert"]
    envelope = arriving("me@forwarder.example")
    assert (await assess(pipeline, proven(raw), envelope)).verdict == "ham"
    assert (await assess(pipeline, raw, envelope)).verdict == "gray"


@pytest.mark.parametrize("raw", PHISHING.values(), ids=PHISHING)
async def test_ordinary_phishing_is_spam(make_pipeline, raw):
    assessment = await assess(await make_pipeline(), raw)
    assert assessment.verdict == "spam", assessment.reasons
