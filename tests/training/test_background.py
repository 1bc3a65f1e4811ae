import time

from proxy.store import models
from proxy.training.background import retrain_if_due
from tests.support.learning import FEW, assess, mail_about, mails_about, teach


async def test_one_machine_at_a_time_retrains_in_a_process_of_its_own(make_judge, store_url):
    judge = await make_judge(learn=FEW, store={"url": store_url})
    store, settings = judge.site.store, judge.site.settings
    assert not await retrain_if_due(settings, store)
    await teach(judge, mails_about("pills", 6), True)
    await teach(judge, mails_about("work", 6), False)

    assert await models.take_lease(store, time.time(), 60)
    assert not await retrain_if_due(settings, store)
    await models.end_lease(store)
    assert await retrain_if_due(settings, store)

    await judge.refresh()
    assert "SVM_SPAM" in (await assess(judge, mail_about("pills", 100))).codes
    assert await models.take_lease(store, time.time(), 60)


async def test_a_background_training_keeps_the_chosen_classic_method(make_judge):
    judge = await make_judge(learn=FEW, classic={"method": "two_tiers"})
    await teach(judge, mails_about("pills", 6), True)
    await teach(judge, mails_about("work", 6), False)
    assert await retrain_if_due(judge.site.settings, judge.site.store)

    await judge.refresh()
    assert "SVM_SPAM" in (await assess(judge, mail_about("pills", 100))).codes


async def test_the_lease_of_a_dead_machine_lapses(any_store):
    assert await models.take_lease(any_store, 0, 60)
    assert await models.take_lease(any_store, 61, 60)
