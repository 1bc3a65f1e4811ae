import time

from proxy.store import models
from proxy.training.background import retrain_if_due
from tests.support.learning import FEW, assess, mail_about, mails_about, teach


async def test_one_machine_at_a_time_retrains_in_a_process_of_its_own(make_pipeline, store_url):
    pipeline = await make_pipeline(learn=FEW, store={"url": store_url})
    store, settings = pipeline.site.store, pipeline.site.settings
    assert not await retrain_if_due(settings, store)
    await teach(pipeline, mails_about("pills", 6), True)
    await teach(pipeline, mails_about("work", 6), False)

    assert await models.take_lease(store, time.time(), 60)
    assert not await retrain_if_due(settings, store)
    await models.end_lease(store)
    assert await retrain_if_due(settings, store)

    await pipeline.refresh()
    assert "SVM_SPAM" in (await assess(pipeline, mail_about("pills", 100))).codes
    assert await models.take_lease(store, time.time(), 60)


async def test_a_background_training_keeps_the_chosen_classic_method(make_pipeline):
    pipeline = await make_pipeline(learn=FEW, classic={"method": "two_tiers"})
    await teach(pipeline, mails_about("pills", 6), True)
    await teach(pipeline, mails_about("work", 6), False)
    assert await retrain_if_due(pipeline.site.settings, pipeline.site.store)

    await pipeline.refresh()
    assert "SVM_SPAM" in (await assess(pipeline, mail_about("pills", 100))).codes


async def test_the_lease_of_a_dead_machine_lapses(any_store):
    assert await models.take_lease(any_store, 0, 60)
    assert await models.take_lease(any_store, 61, 60)
