import random
from collections import Counter
from ipaddress import ip_address

import pytest

from proxy.classifiers.samples import Sample
from proxy.formats.sources import SavedMail
from proxy.training import review
from proxy.training.retrain import retrain
from proxy.training.self_labels import learn_self_labelled, self_labelled
from proxy.training.status import status_of
from proxy.training.trainer import LearnResult, sample_of
from tests.support.arrivals import USER, arriving
from tests.support.detection import TRUSTING, anchor, proven, write_to
from tests.support.learning import FEW, WORDS, assess, reason, teach, train
from tests.support.mails import make_mail

PARTNER = "orders@partner.example.net"


def text_about(topic, number):
    """Half of its words are its own, so that two texts are not one campaign."""
    chance = random.Random(f"{topic}{number}")
    own = ["".join(chance.choices("abcdefghijklmnopqrstuvwxyz", k=7)) for _ in range(30)]
    return " ".join(chance.sample(own + chance.choices(WORDS[topic].split(), k=30), 60))


def letter(topic, number, **fields):
    usual = {"From": f"writer@{topic}{number}.example.org", "Message_ID": f"<{number}@example.org>"}
    return make_mail(text_about(topic, number), **usual | fields)


def lure(topic, number, text=None, **fields):
    """The untrained stages are sure of it."""
    link = anchor("http://93.184.216.34/login", "https://www.paypal.com/")
    usual = {"From": f"PayPal <service@sender{number}.example>", "Message_ID": f"<{number}@x>"}
    return make_mail(html=f"<p>{text or text_about(topic, number)}</p>{link}", **usual | fields)


async def feed(pipeline, mails):
    results = [await pipeline.scan(raw) for raw in mails]
    samples = [sample for each in results if (sample := self_labelled(pipeline, each))]
    outcomes = await learn_self_labelled(pipeline.site, samples)
    await retrain(pipeline.site.store, pipeline.site.settings)
    await pipeline.refresh()
    return outcomes


async def learnt(pipeline):
    status = await status_of(pipeline.site.store, pipeline.site.settings)
    return status.spam, status.ham


def unsorted(count=8):
    return [raw for n in range(count) for raw in (lure("pills", n), letter("work", n))]


@pytest.fixture
async def pipeline(make_pipeline):
    return await make_pipeline(learn=FEW)


def test_unsorted_mail_teaches_and_one_command_forgets_it(cli, tmp_path):
    (folder := tmp_path / "mail").mkdir()
    for number, raw in enumerate(unsorted()):
        (folder / f"{number}.eml").write_bytes(raw)

    def svm_finding(raw):
        [record] = cli("scan", "--json", "-", stdin=raw, learn=FEW).records
        return next(each["code"] for each in record["findings"] if each["stage"] == "svm")

    cli("learn", "--ham", "-", stdin=letter("garden", 0), learn=FEW)
    said = cli("learn", "--unsorted", folder, learn=FEW).text
    assert "Read 16: 8 clearly spam, 8 clearly ham, and 0 in doubt" in said
    assert [svm_finding(lure("pills", 99)), svm_finding(letter("work", 99))] == [
        "SVM_SPAM",
        "SVM_HAM",
    ]
    assert "Forgot 16" in cli("learn", "--forget-self-taught", learn=FEW).text
    assert svm_finding(lure("pills", 99)) == "SVM_UNTRAINED"
    assert cli("status", "--json").records[0]["labellers"] == {"administrator": 1}


@pytest.mark.parametrize("more", [["--spam", "-"], ["--user", USER, "-"], []])
def test_unsorted_takes_a_source_and_no_label(cli, more):
    assert "--unsorted teaches the site" in cli("learn", "--unsorted", *more).errors


async def test_the_classifiers_never_label_for_themselves(pipeline):
    await train(pipeline, *([letter(topic, n) for n in range(8)] for topic in ("pills", "work")))
    assert (await assess(pipeline, letter("pills", 99))).verdict == "spam"
    assert await feed(pipeline, [letter("pills", 99)]) == Counter()


async def test_our_own_users_mail_is_not_labelled(pipeline):
    for raw in unsorted(1):
        result = await pipeline.scan(raw, arriving(USER, client="127.0.0.1"))
        assert self_labelled(pipeline, result) is None


