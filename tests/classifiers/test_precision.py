import pytest

from proxy.classifiers import precision
from proxy.classifiers.precision import Measurement, Precisions
from proxy.findings import Code, Effect
from proxy.store import tallies

CODE = Code("T_CODE", "", estimate=0.95)


@pytest.mark.parametrize(
    ("measured", "weight", "estimated"),
    [
        (Measurement(0.9, 500), 0.9, False),
        (Measurement(0.85, 25), 0, False),  # Above 0.8, but not clearly.
        (Measurement(0.5, 5000), 0, False),
        (Measurement(0.2, 19), 0.95, True),
    ],
)
def test_the_starting_weight(monkeypatch, measured, weight, estimated):
    monkeypatch.setattr(precision, "shipped", lambda: {"T_CODE": measured})
    found = Precisions().of(CODE)
    assert (found.weight, found.estimated) == (weight, estimated)


async def labelled(store, *, spam=(0, 0), ham=(0, 0), step=1, hits=1):
    """Each class is (mails, of which the code fired on)."""
    mails = [
        ({"T_CODE": hits} if number < fired else {}, is_spam)
        for is_spam, (count, fired) in ((True, spam), (False, ham))
        for number in range(count)
    ]
    async with store.writing() as connection:
        await tallies.add(connection, mails, step)
    return Precisions(await tallies.load(store))


async def test_a_few_labels_cannot_swing_it_and_many_do(any_store):
    assert 0.85 < (await labelled(any_store, spam=(100, 0), ham=(100, 3))).of(CODE).weight < 0.95
    assert (await labelled(any_store, ham=(30, 30))).of(CODE).weight == 0
    assert (await labelled(any_store, ham=(33, 33), step=-1)).of(CODE).weight == 0.95


async def test_a_site_can_make_a_weak_code_count(store):
    precisions = await labelled(store, spam=(500, 400), ham=(500, 1))
    assert precisions.of(Code("T_CODE", "", estimate=0.5)).weight > 0.9


async def test_a_code_for_good_mail_is_right_on_good_mail(store):
    found = (await labelled(store, spam=(90, 1), ham=(90, 80), hits=-2)).of(CODE)
    assert (found.site_right, found.site_wrong) == (80, 1)


async def test_lopsided_labels_do_not_flatter_a_coin_toss(store):
    assert (await labelled(store, spam=(5000, 2500), ham=(300, 150))).of(CODE).value < 0.65


async def test_labels_leave_a_list_decision_alone(store):
    blocked = Code("T_CODE", "", estimate=1, effect=Effect.LIST_DECISION)
    assert (await labelled(store, ham=(500, 500))).of(blocked).weight == 1


def test_a_fixed_weight_wins():
    assert Precisions(fixed_weights={"T_CODE": 2}).of(CODE).weight == 2
