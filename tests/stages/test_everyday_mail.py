"""Whole mails of today, as saved from a mailbox, before an untrained filter without DNS."""

import pytest

from proxy.envelope import Envelope
from tests.support.detection import TRUSTING, anchor, assess, proven, two_part_mail, write_to
from tests.support.mails import make_mail

SAVED = {
    "Received": "from o1.example.net (o1.example.net [203.0.113.7]) by mx.example.com;"
    " Mon, 02 Mar 2026 09:00:05 +0000",
    "DKIM_Signature": "v=1; d=sender.example",
}
SHOP = {
    "From": "Harbour Books <hello@news.harbourbooks.example>",
    "Return_Path": "<bounce-71@em1.mailer.example>",
    "List_Unsubscribe": "<https://em1.mailer.example/u/71>",
}
STRANGER = {"From": "Member Desk <info@elsewhere.example>"}
OWN = anchor("https://click.harbourbooks.example/ls/click?upn=" + "a1" * 20)
COUNTED = anchor("https://trk.klclick.com/ls/click?upn=" + "a1" * 20)
LURE = anchor("https://other.example/4711/90210")
PICTURE = '<img src="https://cdn.example/a.png">'
SURVEY = "You have been selected! Take our short survey and receive a free gift."
LAPSED = "Final notice: your membership has expired. Update your payment details."
QUOTATION = "您好！我公司专业生产纸箱，价格优惠，欢迎来电洽谈。联系人：张先生 电话：020-00000000"


def saved(html, make=make_mail, **fields):
    return make(html=html, **SAVED | fields)


# Frauds say these things too, so each is ham only when its sender is proven.
HONEST_IF_PROVEN = {
    "styled survey": saved(SURVEY + OWN, Subject="𝐅𝐫𝐞𝐞 gift inside", **SHOP),
    "survey behind a click counter": saved(SURVEY + COUNTED, Subject="𝐅𝐫𝐞𝐞 gift", **SHOP),
    "prize of a real draw": saved(
        "Dear user@example.com, you have won our spring sweepstakes." + OWN, **SHOP
    ),
    "failed payment": saved(
        LAPSED + OWN, Subject="Your PayPal payment was declined", From=SHOP["From"]
    ),
    "security alert": saved(
        "Your account has been locked. Verify your identity." + OWN,
        Subject="user@example.com, was this you?",
        From=SHOP["From"],
    ),
    "letter on money": saved(
        "Dear friend, a widow left the sum of $2 million. Name a beneficiary for your funds." + OWN,
        **SHOP,
    ),
    "spaced logo": saved(OWN, From="H A R B O U R B O O K S <a@harbourbooks.example>"),
    "bank's offer": saved(
        "尊敬的先生/女士：恭喜您抽中二等奖，请登录领取。" + anchor("https://www.cmbchina.com/a"),
        From="招商银行 <card@message.cmbchina.com>",
        Subject="信用卡优惠(AD)",
    ),
}
HONEST = {
    "stripped fields": saved(OWN, **SHOP, To=None, DKIM_Signature=None, Reply_To="a@b.example"),
    "blanked fields": saved(OWN, From=SHOP["From"], To="[removed]", Return_Path="removed"),
    "robot's name": saved(OWN, From="Do_Not_Reply <robot@harbourbooks.example>"),
    "identifier with two @": saved(OWN, From=SHOP["From"], Message_ID="<1$@a@example.net>"),
    "invitation for a user": saved(
        anchor("https://invite.example/e/1"),
        From='"host@gmail.com" <events@invite.example>',
        Reply_To="host@gmail.com",
        List_Unsubscribe="<https://invite.example/u>",
    ),
    "address as the name": saved("See you at ten.", From='"given@yahoo.com" <given@yahoo.com>'),
    "brand's survey firm": saved(
        anchor("https://survey.medallia.com/a"), From="Walmart <survey@express.medallia.com>"
    ),
    "form as the way out": saved(
        anchor("https://forms.gle/abc", "Unsubscribe"), two_part_mail, From="club@gmail.com"
    ),
}
HONEST_IF_KNOWN = {
    "club's poster": saved(
        anchor("https://club.example/", PICTURE) + anchor("https://club.example/fair", PICTURE)
    ),
    "club's digest": saved(
        "".join(anchor(f"https://{site}.example/2026/0302") for site in ("one", "two", "three"))
        + anchor("https://bit.ly/abc")
    ),
    "supplier's quotation": saved(QUOTATION),
}
DOUBTFUL = {
    "brand's mail that lost its signature": saved(
        "Your order.",
        From="Costco <a@costco.com>",
        Return_Path="<b@c.example>",
        DKIM_Signature=None,
    ),
    "brand's unlisted domain": saved(
        anchor("https://click.e.costco-news.example/ls/click?upn=" + "a1" * 20, "Costco.com"),
        From="Costco <news@e.costco-news.example>",
    ),
    "brand's unlisted counter": saved(
        LURE, From="Costco <news@costco.com>", DKIM_Signature="v=1; d=costco.com"
    ),
}
SCAMS = {
    "survey": saved(SURVEY + LURE, Subject="𝐅𝐫𝐞𝐞 gift inside", **STRANGER),
    "survey with a shop's address": saved(SURVEY + OWN + LURE, Subject="𝐅𝐫𝐞𝐞 gift", **SHOP),
    "survey from a brand's namesake": saved(
        SURVEY + anchor("https://my-target.example/a"),
        Subject="𝐅𝐫𝐞𝐞 gift",
        From="Target <a@my-target.example>",
    ),
    "lapsed membership": saved(LAPSED + COUNTED, From="P r i m e <info@elsewhere.example>"),
    "job": saved(
        "Remote part-time job, $300 per day. No experience needed.",
        To=None,
        Reply_To="desk@gmail.com",
    ),
    "piano": saved(
        "I am giving away my late husband's piano.", two_part_mail, Reply_To="desk@gmail.com"
    ),
    "false invoice": saved(
        "N0RT0N invoice no 12. If this was not you, call 800-555-0100.",
        From="Billing <desk77@gmail.com>",
    ),
    "flyer": saved("贵公司负责人您好：" + QUOTATION),
}


@pytest.mark.parametrize(
    ("raw", "verdict"),
    [
        pytest.param(raw, verdict, id=name)
        for verdict, mails in (("ham", HONEST), ("gray", DOUBTFUL), ("spam", SCAMS))
        for name, raw in mails.items()
    ],
)
async def test_verdict(make_pipeline, raw, verdict):
    assessment = await assess(await make_pipeline(), raw, Envelope())
    assert assessment.verdict == verdict, [r.code for r in assessment.reasons if r.points]


@pytest.mark.parametrize("name", HONEST_IF_PROVEN | HONEST_IF_KNOWN)
async def test_ham_with_proof_and_gray_at_most_without(make_pipeline, name):
    pipeline, raw = await make_pipeline(**TRUSTING), (HONEST_IF_PROVEN | HONEST_IF_KNOWN)[name]
    assert (await assess(pipeline, raw, Envelope())).verdict != "spam"
    if name in HONEST_IF_KNOWN:
        await write_to(pipeline, "sender@example.net")
    assert (await assess(pipeline, proven(raw))).score <= 0
