from dataclasses import replace

import pytest

from proxy.learn.examples import Example
from proxy.learn.features import extract
from proxy.learn.personal import PersonalModel
from proxy.mail import parse
from proxy.store.users import Profile, save_profile
from tests.support.learning import FEW, assess, mail_about, mails_about, teach, train, trained_judge

USER = "user@example.com"
CLUB = {"To": "club@lists.example.org", "Reply_To": "club@lists.example.org"}


async def verdicts(judge, mails, user=USER):
    return {(await assess(judge, raw, user)).verdict for raw in mails}


@pytest.fixture
async def judge(make_judge):
    """The site holds the club's mail to be good, and the user has marked ten as spam."""
    judge = await make_judge(learn=FEW)
    ham = mails_about("work", 30) + mails_about("garden", 6, **CLUB)
    await train(judge, mails_about("pills", 20), ham)
    await teach(
        judge, mails_about("garden", 10, 50, **CLUB), True, "advertising", user="User+a@example.com"
    )
    return judge


async def test_ten_corrections_catch_that_sort_for_that_user_alone(judge):
    later = mails_about("garden", 5, 100, **CLUB)
    assert await verdicts(judge, later) == {"spam"}
    assert (await assess(judge, later[0], USER)).kind == "advertising"
    assert await verdicts(judge, mails_about("work", 5, 100)) == {"ham"}
    assert await assess(judge, later[0], "other@example.com") == await assess(judge, later[0])
    assert await verdicts(judge, later, None) == {"ham"}


@pytest.mark.parametrize("threshold", [3.5, 5, 20])
async def test_corrections_hold_under_a_high_threshold(judge, threshold):
    await save_profile(judge.site.store, Profile(USER, threshold=threshold))
    await judge.refresh()
    assert await verdicts(judge, mails_about("garden", 5, 100, **CLUB)) == {"spam"}
    assert await verdicts(judge, mails_about("work", 5, 100)) == {"ham"}


async def judge_after_ten(make_judge, good, marked):
    judge = await make_judge(learn=FEW)
    await train(judge, mails_about("pills", 30), mails_about("work", 60) + good)
    await teach(judge, marked, True, user=USER)
    return judge


def linking(mails, host):
    return [raw + f"\r\nhttp://{host}/\r\n".encode() for raw in mails]


async def test_a_list_is_still_caught_after_it_drops_its_footer(make_judge):
    fields = CLUB | {"Received": "from lists.example.org by mx.example.net"}
    mails = mails_about("work", 30, 100, **fields)
    footed = linking(mails[:14], "club.example.org")
    judge = await judge_after_ten(make_judge, footed[:4] + mails[14:22], footed[4:])
    assert await verdicts(judge, mails[25:]) == {"spam"}


async def test_one_campaign_does_not_condemn_its_provider(make_judge):
    fields = {"Received": "from out.mail.example (10.1.1.1) by relay.mail.example"}
    mails = [
        mail_about("work", number, From=f"writer{number}@mail.example", **fields)
        for number in range(100, 130)
    ]
    judge = await judge_after_ten(make_judge, mails[:15], linking(mails[15:25], "shop.example"))
    assert await verdicts(judge, linking(mails[25:], "shop.example")) == {"spam"}
    assert await verdicts(judge, mails[25:]) == {"ham"}


async def test_another_list_on_the_same_server_is_spared(make_judge):
    route = " ".join(f"from hop{number}.example.org" for number in range(8))
    club = mails_about("work", 18, 100, **CLUB, Received=route)
    choir = mails_about("work", 6, 200, To="choir@lists.example.org", Received=route)
    judge = await judge_after_ten(make_judge, club[:3] + choir[:1], club[3:13])
    assert await verdicts(judge, club[13:]) == {"spam"}
    assert await verdicts(judge, choir[1:]) == {"ham"}


async def test_the_user_chooses_the_weight(judge):
    for choice, verdict in (("off", "ham"), ("0", "ham"), ("table", "ham"), ("1", "spam")):
        await save_profile(judge.site.store, Profile(USER, personal_weight=choice))
        await judge.refresh()
        assert await verdicts(judge, [mail_about("garden", 100, **CLUB)]) == {verdict}


async def test_the_first_correction_counts(make_judge):
    judge, raw = await trained_judge(make_judge), mail_about("pills", 100)
    assert await verdicts(judge, [raw]) == {"spam"}
    await teach(judge, [raw], False, user=USER)
    assert await verdicts(judge, [raw]) == {"ham"}


async def test_spam_to_an_alias_does_not_condemn_the_alias(make_judge):
    judge = await trained_judge(make_judge)
    route = "from a.example.net by b.example.com with ESMTPS for <sales@example.com>; x"
    alias = {"To": "sales@example.com", "Received": route}
    spam = (
        mails_about("loans", 4, **alias)
        + mails_about("pills", 4, 50, **alias)
        + mails_about("garden", 4, **alias)
    )
    await teach(judge, spam, True, user=USER)
    assert await verdicts(judge, mails_about("work", 5, 100, **alias)) == {"ham"}


async def test_good_list_mail_is_no_cover_for_spam_through_the_list(make_judge):
    judge = await make_judge(learn=FEW)
    await train(
        judge,
        mails_about("pills", 30),
        mails_about("work", 24) + mails_about("work", 6, 30, **CLUB),
    )
    await teach(judge, mails_about("work", 10, 50, **CLUB), False, user=USER)
    assert (
        "BAYES_OWN_HAM" not in (await assess(judge, mail_about("pills", 100, **CLUB), USER)).codes
    )


async def test_a_users_model_works_without_the_sites(make_judge):
    judge = await make_judge(learn=FEW)
    await teach(judge, mails_about("loans", 12), True, user=USER)
    await teach(judge, mails_about("work", 12), False, user=USER)
    assert await verdicts(judge, mails_about("loans", 3, 100)) == {"spam"}
    assert await verdicts(judge, mails_about("work", 3, 100)) == {"ham"}


@pytest.mark.parametrize(
    ("mails", "weight"), [(99, 0), (100, 0.1), (200, 0.1), (201, 0.3), (801, 1)]
)
def test_the_published_table(settings, mails, weight):
    features = extract(parse(mail_about("work", 0)), settings)
    features = replace(features, tokens=features.tokens[:1])
    model = PersonalModel(
        [Example(0, features, is_spam) for is_spam in (False, True)] * mails, None, 25
    )
    assert model.weight("table", "latin", site_judges=True) == weight
