import pytest

from proxy.classifiers.scripts import scripts_of_languages
from proxy.store.users import Profile, save_profile
from proxy.training.trainer import Labeller
from tests.support.arrivals import USER, arriving, only
from tests.support.detection import TRUSTING, proven, write_to
from tests.support.learning import FEW, assess, mail_about, mails_about, teach, trained_pipeline

CHINESE, ENGLISH = mail_about("工作", 100), mail_about("work", 100)
ALONE = only("scripts")


@pytest.fixture
async def pipeline(make_pipeline):
    return await trained_pipeline(make_pipeline, stages=ALONE)


async def test_a_script_with_only_spam_makes_mail_gray_until_one_good_mail_is_learnt(pipeline):
    await teach(pipeline, mails_about("发票", 4), True)
    assert (await assess(pipeline, CHINESE)).codes == []
    await teach(pipeline, mails_about("发票", 5), True)
    found = await assess(pipeline, CHINESE)
    assert (found.codes, found.verdict) == (["SCRIPT_ONLY_SPAM"], "gray")
    assert (await assess(pipeline, ENGLISH)).codes == []
    await teach(pipeline, mails_about("工作", 1), False, user=USER)
    assert (await assess(pipeline, CHINESE, USER)).codes == []
    assert (await assess(pipeline, CHINESE, "other@example.com")).verdict == "gray"
    await teach(pipeline, mails_about("工作", 1), False)
    assert (await assess(pipeline, CHINESE)).codes == []


async def test_a_site_that_has_learnt_only_spam_suspects_no_script(make_pipeline):
    pipeline = await make_pipeline(learn=FEW, stages=ALONE)
    await teach(pipeline, mails_about("发票", 12), True)
    assert (await assess(pipeline, CHINESE)).codes == []


async def test_self_made_labels_make_no_script_suspect(pipeline):
    mails = [mail_about("发票", n, From=f"a@example{n}.test") for n in range(12)]
    await teach(pipeline, mails, True, by=Labeller.AUTOMATIC)
    assert pipeline.site.model.class_counts.with_self_made.of("han") == (0, 12)
    assert (await assess(pipeline, CHINESE)).codes == []


async def test_languages_overrule_what_was_learnt(make_pipeline):
    pipeline = await trained_pipeline(make_pipeline, stages=ALONE, languages=["en", "zh"])
    await teach(pipeline, mails_about("发票", 12), True)
    assert (await assess(pipeline, CHINESE)).codes == []


async def test_a_user_or_a_domain_has_its_own_languages(make_pipeline):
    domains = {"example.org": {"languages": ["zh", "en"]}}
    pipeline = await make_pipeline(stages=ALONE, languages=["en"], domains=domains)
    await save_profile(pipeline.site.store, Profile(USER, languages=("zh",)))
    await pipeline.refresh()
    users = None, "other@example.com", USER, "user@example.org"
    verdicts = [(await assess(pipeline, CHINESE, user)).verdict for user in users]
    assert verdicts == ["gray", "gray", "ham", "ham"]


async def test_a_proven_correspondent_may_write_in_any_script(make_pipeline):
    pipeline = await make_pipeline(stages=only("auth", "scripts"), languages=["en"], **TRUSTING)
    raw = proven(mail_about("工作", 0, From="sender@example.net"))
    assert (await pipeline.scan(raw, arriving())).overall.verdict == "gray"
    await write_to(pipeline, "sender@example.net")
    assert (await pipeline.scan(raw, arriving())).overall.score < 0


@pytest.mark.parametrize(
    ("languages", "scripts"),
    [(("de", "fr"), {"latin"}), (("ja",), {"japanese", "han"}), (("sr",), {"cyrillic", "latin"})],
)
def test_each_language_has_its_scripts(languages, scripts):
    assert scripts_of_languages(languages) == scripts
