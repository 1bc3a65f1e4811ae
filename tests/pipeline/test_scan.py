import asyncio
import threading

import pytest

from proxy.envelope import Envelope, Recipient
from proxy.errors import TemporaryError
from proxy.findings import Code, Effect
from proxy.local_users import LocalUsers
from proxy.pipeline.runner import Pipeline
from proxy.pipeline.scan import MANY_LINKS, StageFailed
from proxy.stages.base import Site, Stage
from proxy.store import revisions, tallies
from proxy.store.users import Profile, save_profile
from tests.support.config import make_settings
from tests.support.mails import make_mail

HIT = Code("T_HIT", "", 0.9)
ALLOWED = Code("T_ALLOWED", "", 1, effect=Effect.LIST_DECISION)
INFECTED = Code("T_INFECTED", "", effect=Effect.VIRUS)


class Scoring(Stage):
    name, quick = "scoring", True

    def inspect(self, case):
        return [HIT.found(hits=2)]


class AllowsOneUser(Stage):
    name = "lists"

    async def screen(self, case, user):
        return [ALLOWED.found(hits=-100)] if user and user.owner == "a@example.com" else []


class Infected(Stage):
    name, essential = "virus", True

    async def consult(self, case):
        return [INFECTED.found()]


class Down(Infected):
    async def consult(self, case):
        raise TemporaryError("clamd is down")


@pytest.fixture
def pipeline_with(tmp_path, store):
    async def make(*kinds, **overrides):
        settings = make_settings(tmp_path, **overrides)
        site = Site(settings, store, LocalUsers(settings), None)
        pipeline = Pipeline(site, [kind(site) for kind in kinds])
        await pipeline.refresh()
        return pipeline

    return make


def to(*addresses):
    return Envelope("s@example.net", tuple(map(Recipient, addresses)))


async def test_a_list_decision_skips_scoring_for_that_user_only(pipeline_with):
    pipeline = await pipeline_with(AllowsOneUser, Scoring)
    envelope = to("A+tag@Example.com", "b@example.com", "a@example.org")
    scan_result = await pipeline.scan(make_mail(), envelope)
    assert [scan_result.for_recipient(r.address).codes for r in envelope.recipients] == [
        ["T_ALLOWED"],
        ["T_HIT"],
        ["T_HIT"],
    ]


async def test_a_list_decision_never_skips_the_virus_scan(pipeline_with):
    pipeline = await pipeline_with(Infected, AllowsOneUser)
    scan_result = await pipeline.scan(make_mail(), to("a@example.com"))
    assert scan_result.for_recipient("a@example.com").verdict == "virus"


async def test_an_essential_failure_defers_until_the_last_try(pipeline_with):
    pipeline = await pipeline_with(Down, Scoring)
    with pytest.raises(StageFailed, match="virus stage failed: clamd is down"):
        await pipeline.scan(make_mail())
    scan_result = await pipeline.scan(make_mail(), last_try=True)
    assert (scan_result.overall.outcome, scan_result.virus_scanned) == ("limit", False)


async def test_any_other_failure_weighs_nothing_and_quotes_no_mail(pipeline_with):
    class Crashing(Stage):
        name, quick = "crashing", True

        def inspect(self, case):
            raise ValueError(case.message.text)

    assessment = (await (await pipeline_with(Crashing, Scoring)).scan(make_mail())).overall
    assert [(r.code, r.weight, r.evidence) for r in assessment.reasons] == [
        ("STAGE_FAILED", 0, "crashing: ValueError"),
        ("T_HIT", 0.9, ""),
    ]


async def test_stages_that_hang_are_left_at_their_deadlines(pipeline_with):
    release = threading.Event()

    class Spinning(Stage):
        name = "spinning"

        def inspect(self, case):
            release.wait(60)
            return []

    class Silent(Stage):
        name = "silent"

        async def consult(self, case):
            await asyncio.Event().wait()

    deadlines = {"deadlines": {"spinning": 0.05, "silent": 0.05}}
    scan_result = await (await pipeline_with(Spinning, Silent, stages=deadlines)).scan(make_mail())
    release.set()
    assert [reason.evidence for reason in scan_result.overall.reasons] == [
        "spinning: no answer within 0.05 s",
        "silent: no answer within 0.05 s",
    ]


