import pytest

from proxy.store import verifications
from proxy.store.verifications import Validity, Verification, VerificationStep
from tests.support.detection import anchor, arriving, assess
from tests.support.dns import name_server
from tests.support.mails import make_mail

LIST_POST = {
    "From": "Author <author@example.net>",
    "Reply_To": "talk@lists.example.org",
    "List_Id": "<talk.lists.example.org>",
    "List_Post": "<mailto:talk@lists.example.org>",
}


@pytest.mark.parametrize(
    "author",
    [
        "Sender <>",
        "Sender",
        "a@localhost",
        "a@bank.nosuchtld",
        "=?utf-8?B?YQ==?=@example.net",
        None,
    ],
)
async def test_malformed_sender(found, author):
    assert "FORGERY_SENDER_MALFORMED" in await found(arriving(), From=author)


async def test_an_encoded_word_may_touch_an_at_sign_in_the_name(found):
    assert await found(From="=?utf-8?B?YQ==?=@Sales <sender@example.net>") == set()


@pytest.mark.parametrize("address", ["用户@例子.中国", "josé@example.net", "a..b@example.net"])
async def test_international_address_has_no_penalty(pipeline, address):
    assessment = await assess(pipeline, make_mail(From=f"Sender <{address}>"), arriving(address))
    assert assessment.score == 0


@pytest.mark.parametrize(
    ("author", "ambiguous"),
    [
        ("Shop, <sender@example.net>", True),
        ('"Shop", x <sender@example.net>', True),
        ("sender@example.net, other@example.org", True),
        ("Family, Given <sender@example.net>", False),
        ('"Family, J." <sender@example.net>', False),
    ],
)
async def test_from_that_programs_read_differently(found, author, ambiguous):
    assert ("FORGERY_FROM_AMBIGUOUS" in await found(From=author)) is ambiguous


async def test_differing_envelope_weighs_nothing_without_dns(pipeline, found):
    assert await found(arriving("bounce@mail.example.net")) == set()
    assessment = await assess(pipeline, make_mail(), arriving("bounce@sendgrid.net"))
    assert "FORGERY_ENVELOPE_DIFFERS" in assessment.codes
    assert assessment.score == 0


async def test_mailing_list_does_not_look_forged(pipeline):
    raw = make_mail(**LIST_POST | {"From": "Author <author@author.example>"})
    assert (await assess(pipeline, raw, arriving("talk-bounces@lists.example.org"))).score == 0


async def test_list_fields_count_only_when_the_list_authenticates(make_pipeline):
    raw = make_mail(**LIST_POST | {"From": "Author <author@author.example>"})
    with name_server() as server:
        server.add("lists.example.org", "TXT", "v=spf1 ip4:203.0.113.7 ?all")
        server.add("_dmarc.author.example", "TXT", "v=DMARC1; p=none")
        pipeline = await make_pipeline(dns=server.settings)
        real = await assess(pipeline, raw, arriving("talk-bounces@lists.example.org"))
        false = await assess(
            pipeline, raw, arriving("talk-bounces@lists.example.org", ip="192.0.2.9")
        )
    assert real.score <= 0
    assert "FORGERY_ENVELOPE_UNEXPLAINED" in [r.code for r in false.reasons if r.weight]


@pytest.mark.parametrize("forwarder", ["forwarder.example", "example.com"])
async def test_sender_rewritten_by_srs_is_no_forgery(pipeline, forwarder):
    envelope = arriving(f"SRS0=ab12=XY=example.net=sender@{forwarder}")
    assert (await assess(pipeline, make_mail(), envelope)).score == 0


async def test_null_sender_is_for_reports(found):
    offer = anchor("https://example.net/offer", '<img src="cid:1">')
    for claims in ({}, {"From": "MAILER-DAEMON <>"}, {"Auto_Submitted": "auto-generated"}):
        assert await found(arriving(""), html=offer, **claims) == {"FORGERY_FALSE_BOUNCE"}
        assert await found(arriving(""), html=anchor("https://example.net/help"), **claims) == set()


@pytest.mark.parametrize(
    ("fields", "code"),
    [
        ({"Reply_To": "other@gmail.com"}, "FORGERY_REPLY_FREE_MAIL"),
        ({"Reply_To": "sender@gmail.com"}, None),
        ({"Reply_To": "desk@example.org"}, None),
        ({"Reply_To": "guest@qq.com", "From": "noreply@example.net", "DKIM_Signature": "x"}, None),
        ({"From": "info@xkqzvbnwtr.com"}, "FORGERY_SENDER_RANDOM"),
        ({"From": "info@xkqzvbnwtr.com", "Subject": "报价单"}, "FORGERY_SENDER_RANDOM"),
        ({"From": "info@gzhxjxsbzz.com"}, None),
        ({"From": "Ann via Talk <talk@example.net>", "Reply_To": "ann@gmail.com"}, None),
        ({"From": "info@offers.icu"}, "FORGERY_SENDER_THROWAWAY"),
    ],
)
async def test_addresses_that_cost_nothing(found, fields, code):
    assert await found(**fields) == ({code} if code else set())


@pytest.mark.parametrize(("expires", "fires"), [(1e11, True), (1, False)])
async def test_address_that_was_verified_invalid(pipeline, found, expires, fires):
    result = Verification(
        "sender@example.net", Validity.INVALID, VerificationStep.RCPT, "550", expires
    )
    await verifications.save(pipeline.site.store, result)
    await pipeline.refresh()
    assert await found() == ({"FORGERY_SENDER_INVALID"} if fires else set())
