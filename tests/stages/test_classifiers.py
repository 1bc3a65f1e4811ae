import shutil

import pytest

from proxy.classifiers.calibration import Calibration
from proxy.store.users import Profile, save_profile
from proxy.training.retrain import retrain
from tests.support.learning import (
    FEW,
    assess,
    mail_about,
    mails_about,
    reason,
    teach,
    train,
    trained_pipeline,
)


async def test_untrained_they_abstain_and_say_so(make_pipeline):
    found = await assess(await make_pipeline(), mail_about("work", 0))
    assert found.score == 0
    assert reason(found, "svm").code == "SVM_UNTRAINED"
    assert reason(found, "bayes").evidence == "latin: spam 0/25, ham 0/25"


async def test_trained_they_convict_acquit_and_show_the_words(make_pipeline):
    pipeline = await trained_pipeline(make_pipeline, stages={"off": ["rules", "bulk"]})
    raw = mail_about("pills", 100)
    spam, ham = await assess(pipeline, raw), await assess(pipeline, mail_about("work", 100))
    assert (spam.verdict, spam.codes) == ("spam", ["SVM_SPAM", "BAYES_SPAM"])
    assert reason(spam, "bayes").evidence.split(", ")[0].encode() in raw
    assert ham.codes == ["SVM_HAM", "BAYES_HAM"]
    assert ham.score < 0


async def test_bayes_convicts_alone_when_the_svm_is_off(make_pipeline):
    pipeline = await trained_pipeline(make_pipeline, stages={"off": ["rules", "bulk", "svm"]})
    assert (await assess(pipeline, mail_about("pills", 100))).verdict == "spam"


async def test_in_classic_mode_bayes_is_one_hit(make_pipeline):
    pipeline = await trained_pipeline(
        make_pipeline, score={"mode": "classic"}, stages={"off": ["rules"]}
    )
    assert (await assess(pipeline, mail_about("pills", 100))).score == 0.9686
    assert (await assess(pipeline, mail_about("work", 100))).score == 0


async def test_chinese_is_judged_only_once_both_classes_are_learnt(make_pipeline):
    pipeline = await train(await trained_pipeline(make_pipeline), spam=mails_about("发票", 12))
    good = await assess(pipeline, mail_about("工作", 100))
    assert [each.code for each in good.reasons if each.points] == ["SCRIPT_ONLY_SPAM"]
    assert reason(good, "svm").evidence == "han: spam 12/5, ham 0/5"
    await train(pipeline, ham=mails_about("工作", 12))
    assert (await assess(pipeline, mail_about("工作", 100))).score < 0
    assert reason(await assess(pipeline, mail_about("发票", 100)), "svm").points > 1


def in_both_languages(topic, number):
    return mail_about(topic, number) + "请各位同事查看下面的英文说明如有问题请尽快回复谢谢".encode()


@pytest.mark.parametrize("settings", [{}, {"stages": {"off": ["rules", "bulk", "svm"]}}])
async def test_mail_in_two_languages_is_gray_at_most_until_both_are_learnt(make_pipeline, settings):
    pipeline = await trained_pipeline(
        make_pipeline, **{"stages": {"off": ["rules", "bulk"]}} | settings
    )
    await train(pipeline, spam=mails_about("发票", 12))
    assert 0 < (await assess(pipeline, in_both_languages("pills", 100))).score < 1.6
    assert (await assess(pipeline, in_both_languages("work", 100))).score < 0
    assert (await assess(pipeline, mail_about("pills", 100) + "示例".encode())).verdict == "spam"
    await train(pipeline, ham=mails_about("工作", 12))
    assert (await assess(pipeline, in_both_languages("pills", 100))).verdict == "spam"


async def test_mail_in_two_languages_gets_the_label_that_it_was_given(make_pipeline):
    pipeline = await trained_pipeline(make_pipeline, stages={"off": ["rules", "bulk"]})
    await teach(pipeline, [in_both_languages("pills", 100)], True)
    assert (await assess(pipeline, in_both_languages("pills", 100))).verdict == "spam"


async def test_a_users_corrections_convict_mail_in_two_languages(make_pipeline):
    pipeline = await trained_pipeline(make_pipeline, stages={"off": ["rules", "bulk"]})
    marked = [in_both_languages("pills", number) for number in range(50, 60)]
    await teach(pipeline, marked, True, user="user@example.com")
    later = in_both_languages("pills", 100)
    assert (await assess(pipeline, later, "user@example.com")).verdict == "spam"
    assert (await assess(pipeline, later)).verdict == "gray"


async def test_kinds_are_shown_and_a_user_may_want_one(make_pipeline):
    pipeline = await make_pipeline(learn=FEW, stages={"off": ["rules"]})
    await teach(pipeline, mails_about("pills", 12), True, "advertising")
    await teach(pipeline, mails_about("loans", 6), True, "Fraud")
    await save_profile(
        pipeline.site.store, Profile("user@example.com", wanted_kinds=("advertising",))
    )
    await train(pipeline, mails_about("garden", 8), mails_about("work", 12))
    found = [
        await assess(pipeline, mail_about(topic, 100), "user@example.com")
        for topic in ("pills", "loans", "garden")
    ]
    assert [(each.kind, each.verdict) for each in found] == [
        ("advertising", "gray"),
        ("fraud", "spam"),
        (None, "spam"),
    ]


async def test_the_model_comes_from_the_store_when_its_cache_is_lost_or_damaged(make_pipeline):
    pipeline, raw = await trained_pipeline(make_pipeline), mail_about("pills", 100)
    expected = await assess(pipeline, raw)
    folder = pipeline.site.store.folder / "models"
    (cached,) = folder.iterdir()
    beginning = cached.read_bytes()[:5000]
    shutil.rmtree(folder)
    assert await assess(await make_pipeline(learn=FEW), raw) == expected
    cached.unlink()
    cached.write_bytes(beginning)
    assert await assess(await make_pipeline(learn=FEW), raw) == expected
    await retrain(pipeline.site.store, pipeline.site.settings)
    await pipeline.refresh()
    assert list(folder.iterdir()) == [cached]


@pytest.mark.parametrize("offset", [-40.0, 40.0])
async def test_the_margin_is_on_the_side_that_the_sentence_names(make_pipeline, offset):
    pipeline = await trained_pipeline(make_pipeline)
    scales = pipeline.site.model.current.calibrations
    for script, scale in scales.items():
        scales[script] = scale._replace(svm=Calibration(8.5, offset))
    found = reason(
        await assess(pipeline, mail_about("work" if offset > 0 else "pills", 100)), "svm"
    )
    wanted = ("SVM_SPAM", "margin +") if offset > 0 else ("SVM_HAM", "margin -")
    assert (found.code, found.evidence[:8]) == wanted
