from dataclasses import replace

import pytest

from proxy.envelope import Envelope
from proxy.store import correspondents
from tests.support.detection import arriving, assess, codes_of
from tests.support.mails import make_mail


def written_by(author):
    """Signed where the real provider would."""
    signature = "v=1; d=gmail.com; s=one" if "@gmail.com" in author else None
    return {"From": author, "DKIM_Signature": signature}


@pytest.mark.parametrize(
    ("author", "code"),
    [
        ("PayPal <service@example.net>", "BRAND_NAME"),
        ("Microsoft account team <info@example.net>", "BRAND_NAME"),
        ("Apple Support <help@example.net>", "BRAND_NAME"),
        ("Google <someone@gmail.com>", "BRAND_NAME"),
        ("Netflix <mayor@town.gov.br>", "BRAND_NAME"),
        ("Amazon.com <store@chase.com>", "BRAND_NAME"),
        ("中国工商银行客服中心 <kefu@example.net>", "BRAND_NAME"),
        ("中華郵政 <post@example.net>", "BRAND_NAME"),
        ("中华邮政 <post@example.net>", "BRAND_NAME"),
        ("滙豐銀行 <info@example.net>", "BRAND_NAME"),
        ("Netflix Holiday Surprise <info@example.net>", "BRAND_MENTION"),
        ("PayPal via Notices <info@example.net>", "BRAND_NAME"),
        ("PayPal via Harbour <info@example.net>", "BRAND_MENTION"),
        ("Security Desk <desk77@gmail.com>", "OFFICE_FREE_MAIL"),
        ('"ceo@partner.example" <other@example.net>', "NAME_ADDRESS"),
        ('"example.com mail server" <other@example.net>', "NAME_OUR_DOMAIN"),
        ("Sender <info@paypa1.com>", "LOOKALIKE_BRAND"),
        ("Sender <info@paypal.com.example.net>", "LOOKALIKE_BRAND"),
        ("Sender <info@paypal-login.example>", "BRAND_DOMAIN"),
        ("Sender <info@examp1e.com>", "LOOKALIKE_OURS"),
        ("Sender <boss@example.com>", "LOCAL_DOMAIN"),
    ],
)
async def test_borrowed_identity(found, author, code):
    assert await found(**written_by(author)) == {f"FORGERY_{code}"}


@pytest.mark.parametrize(
    "author",
    [
        "PayPal <service@mail.paypal.de>",
        "Microsoft Outlook <postmaster@outlook.com>",
        "QQ邮箱团队 <10000@qq.com>",
        "北京市税务局 <notice@beijing.chinatax.gov.cn>",
        "Given Family (Microsoft) <given@example.net>",
        "Microsoft via Jobs <apply@jobs.example>",
        "Chase Family <family@example.net>",
        "Chase <c.family@gmail.com>",
        "Apple Tree Nursery <office@example.net>",
        "Norton Security <office@norton-locks.example>",
        "苹果园小学 <office@example.net>",
        "PayPal <service_at_paypal.com_me@duck.com>",
        '"sender@example.net" <sender@mail.example.net>',
    ],
)
async def test_honest_name(found, author):
    assert await found(**written_by(author)) == set()


@pytest.mark.parametrize(
    ("subject", "fires"),
    [
        ("Your Netflix account has been suspended", True),
        ("[Apple] Unusual sign-in", True),
        ("【招商銀行】帳戶異常通知", True),
        ("Netflix suspends its service in two countries", False),
        ("Your order is on its way with DHL", False),
        ("Fwd: Your Netflix account has been suspended", True),
    ],
)
async def test_brand_in_the_subject_counts_only_in_a_notice(found, subject, fires):
    assert await found(Subject=subject) == ({"FORGERY_BRAND_SUBJECT"} if fires else set())


async def test_receipt_from_free_mail(found):
    author, subject = written_by("Given Family <given@gmail.com>"), "Order confirmation 4711"
    assert await found(**author, Subject=subject) == {"FORGERY_OFFICE_FREE_MAIL"}
    assert await found(**author, Subject=f"Fwd: {subject}") == {"FORGERY_OFFICE_FREE_MAIL"}


async def test_recipients_user_name_as_the_senders_name(found):
    to = "jdoe1984@example.com"
    assert await found(From="jdoe1984 <a@example.net>", To=to) == {"FORGERY_NAME_OF_RECIPIENT"}
    assert await found(From="jdoe1984 <jdoe1984@example.net>", To=to) == set()


async def test_brands_own_address_needs_proof_or_its_envelope(found):
    author = "PayPal <service@paypal.com>"
    assert "FORGERY_BRAND_UNSIGNED" in await found(arriving(), From=author)
    unverified = await found(arriving(), From=author, DKIM_Signature="v=1; d=paypal.com")
    assert "FORGERY_BRAND_UNSIGNED" in unverified
    assert await found(arriving("bounce@paypal.com"), From=author) == set()


async def test_our_domain_is_no_forgery_from_our_user_or_in_mail_without_a_trace(found):
    for envelope in (replace(arriving("boss@example.com"), submission=True), Envelope()):
        assert await found(envelope, From="boss@example.com") == set()


async def test_colleagues_and_correspondents_are_protected_once_they_have_written(pipeline, found):
    stranger, neighbour = '"Family, Given" <ceo@example.net>', "sales@harbour-suply.example"
    assert await found(From=stranger) == await found(From=neighbour) == set()
    sent = correspondents.SentMail(
        "given@example.com", "Given Family", None, ("sales@harbour-supply.example",), 1e10
    )
    await correspondents.record(pipeline.site.store, [sent])
    await pipeline.refresh()
    assert await found(From=stranger) == {"FORGERY_COLLEAGUE_NAME"}
    assert await found(From=neighbour) == {"FORGERY_LOOKALIKE_CORRESPONDENT"}
    assert await found(From="sales@harbour-supply.example") == set()
    assert await found(From="Given Family <notifications@example.net>") == set()


async def test_protected_name_holds_in_both_chinese_scripts(make_pipeline):
    pipeline = await make_pipeline(forgery={"protected_names": ["陳大文"]})
    assessment = await assess(pipeline, make_mail(From="陈大文 <boss@example.net>"))
    assert codes_of(assessment, "forgery") == {"FORGERY_COLLEAGUE_NAME"}


async def test_robots_address_does_not_excuse_a_colleagues_name_with_a_diverted_reply(
    make_pipeline,
):
    pipeline = await make_pipeline(forgery={"protected_names": ["Given Family"]})
    raw = make_mail(From="Given Family <noreply@example.net>", Reply_To="given77@gmail.com")
    assert codes_of(await assess(pipeline, raw), "forgery") == {"FORGERY_COLLEAGUE_NAME"}
