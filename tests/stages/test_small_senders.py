"""Mail from people, small shops and scanners, before an untrained filter without DNS."""

import pytest

from proxy.envelope import Envelope
from tests.support.detection import anchor, assess, two_part_mail
from tests.support.mails import make_mail

SHOP = "Fern and Clay <hello@fern-and-clay.example>"
TOKEN = "a1" * 20
PICTURE = '<img src="https://cdn.example/a.png">'


def received(helo="out.example.net"):
    return (
        f"from {helo} (out.example.net [93.184.215.14]) by mx.example.com;"
        " Mon, 02 Mar 2026 09:00:05 +0000"
    )


def letter(text="See you at ten.", **fields):
    return make_mail(text, **{"Received": received(), "DKIM_Signature": "v=1"} | fields)


def page(html, **fields):
    return two_part_mail(html=html, **{"Received": received(), "From": SHOP} | fields)


def pictures(count):
    return "".join(anchor(f"https://r.esp.example/f/{n}", PICTURE) for n in range(count))


HONEST = {
    "paid mailbox at 163": letter(From="lina@vip.163.com"),
    "paid mailbox at QQ": letter("明天见。", From="zhou@vip.qq.com"),
    "mailbox at HiNet": letter("請問營業時間？", From="meiling@msa.hinet.net"),
    "shop's second mailbox": letter(From=SHOP, Reply_To="fernandclay@gmail.com"),
    "shop's order system": letter(From="orders@pots.example", Reply_To="owner@gmail.com"),
    "contact form": letter(From="wordpress@vets.example", Reply_To="visitor@gmail.com"),
    "order at a platform": page(anchor("https://platform.example/61234567/orders/88", "View")),
    "order in Chinese": page(anchor("https://platform.example/trade/order?no=20260302", "查看")),
    "catalogue of pictures": page(pictures(8)),
    "profile behind a counter": page(
        anchor(f"https://r.esp.example/mk/cl/f/{TOKEN}", "instagram.com/fernandclay")
    ),
    "code from a cheap domain": letter("验证码 739201", From="noreply@notes.top"),
    "Ricoh scanner": letter(Received=received("RNP583879A1B2C3")),
    "HP scanner": letter(Received=received("NPI4A1B2C.local")),
}
ACCUSED = [
    ("FORGERY_SENDER_THROWAWAY", letter("Call 800 555 0100.", From="noreply@notes.top")),
    ("FORGERY_SENDER_THROWAWAY", letter(From="desk@tenant.onmicrosoft.com")),
    ("FORGERY_REPLY_FREE_MAIL", letter(From=SHOP, Reply_To="fernandclay.boss@gmail.com")),
    ("FORGERY_HELO_INVALID", letter(Received=received("WIN-4A1B2C"))),
    ("LINK_UNRELATED", page(anchor("https://other.example/61234567/88", "View"))),
    ("LINK_ONLY_PICTURE", page(pictures(3))),
    # The name is an ordinary word too, but at the brand's own domain it means the brand.
    ("FORGERY_BRAND_UNSIGNED", letter(From="Chase <a@chase.com>", Return_Path="<b@c.example>")),
]


@pytest.mark.parametrize("name", HONEST)
async def test_it_is_ham(make_pipeline, name):
    assessment = await assess(await make_pipeline(), HONEST[name], Envelope())
    assert assessment.verdict == "ham", [r.code for r in assessment.reasons if r.points]


@pytest.mark.parametrize(("code", "raw"), ACCUSED, ids=[code for code, _ in ACCUSED])
async def test_its_dishonest_twin_is_accused(make_pipeline, code, raw):
    assessment = await assess(await make_pipeline(), raw, Envelope())
    assert code in {reason.code for reason in assessment.reasons}
