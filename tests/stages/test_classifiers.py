import shutil

import pytest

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
    trained_judge,
)


async def test_untrained_they_abstain_and_say_so(make_judge):
    found = await assess(await make_judge(), mail_about("work", 0))
    assert found.score == 0
    assert reason(found, "svm").code == "SVM_UNTRAINED"
    assert reason(found, "bayes").evidence == "latin: spam 0/25, ham 0/25"


async def test_trained_they_convict_acquit_and_show_the_words(make_judge):
    judge = await trained_judge(make_judge, stages={"off": ["rules", "bulk"]})
    raw = mail_about("pills", 100)
    spam, ham = await assess(judge, raw), await assess(judge, mail_about("work", 100))
    assert (spam.verdict, spam.codes) == ("spam", ["SVM_SPAM", "BAYES_SPAM"])
    assert reason(spam, "bayes").evidence.split(", ")[0].encode() in raw
    assert ham.codes == ["SVM_HAM", "BAYES_HAM"]
    assert ham.score < 0


async def test_bayes_convicts_alone_when_the_svm_is_off(make_judge):
    judge = await trained_judge(make_judge, stages={"off": ["rules", "bulk", "svm"]})
    assert (await assess(judge, mail_about("pills", 100))).verdict == "spam"


async def test_in_classic_mode_bayes_is_one_hit(make_judge):
    judge = await trained_judge(make_judge, score={"mode": "classic"}, stages={"off": ["rules"]})
    assert (await assess(judge, mail_about("pills", 100))).score == 0.9686
    assert (await assess(judge, mail_about("work", 100))).score == 0


async def test_chinese_is_judged_only_once_both_classes_are_learnt(make_judge):
    judge = await train(await trained_judge(make_judge), spam=mails_about("发票", 12))
    good = await assess(judge, mail_about("工作", 100))
    assert good.score == 0
    assert reason(good, "svm").evidence == "han: spam 12/5, ham 0/5"
    await train(judge, ham=mails_about("工作", 12))
    assert (await assess(judge, mail_about("工作", 100))).score < 0
    assert reason(await assess(judge, mail_about("发票", 100)), "svm").points > 1


def in_both_languages(topic, number):
    return mail_about(topic, number) + "请各位同事查看下面的英文说明如有问题请尽快回复谢谢".encode()


@pytest.mark.parametrize("settings", [{}, {"stages": {"off": ["rules", "bulk", "svm"]}}])
async def test_mail_in_two_languages_is_gray_at_most_until_both_are_learnt(make_judge, settings):
    judge = await trained_judge(make_judge, **{"stages": {"off": ["rules", "bulk"]}} | settings)
    await train(judge, spam=mails_about("发票", 12))
    assert 0 < (await assess(judge, in_both_languages("pills", 100))).score < 1.6
    assert (await assess(judge, in_both_languages("work", 100))).score < 0
    assert (await assess(judge, mail_about("pills", 100) + "示例".encode())).verdict == "spam"
    await train(judge, ham=mails_about("工作", 12))
    assert (await assess(judge, in_both_languages("pills", 100))).verdict == "spam"


async def test_mail_in_two_languages_gets_the_label_that_it_was_given(make_judge):
    judge = await trained_judge(make_judge, stages={"off": ["rules", "bulk"]})
    await teach(judge, [in_both_languages("pills", 100)], True)
    assert (await assess(judge, in_both_languages("pills", 100))).verdict == "spam"


async def test_a_users_corrections_convict_mail_in_two_languages(make_judge):
    judge = await trained_judge(make_judge, stages={"off": ["rules", "bulk"]})
    marked = [in_both_languages("pills", number) for number in range(50, 60)]
    await teach(judge, marked, True, user="user@example.com")
    later = in_both_languages("pills", 100)
    assert (await assess(judge, later, "user@example.com")).verdict == "spam"
    assert (await assess(judge, later)).verdict == "gray"


async def test_kinds_are_shown_and_a_user_may_want_one(make_judge):
    judge = await make_judge(learn=FEW, stages={"off": ["rules"]})
    await teach(judge, mails_about("pills", 12), True, "advertising")
    await teach(judge, mails_about("loans", 6), True, "Fraud")
    await save_profile(judge.site.store, Profile("user@example.com", wanted_kinds=("advertising",)))
    await train(judge, mails_about("garden", 8), mails_about("work", 12))
    found = [
        await assess(judge, mail_about(topic, 100), "user@example.com")
        for topic in ("pills", "loans", "garden")
    ]
    assert [(each.kind, each.verdict) for each in found] == [
        ("advertising", "gray"),
        ("fraud", "spam"),
        (None, "spam"),
    ]


async def test_the_model_comes_from_the_store_when_its_cache_is_lost_or_damaged(make_judge):
    judge, raw = await trained_judge(make_judge), mail_about("pills", 100)
    expected = await assess(judge, raw)
    folder = judge.site.store.folder / "models"
    (cached,) = folder.iterdir()
    beginning = cached.read_bytes()[:5000]
    shutil.rmtree(folder)
    assert await assess(await make_judge(learn=FEW), raw) == expected
    cached.unlink()
    cached.write_bytes(beginning)
    assert await assess(await make_judge(learn=FEW), raw) == expected
    await retrain(judge.site.store, judge.site.settings)
    await judge.refresh()
    assert list(folder.iterdir()) == [cached]
