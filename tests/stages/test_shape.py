"""The shipped model of a mail's shape."""

from dataclasses import replace
from functools import partial

import pytest

from proxy.i18n.phrases import say
from proxy.stages import shape
from proxy.stages.shape import hits_for, said_evidence, suspicion_of
from proxy.stages.shape.features import FEATURES, Family
from proxy.stages.shape.model import shipped
from tests.support.detection import (
    TRUSTING,
    anchor,
    arriving,
    assess,
    proven,
    two_part_mail,
    write_to,
)
from tests.support.learning import trained_pipeline
from tests.support.mails import make_mail

ADVERT = {
    "From": "Garden Tool Rewards <garden.tool.rewards@gt-offer42.click>",
    "Subject": "A $90 hose for you!",
}
ADVERT_HTML = "Your garden needs you, and your hose is here. " + anchor("https://hose77.click/a")
ADVERT_SERVER = arriving("a@gt-offer42.click", name=None, helo="mail.gt-offer42.click")
SCAN = (
    "--b\nContent-Type: application/pdf; name=20260302090000.pdf\n"
    "Content-Transfer-Encoding: base64\n\nJVBERi0xLjQKJSVFT0YK\n--b--"
)
GOOD = {
    "first letter": make_mail(
        "Hello! I saw your talk, and I would like to ask you about your slides.",
        From="Given Family <given.family1987@gmail.com>",
        Subject="A question",
    ),
    "first letter in Chinese": two_part_mail(
        "<div>老师您好！我想请教一下论文的事，方便时请回复。谢谢！</div>",
        From="=?utf-8?b?5bCP546L?= <10000123456@qq.com>",
        Subject="=?utf-8?b?6K+35pWZ6Zeu6aKY?=",
    ),
    "letter from a numbered address": make_mail(
        "您好，附件稍后发送，请查收。",
        From="wang13800000000 <wang13800000000@163.com>",
        Subject="=?utf-8?b?5oKo5aW977yB?=",
    ),
    "small shop's receipt": make_mail(
        html="<html>Thank you for your order! Your receipt: 2 candles, $24.00. "
        + anchor("https://wax-and-wick.example/orders/104822", "View your order"),
        From="Wax & Wick <orders@wax-and-wick.example>",
        Subject="Your order #104822",
    ),
    "scanner's PDF": make_mail(
        SCAN,
        From="scanner@office2.example",
        Subject="Scan 20260302090000",
        Content_Type="multipart/mixed; boundary=b",
    ),
}


def shape_reasons(assessment):
    return [reason for reason in assessment.reasons if reason.stage == "shape"]


async def test_advert_that_no_rule_knows_is_spam(make_pipeline):
    raw, envelope = make_mail("Your hose is here.", **ADVERT), arriving("a@gt-offer42.click")
    without = await make_pipeline(stages={"off": ["shape"]})
    assert (await assess(await make_pipeline(), raw, envelope)).verdict == "spam"
    assert (await assess(without, raw, envelope)).verdict != "spam"


async def test_names_its_strongest_features_in_each_language(make_pipeline):
    raw = make_mail(html=ADVERT_HTML, **ADVERT)
    [reason] = shape_reasons(await assess(await make_pipeline(), raw, ADVERT_SERVER))
    assert "The sender's domain has an unusual ending." in reason.evidence
    assert "发件人的域名使用少见的后缀。" in said_evidence(reason, partial(say, "zh_CN"))


@pytest.mark.parametrize("raw", GOOD.values(), ids=GOOD)
async def test_plain_good_mail_is_ham(make_pipeline, raw):
    assessment = await assess(await make_pipeline(**TRUSTING), proven(raw))
    assert assessment.verdict == "ham", [(r.code, r.evidence) for r in assessment.reasons]


async def test_free_additions_do_not_clear_spam(make_pipeline):
    sites = "".join(anchor(f"https://site{name}.example/") for name in "abcde")
    raw = two_part_mail(
        ADVERT_HTML + sites + " Some ordinary words." * 30,
        **ADVERT,
        In_Reply_To="<1@example.org>",
        List_Id="<news.gt-offer42.click>",
        DKIM_Signature="v=1; d=gt-offer42.click",
    )
    assert (await assess(await make_pipeline(), raw, ADVERT_SERVER)).verdict == "spam"


async def test_correspondent_is_excused(make_pipeline):
    pipeline = await make_pipeline(**TRUSTING)
    await write_to(pipeline, "garden.tool.rewards@gt-offer42.click")
    result = await pipeline.scan(proven(make_mail(html=ADVERT_HTML, **ADVERT)), ADVERT_SERVER)
    assert [r.points for r in shape_reasons(result.for_user("user@example.com"))] == [0]


async def test_our_own_users_mail_is_not_judged(make_pipeline):
    envelope = replace(ADVERT_SERVER, submission=True)
    result = await (await make_pipeline()).scan(make_mail(html=ADVERT_HTML, **ADVERT), envelope)
    assert not shape_reasons(result.overall)
    assert suspicion_of(result.case) is None


async def test_suspicion_tells_plain_mail_from_spam(make_pipeline):
    pipeline = await make_pipeline()
    good = await pipeline.scan(make_mail(), arriving())
    spam = await pipeline.scan(make_mail(html=ADVERT_HTML, **ADVERT), ADVERT_SERVER)
    assert suspicion_of(good.case) == 0
    assert suspicion_of(spam.case) > 7


def test_it_only_accuses_and_free_features_weigh_little():
    weights = shipped().weights
    assert min(weights.values()) > 0
    free = [name for name, each in FEATURES.items() if each.is_free_to_avoid]
    assert max(weight for term, weight in weights.items() if term.name in free) <= 0.3


@pytest.mark.parametrize("family", Family)
def test_one_family_alone_leaves_mail_ham(family):
    model = shipped()
    assert hits_for(model.log_odds(term for term in model.weights if term.family is family)) < 0.6


def test_table_names_only_features_that_exist():
    for term in shipped().weights:
        assert term.name.isupper() or FEATURES[term.name].family is term.family


async def test_gives_way_as_the_sites_own_model_grows(make_pipeline, monkeypatch):
    pipeline, raw = await trained_pipeline(make_pipeline), make_mail(html=ADVERT_HTML, **ADVERT)
    learnt = min(pipeline.site.model.class_counts.of("latin"))

    async def hits_if_giving_way_between(*counts):
        monkeypatch.setattr(shape, "_GIVING_WAY", counts)
        return sum(r.hits for r in shape_reasons(await assess(pipeline, raw, ADVERT_SERVER)))

    assert await hits_if_giving_way_between(learnt, 2 * learnt) == 2.4
    assert await hits_if_giving_way_between(0, 2 * learnt) == 1.2
    assert await hits_if_giving_way_between(0, learnt) == 0


async def test_suspicion_outlasts_the_shapes_say(make_pipeline, monkeypatch):
    pipeline, raw = await trained_pipeline(make_pipeline), make_mail(html=ADVERT_HTML, **ADVERT)
    with_a_say = await pipeline.scan(raw, ADVERT_SERVER)
    monkeypatch.setattr(shape, "_GIVING_WAY", (0, 1))
    without = await pipeline.scan(raw, ADVERT_SERVER)
    assert not shape_reasons(without.overall)
    assert suspicion_of(without.case) == pytest.approx(suspicion_of(with_a_say.case))