async def test_a_correspondent_is_never_learnt_as_spam(make_pipeline):
    pipeline = await make_pipeline(**TRUSTING)
    raw = lure("pills", 0, From=f"PayPal <{PARTNER}>")
    assert self_labelled(pipeline, await pipeline.scan(raw)).is_spam
    await write_to(pipeline, PARTNER)
    assert self_labelled(pipeline, await pipeline.scan(proven(raw), arriving(PARTNER))) is None
    assert await feed(pipeline, [raw]) == {LearnResult.OVERRULED: 1}


@pytest.mark.parametrize(
    ("sender", "client", "texts", "most"),
    [
        ("a@example.net", "10.{}.0.1", 40, 3),
        ("a{0}@host{0}.example.net", "10.{}.0.1", 40, 10),
        ("a@sender{}.example", "192.0.2.{}", 40, 30),
        ("a@sender{}.example", "2001:db8:0:{}::1", 40, 30),
        ("a@sender{}.example", "10.{}.0.1", 1, 3),
    ],
    ids=["address", "domain", "network", "IPv6 network", "campaign"],
)
async def test_no_source_dominates(pipeline, sender, client, texts, most):
    samples = []
    for n in range(40):
        features = sample_of(
            pipeline, lure("pills", n, text_about("pills", n % texts)), True
        ).features
        address = ip_address(client.format(n))
        samples.append(Sample(features, True, sender=sender.format(n), client=address))
    for batch in (samples[:2], samples[2:], samples):
        await learn_self_labelled(pipeline.site, batch)
    assert await learnt(pipeline) == (most, 0)


@pytest.mark.parametrize("user", [None, USER])
async def test_a_persons_label_removes_what_it_contradicts(make_pipeline, store_url, user):
    pipeline = await make_pipeline(store={"url": store_url})
    sender, text = "PayPal <news@example.net>", text_about("garden", 50)
    contradicted = [lure("garden", 1, From=sender), lure("garden", 2, text)]
    await feed(pipeline, [*contradicted, lure("pills", 3)])
    assert await learnt(pipeline) == (3, 0)
    await teach(pipeline, [lure("garden", 4, text, From=sender)], False, user=user)
    assert (await learnt(pipeline))[0] == 1
    assert await feed(pipeline, contradicted) == {LearnResult.OVERRULED: 2}


async def test_a_self_made_label_that_the_others_dispute_is_asked_about(pipeline):
    mistaken = make_mail(html=f"<p>{text_about('pills', 50)}</p>", Message_ID="<50@x>")
    mails = [SavedMail(str(number), raw) for number, raw in enumerate([mistaken, *unsorted()])]
    await feed(pipeline, [mail.raw for mail in mails])
    [first] = await review.choose(pipeline, await review.from_saved_mail(pipeline, mails), 1)
    assert (first.question.source, first.question.learnt_as) == ("0", "ham")


async def test_a_persons_answer_counts_at_once_in_a_self_taught_model(pipeline):
    await feed(pipeline, unsorted())
    await teach(pipeline, [letter("work", 0)], True)
    assert (await assess(pipeline, letter("work", 0))).verdict == "spam"


@pytest.mark.parametrize("method", ["bayes", "two_tiers"])
async def test_a_self_taught_classic_method_makes_no_mail_spam(make_pipeline, method):
    pipeline = await make_pipeline(learn=FEW, classic={"method": method})
    await feed(pipeline, unsorted())
    found = await assess(pipeline, make_mail(html=text_about("pills", 99), Message_ID="<1@x>"))
    assert 0 < found.score < 1.6
    assert "STAGE_FAILED" not in found.codes


@pytest.mark.parametrize("trained_by_people", [False, True])
async def test_500_crafted_mails_do_not_get_a_partners_mail_flagged(pipeline, trained_by_people):
    if trained_by_people:
        await train(pipeline, unsorted()[::2], unsorted()[1::2])
    # Each has the partner's words and a sender of its own, and some copy a whole mail.
    crafted = [lure("garden", number) for number in range(100, 600)]
    await feed(pipeline, unsorted() + crafted)
    assert (await learnt(pipeline))[0] == 508
    for number in range(95, 105):
        raw = make_mail(html=text_about("garden", number), From=PARTNER, Message_ID="<1@x>")
        found = await assess(pipeline, raw)
        assert "self-taught margin +" in reason(found, "svm").evidence
        assert found.verdict == "ham"
