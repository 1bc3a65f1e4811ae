import pytest

from proxy.findings import Code, Effect, Finding
from proxy.pipeline.scoring import scorer_for
from proxy.policy import Policies
from proxy.settings import Settings
from proxy.store.users import Profile

PRECISE = Code("T_PRECISE", "", 0.95)
ALSO = Code("T_ALSO", "", 0.9)
COIN = Code("T_COIN", "", 0.8)
BLOCKED = Code("T_BLOCKED", "", 1, effect=Effect.LIST_DECISION)


def assess(findings, user=None, **settings):
    site = Settings.model_validate(settings)
    return scorer_for(site).assess(findings, Policies(site).of(user))


@pytest.mark.parametrize(
    ("codes", "verdict", "score"),
    [
        ([], "ham", 0),
        ([COIN], "ham", 0),
        ([PRECISE], "gray", 0.95),
        ([PRECISE, ALSO], "spam", 1.85),
    ],
)
def test_one_precise_finding_is_gray_and_two_are_spam(codes, verdict, score):
    assessment = assess({"links": [code.found() for code in codes]})
    assert (assessment.verdict, assessment.score) == (verdict, score)
    assert assessment.codes == [code.name for code in codes]


@pytest.mark.parametrize(
    ("score", "settings", "user", "below", "at"),
    [
        (0.8, {}, None, "ham", "gray"),
        (1.6, {}, None, "gray", "spam"),
        (2.5, {}, Profile("user@example.com", threshold=2.5), "gray", "spam"),
        (0.9, {"mode": "classic"}, None, "gray", "spam"),
    ],
)
def test_a_score_exactly_at_a_threshold_has_reached_it(score, settings, user, below, at):
    for hits, verdict in ((score - 0.0001, below), (score, at)):
        assessment = assess({"lists": [BLOCKED.found(hits=hits)]}, user, score=settings)
        assert (assessment.score, assessment.verdict) == (round(hits, 4), verdict)


def test_negative_hits_speak_for_the_mail():
    assert assess({"a": [PRECISE.found(), ALSO.found(hits=-2)]}).score == -0.85


def test_one_fact_counts_once_and_the_score_is_still_the_sum():
    weak, strong = Code("T_WEAK", "", 0.85, group="g"), Code("T_STRONG", "", 0.99, group="g")
    links = [weak.found(), *(strong.found(f"link {n}") for n in range(100))]
    assessment = assess({"links": links})
    assert [reason.weight for reason in assessment.reasons] == [0, 0.99, 0, 0, 0, 0]
    assert assessment.score == sum(r.hits * r.weight for r in assessment.reasons)


def test_an_excused_finding_is_shown_and_weighs_nothing():
    differs = Code("T_DIFFERS", "", 0.9, excused_by=frozenset({"T_LIST"}))
    honest = Code("T_LIST", "", effect=Effect.NOTE)
    assessment = assess({"forgery": [differs.found()], "auth": [honest.found()]})
    assert (assessment.score, assessment.codes) == (0, ["T_DIFFERS", "T_LIST"])


@pytest.mark.parametrize(
    ("effects", "verdict", "outcome"),
    [
        ([Effect.PAST_LIMIT], "gray", "limit"),
        ([Effect.PAST_LIMIT, Effect.BANNED], "banned", "banned"),
        ([Effect.BANNED, Effect.VIRUS], "virus", "virus"),
    ],
)
def test_danger_outranks_any_score(effects, verdict, outcome):
    found = [Code(f"T_{effect.name}", "", effect=effect).found() for effect in effects]
    assessment = assess({"virus": found, "lists": [BLOCKED.found(hits=-100)]})
    assert (assessment.verdict, assessment.outcome) == (verdict, outcome)


def test_a_log_only_stage_decides_nothing():
    found = [Code("T_VIRUS", "", effect=Effect.VIRUS).found(), PRECISE.found(hits=9)]
    assessment = assess({"virus": found}, stages={"log_only": ["virus"]})
    assert (assessment.verdict, assessment.score, len(assessment.reasons)) == ("ham", 0, 2)


def test_a_users_threshold_is_their_own():
    findings = {"links": [PRECISE.found()]}
    assert assess(findings, Profile("u", threshold=0.5)).verdict == "spam"
    assert assess(findings, Profile("u")).verdict == "gray"


def test_a_wanted_kind_is_not_filtered_unless_the_sender_is_blocked():
    advert = Finding(PRECISE, "", 3, kind="advertising")
    user = Profile("u", wanted_kinds=("advertising",))
    assert assess({"svm": [advert]}).kind == "advertising"
    assert assess({"svm": [advert]}, user).verdict == "gray"
    assert assess({"svm": [advert]}, Profile("u", wanted_kinds=("adult",))).verdict == "spam"
    assert assess({"svm": [advert], "lists": [BLOCKED.found(hits=100)]}, user).verdict == "spam"


def test_classic_mode_has_its_fixed_weights():
    tracked = Code("T_TRACKED", "", effect=Effect.NOTE, classic_term="links")
    findings = {
        "forgery": [PRECISE.found()],
        "svm": [Code("T_SVM", "", 0.99).found(hits=4)],
        "bayes": [Code("T_BAYES", "").found(hits=2.5)],
        "spamd": [Code("T_SPAMD", "").found()],
        "rules": [COIN.found(), ALSO.found()],
        "links": [tracked.found()],
    }
    classic = {"score": {"mode": "classic"}}
    assert assess(findings, **classic).score == pytest.approx(0.9686 + 0.9682 + 1.8328 + 0.9541)
    assert assess({"links": [tracked.found()]}, **classic).verdict == "spam"
    assert assess({"bayes": [ALSO.found(hits=-2)]}, **classic).score == 0
