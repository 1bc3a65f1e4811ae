import pytest

from proxy.envelope import Envelope, Recipient
from proxy.store import bulk
from tests.support.learning import assess, mail_about, teach, train
from tests.support.mails import make_mail

ONLY_BULK = {"off": ["svm", "bayes", "rules", "forgery"]}
TEXTS = [
    "Dear {name}, our warehouse closes on Friday and every lamp, chair and carpet must go. Visit "
    "the showroom behind the station, quote voucher {number}, and take a third off whatever you "
    "carry away. Delivery is free within the city, and nobody leaves without a small present.",
    "尊敬的{name}：本店仓库将于周五关闭，所有灯具、桌椅和地毯一律清仓处理。请到车站后面的展厅参观，"
    "出示编号{number}的优惠券，即可享受三分之一的折扣。市区之内免费送货上门，每位光临的顾客都能领取一份精美礼品，"
    "数量有限，先到先得，欢迎转告亲朋好友一同前来选购。",
]


def copy(text, number):
    return make_mail(
        text.format(name=f"C{number}", number=number * 7), Message_ID=f"<{number}@example.net>"
    )


def to(count):
    return Envelope("a@example.net", tuple(Recipient(f"u{n}@example.com") for n in range(count)))


@pytest.mark.parametrize("text", TEXTS, ids=["english", "chinese"])
async def test_a_changed_copy_of_learnt_spam_is_gray(make_pipeline, text):
    pipeline = await train(await make_pipeline(stages=ONLY_BULK), spam=[copy(text, 1)])
    found = (await pipeline.scan(copy(text, 2), to(30), live=True)).overall
    assert (found.verdict, found.codes) == ("gray", ["BULK_LIKE_SPAM", "BULK_MANY_RECIPIENTS"])
    assert not (await assess(pipeline, mail_about("work", 0))).codes
    await teach(pipeline, [copy(text, 3)], False)
    assert not (await assess(pipeline, copy(text, 2))).codes


async def test_workers_count_recipients_together_and_scan_counts_nothing(make_pipeline):
    first, second = [await make_pipeline(stages=ONLY_BULK) for _ in range(2)]
    await first.scan(copy(TEXTS[0], 1), to(12), live=True)
    await first.scan(copy(TEXTS[0], 1), to(50))
    await first.stages["bulk"].share()
    await second.refresh()
    found = (await second.scan(copy(TEXTS[0], 2), to(8), live=True)).overall
    assert [(each.code, each.evidence) for each in found.reasons] == [("BULK_MANY_RECIPIENTS", "")]
    assert found.verdict == "ham"


async def test_counts_add_up_and_lapse(any_store, settings):
    key = -(2**63)
    for now in (0, 5):
        await bulk.add(any_store, {key: 3}, now, 10)
    assert await bulk.at_least(any_store, 6, 6) == {key: (6, 15)}
    await bulk.add(any_store, {key: 3}, 20, 10)
    assert await bulk.at_least(any_store, 1, 21) == {key: (3, 30)}
    assert await bulk.expire(any_store, settings, 30) == 1