async def test_a_question_goes_out_before_the_others_compute(pipeline_with):
    events = []

    class Asking(Stage):
        name = "asking"

        async def consult(self, case):
            events.append("asked")
            await asyncio.sleep(0.01)
            events.append("answered")
            return []

    class Computing(Scoring):
        def inspect(self, case):
            events.append("computed")
            return []

    await (await pipeline_with(Computing, Asking)).scan(make_mail())
    assert events == ["asked", "computed", "answered"]


async def test_a_mail_past_a_limit_is_not_clean(pipeline_with):
    pipeline = await pipeline_with(limits={"header_bytes": 20_000})
    assessment = (await pipeline.scan(make_mail(X_Filler="x" * 30_000))).overall
    assert (assessment.outcome, assessment.codes) == ("limit", ["LIMIT_EXCEEDED"])


async def test_a_changed_threshold_counts_after_a_refresh(pipeline_with, store):
    pipeline = await pipeline_with(Scoring)
    for threshold, verdict in ((5, "gray"), (1, "spam")):
        await save_profile(store, Profile("b@example.com", threshold=threshold))
        await pipeline.refresh()
        scan_result = await pipeline.scan(make_mail(), to("b@example.com"))
        assert scan_result.for_recipient("b@example.com").verdict == verdict


async def test_a_mail_amid_a_refresh_does_not_hide_a_first_choice(
    pipeline_with, store, monkeypatch
):
    pipeline, load = await pipeline_with(Scoring), tallies.load

    async def load_while_mail_passes(store):
        await pipeline.scan(make_mail(), to("b@example.com"))
        return await load(store)

    monkeypatch.setattr(tallies, "load", load_while_mail_passes)
    await save_profile(store, Profile("b@example.com", threshold=5))
    async with store.writing() as connection:
        await revisions.bump(connection, tallies.TOPIC)
    await pipeline.refresh()
    assert (await pipeline.profile("b@example.com")).threshold == 5


async def test_a_failed_personal_model_leaves_the_sites_findings(pipeline_with):
    class Personal(Scoring):
        async def personalise(self, case, user, findings):
            raise TemporaryError("no model")

    scan_result = await (await pipeline_with(Personal)).scan(make_mail(), to("a@example.com"))
    assessment = scan_result.personal["a@example.com"]
    assert (assessment.verdict, assessment.codes) == ("spam", ["T_HIT", "STAGE_FAILED"])


@pytest.mark.parametrize(("links", "on_the_loop"), [(1, True), (MANY_LINKS, False)])
async def test_a_small_mail_full_of_links_is_inspected_off_the_loop(
    pipeline_with, links, on_the_loop
):
    threads = []

    class Noting(Scoring):
        def inspect(self, case):
            threads.append(threading.current_thread())
            return []

    body = "\n".join(f"http://{number}.example.net/" for number in range(links))
    await (await pipeline_with(Noting)).scan(make_mail(body))
    assert (threads == [threading.current_thread()]) is on_the_loop


async def test_a_log_only_stage_neither_defers_nor_skips_scoring(pipeline_with):
    stages = {"log_only": ["virus", "lists"]}
    pipeline = await pipeline_with(Down, AllowsOneUser, Scoring, stages=stages)
    assessment = (await pipeline.scan(make_mail(), to("a@example.com"))).personal["a@example.com"]
    assert (assessment.verdict, assessment.codes) == (
        "spam",
        ["STAGE_FAILED", "T_ALLOWED", "T_HIT"],
    )


async def test_a_hook_that_its_stage_does_not_need_is_not_called(pipeline_with):
    class Choosy(Scoring):
        def must_screen(self, user):
            return bool(user) and user.owner == "a@example.com"

        async def screen(self, case, user):
            return [ALLOWED.found(hits=-100)]

        def must_personalise(self, case, user):
            return user.owner == "b@example.com"

        async def personalise(self, case, user, findings):
            return []

    users = "a@example.com", "b@example.com", "c@example.com"
    scan_result = await (await pipeline_with(Choosy)).scan(make_mail(), to(*users))
    assert [scan_result.personal[user].codes for user in users] == [["T_ALLOWED"], [], ["T_HIT"]]
    assert scan_result.overall.codes == ["T_HIT"]
