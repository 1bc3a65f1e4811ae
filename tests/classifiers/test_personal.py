from dataclasses import replace

import pytest

from proxy.classifiers.features import extract
from proxy.classifiers.personal import PersonalModel
from proxy.classifiers.samples import Sample
from proxy.mail import parse
from proxy.store.users import Profile, save_profile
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
CLUB = {"To": "club@lists.example.org", "Reply_To": "club@lists.example.org"}


async def verdicts(pipeline, mails, user=USER):
    return {(await assess(pipeline, raw, user)).verdict for raw in mails}


@pytest.fixture
async def pipeline(make_pipeline):
    """The site holds the club's mail to be good, and the user has marked ten as spam."""
    pipeline = await make_pipeline(learn=FEW)
    ham = mails_about("work", 30) + mails_about("garden", 6, **CLUB)
    await train(pipeline, mails_about("pills", 20), ham)
    await teach(
        pipeline,
        mails_about("garden", 10, 50, **CLUB),
        True,
        "advertising",
        user="User+a@example.com",
    )
    return pipeline


async def test_ten_corrections_catch_that_sort_for_that_user_alone(pipeline):
    later = mails_about("garden", 5, 100, **CLUB)
    assert await verdicts(pipeline, later) == {"spam"}
    assert (await assess(pipeline, later[0], USER)).kind == "advertising"
    assert await verdicts(pipeline, mails_about("work", 5, 100)) == {"ham"}
    assert await assess(pipeline, later[0], "other@example.com") == await assess(pipeline, later[0])
    assert await verdicts(pipeline, later, None) == {"ham"}


@pytest.mark.parametrize("threshold", [3.5, 5, 20])
async def test_corrections_hold_under_a_high_threshold(pipeline, threshold):
    await save_profile(pipeline.site.store, Profile(USER, threshold=threshold))
    await pipeline.refresh()
    assert await verdicts(pipeline, mails_about("garden", 5, 100, **CLUB)) == {"spam"}
    assert await verdicts(pipeline, mails_about("work", 5, 100)) == {"ham"}


async def pipeline_after_ten(make_pipeline, good, marked):
    pipeline = await make_pipeline(learn=FEW)
    await train(pipeline, mails_about("pills", 30), mails_about("work", 60) + good)
    await teach(pipeline, marked, True, user=USER)
    return pipeline


def linking(mails, host):
    return [raw + f"\r\nhttp://{host}/\r\n".encode() for raw in mails]


async def test_a_list_is_still_caught_after_it_drops_its_footer(make_pipeline):
    fields = CLUB | {"Received": "from lists.example.org by mx.example.net"}
    mails = mails_about("work", 30, 100, **fields)
    footed = linking(mails[:14], "club.example.org")
    pipeline = await pipeline_after_ten(make_pipeline, footed[:4] + mails[14:22], footed[4:])
    assert await verdicts(pipeline, mails[25:]) == {"spam"}


async def test_one_campaign_does_not_condemn_its_provider(make_pipeline):
    fields = {"Received": "from out.mail.example (10.1.1.1) by relay.mail.example"}
    mails = [
        mail_about("work", number, From=f"writer{number}@mail.example", **fields)
        for number in range(100, 130)
    ]
    pipeline = await pipeline_after_ten(
        make_pipeline, mails[:15], linking(mails[15:25], "shop.example")
    )
    assert await verdicts(pipeline, linking(mails[25:], "shop.example")) == {"spam"}
    assert await verdicts(pipeline, mails[25:]) == {"ham"}


async def test_another_list_on_the_same_server_is_spared(make_pipeline):
    route = " ".join(f"from hop{number}.example.org" for number in range(8))
    club = mails_about("work", 18, 100, **CLUB, Received=route)
    choir = mails_about("work", 6, 200, To="choir@lists.example.org", Received=route)
    pipeline = await pipeline_after_ten(make_pipeline, club[:3] + choir[:1], club[3:13])
    assert await verdicts(pipeline, club[13:]) == {"spam"}
    assert await verdicts(pipeline, choir[1:]) == {"ham"}


async def test_the_user_chooses_the_weight(pipeline):
    for choice, verdict in (("off", "ham"), ("0", "ham"), ("table", "ham"), ("1", "spam")):
        await save_profile(pipeline.site.store, Profile(USER, personal_weight=choice))
        await pipeline.refresh()
        assert await verdicts(pipeline, [mail_about("garden", 100, **CLUB)]) == {verdict}


async def test_the_first_correction_counts(make_pipeline):
    pipeline, raw = await trained_pipeline(make_pipeline), mail_about("pills", 100)
    assert await verdicts(pipeline, [raw]) == {"spam"}
    await teach(pipeline, [raw], False, user=USER)
    assert await verdicts(pipeline, [raw]) == {"ham"}


async def test_spam_to_an_alias_does_not_condemn_the_alias(make_pipeline):
    pipeline = await trained_pipeline(make_pipeline)
    route = "from a.example.net by b.example.com with ESMTPS for <sales@example.com>; x"
    alias = {"To": "sales@example.com", "Received": route}
    spam = (
        mails_about("loans", 4, **alias)
        + mails_about("pills", 4, 50, **alias)
        + mails_about("garden", 4, **alias)
    )
    await teach(pipeline, spam, True, user=USER)
    assert await verdicts(pipeline, mails_about("work", 5, 100, **alias)) == {"ham"}


async def test_good_list_mail_is_no_cover_for_spam_through_the_list(make_pipeline):
    pipeline = await make_pipeline(learn=FEW)
    await train(
        pipeline,
        mails_about("pills", 30),
        mails_about("work", 24) + mails_about("work", 6, 30, **CLUB),
    )
    await teach(pipeline, mails_about("work", 10, 50, **CLUB), False, user=USER)
    assert (
        "BAYES_OWN_HAM"
        not in (await assess(pipeline, mail_about("pills", 100, **CLUB), USER)).codes
    )


async def test_a_users_model_works_without_the_sites(make_pipeline):
    pipeline = await make_pipeline(learn=FEW)
    await teach(pipeline, mails_about("loans", 12), True, user=USER)
    await teach(pipeline, mails_about("work", 12), False, user=USER)
    assert await verdicts(pipeline, mails_about("loans", 3, 100)) == {"spam"}
    assert await verdicts(pipeline, mails_about("work", 3, 100)) == {"ham"}


@pytest.mark.parametrize(
    ("mails", "weight"), [(99, 0), (100, 0.1), (200, 0.1), (201, 0.3), (801, 1)]
)
def test_the_published_table(settings, mails, weight):
    features = extract(parse(mail_about("work", 0)), settings)
    features = replace(features, tokens=features.tokens[:1])
    model = PersonalModel(
        [Sample(features, is_spam) for is_spam in (False, True)] * mails, None, 25
    )
    assert model.weight("table", "latin", site_judges=True) == weight
