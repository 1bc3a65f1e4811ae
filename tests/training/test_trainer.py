import asyncio

from proxy.settings.learning import Classic
from proxy.store import examples, lists, tallies
from proxy.store.users import Profile, save_profile
from proxy.training.retrain import is_due, retrain
from proxy.training.status import status_of
from proxy.training.trainer import Labeller, LearnResult, Trainer
from tests.support.learning import (
    FEW,
    assess,
    mail_about,
    mails_about,
    teach,
    train,
    trained_pipeline,
)

USER = "user@example.com"


async def status(pipeline, user=None):
    return await status_of(pipeline.site.store, pipeline.site.settings, user)


async def test_corrections_hold_and_forgetting_leaves_nothing(make_pipeline, store_url):
    pipeline = await trained_pipeline(make_pipeline, store={"url": store_url})
    trainer, store = Trainer(pipeline.site), pipeline.site.store
    raw = mail_about("garden", 0)
    before, counted = await assess(pipeline, raw), await tallies.load(store)

    assert await teach(pipeline, [raw, raw], True) == {LearnResult.LEARNT: 1, LearnResult.KNOWN: 1}
    assert (await assess(pipeline, raw)).verdict == "spam"
    assert (await assess(pipeline, mail_about("garden", 1))).score > before.score + 1
    await train(pipeline)
    assert await teach(pipeline, [raw], False) == {LearnResult.CORRECTED: 1}
    assert await teach(pipeline, [raw], True, by=Labeller.AUTOMATIC) == {LearnResult.OVERRULED: 1}
    assert await trainer.forget([trainer.identity(raw)], by=Labeller.TRAP) == 0
    assert (await assess(pipeline, raw)).score < 0
    assert (await status(pipeline)).ham == 13

    assert await trainer.forget([trainer.identity(raw)]) == 1
    await train(pipeline)
    assert await assess(pipeline, raw) == before
    assert await tallies.load(store) == counted
    assert (await status(pipeline)).pending == 0


async def test_one_sided_training_does_no_harm_and_shows_what_it_lacks(make_pipeline):
    pipeline = await train(await make_pipeline(), mails_about("pills", 500), mails_about("work", 5))
    assert (await assess(pipeline, mail_about("garden", 0))).score == 0
    found = await status(pipeline)
    assert not found.active
    assert (found.scripts[0].spam_needed, found.scripts[0].ham_needed) == (0, 20)


async def test_classes_are_balanced(make_pipeline):
    pipeline = await train(
        await make_pipeline(learn=FEW), mails_about("pills", 100), mails_about("work", 5)
    )
    assert (await assess(pipeline, mail_about("work", 100))).score < 0
    assert (await assess(pipeline, mail_about("garden", 0))).verdict != "spam"


async def test_one_users_labels_are_capped_and_can_be_withdrawn(make_pipeline, store_url):
    pipeline = await trained_pipeline(make_pipeline, store={"url": store_url})
    before = await assess(pipeline, mail_about("work", 200))
    outcomes = await teach(
        pipeline, mails_about("work", 50, 100), True, by=Labeller.REPORT, reporter=USER
    )
    assert outcomes == {LearnResult.LEARNT: 20, LearnResult.CAPPED: 30}
    assert await Trainer(pipeline.site).withdraw("USER@example.com") == 20
    await pipeline.refresh()
    assert await assess(pipeline, mail_about("work", 200)) == before


async def test_a_machine_gives_way_to_a_users_own_label(make_pipeline):
    pipeline, raw = await make_pipeline(), mail_about("garden", 0)
    await teach(pipeline, [raw], False, user=USER)
    assert await teach(pipeline, [raw], True, by=Labeller.TRAP) == {LearnResult.OVERRULED: 1}


async def test_a_person_who_agrees_makes_the_label_theirs(make_pipeline):
    pipeline, raw = await make_pipeline(), mail_about("garden", 0)
    await teach(pipeline, [raw], True, by=Labeller.AUTOMATIC)
    assert await teach(pipeline, [raw], True) == {LearnResult.KNOWN: 1}
    assert await teach(pipeline, [raw], False, by=Labeller.AUTOMATIC) == {LearnResult.OVERRULED: 1}


async def test_the_oldest_examples_leave_and_a_flood_spares_peoples(make_pipeline, store_url):
    pipeline = await make_pipeline(learn={"keep": 12}, store={"url": store_url})
    trainer, mails = Trainer(pipeline.site), mails_about("pills", 15)
    await teach(pipeline, mails, True)
    await teach(pipeline, mails_about("loans", 20), True, by=Labeller.TRAP)
    kept = [bool(await trainer.label_of(trainer.identity(raw))) for raw in mails]
    assert kept == [False] * 3 + [True] * 12
    assert (await status(pipeline)).labellers == {"administrator": 12, "trap": 3}


async def test_a_promoted_example_goes_when_its_user_is_erased(make_pipeline, store_url):
    pipeline, raw = await make_pipeline(store={"url": store_url}), mail_about("loans", 0)
    trainer = Trainer(pipeline.site)
    await teach(pipeline, [raw], True, "fraud", user=USER)
    assert (await status(pipeline)).spam == 0
    assert await trainer.promote(trainer.identity(raw), USER) is LearnResult.LEARNT
    assert (await status(pipeline)).kinds == {"fraud": 1}
    assert await examples.erase_user(pipeline.site.store, USER) == 2
    assert (await status(pipeline)).spam == (await status(pipeline, USER)).spam == 0


async def test_two_learners_at_once_count_a_mail_once(make_pipeline, store_url):
    judges = [await make_pipeline(store={"url": store_url}) for _ in range(2)]
    await asyncio.gather(*(teach(pipeline, mails_about("pills", 10), True) for pipeline in judges))
    assert (await status(judges[0])).spam == 10


async def test_marking_as_spam_may_block_the_sender_but_no_colleague(make_pipeline):
    pipeline = await make_pipeline()
    await teach(pipeline, [mail_about("pills", 0)], True, user=USER)
    await save_profile(pipeline.site.store, Profile(USER, block_reported=True))
    authors = ("shop@example.org", "boss@example.com", "example.net", "*@example.net")
    await teach(pipeline, [mail_about("pills", 1, From=each) for each in authors], True, user=USER)
    blocked = await lists.show(pipeline.site.store, owner=USER)
    assert [str(each.entry) for each in blocked] == ["shop@example.org"]


async def test_taking_back_a_spam_mark_lifts_the_block_that_it_brought(make_pipeline):
    pipeline = await make_pipeline()
    await save_profile(pipeline.site.store, Profile(USER, block_reported=True))
    shop, pest = (mail_about("pills", 1, From=f"{name}@example.org") for name in ("shop", "pest"))
    await teach(pipeline, [shop, pest], True, user=USER)
    await teach(pipeline, [shop, mail_about("work", 0, From="pest@example.org")], False, user=USER)
    blocked = await lists.show(pipeline.site.store, owner=USER)
    assert [str(each.entry) for each in blocked] == ["pest@example.org"]


async def test_a_newly_chosen_classic_method_makes_a_training_due_once(make_pipeline):
    pipeline = await trained_pipeline(make_pipeline)
    store, usual = pipeline.site.store, pipeline.site.settings
    for chosen in (Classic(method="two_tiers"), Classic(method="bayes", words=50)):
        settings = usual.model_copy(update={"classic": chosen})
        assert await is_due(store, settings)
        await retrain(store, settings)
        assert not await is_due(store, settings)
    assert not await is_due(store, usual)


async def test_one_correction_needs_no_full_training_but_many_do(make_pipeline):
    pipeline = await train(await make_pipeline(), mails_about("pills", 30), mails_about("work", 30))
    store, settings = pipeline.site.store, pipeline.site.settings
    await teach(pipeline, mails_about("loans", 1), True)
    assert not await is_due(store, settings)
    assert await is_due(store, settings, patience=0)
    await teach(pipeline, mails_about("loans", 5), True)
    assert await is_due(store, settings)
    await retrain(store, settings)
    assert not await is_due(store, settings, patience=0)
