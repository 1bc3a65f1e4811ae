import asyncio
import threading
import time
from dataclasses import replace

import pytest

from proxy.delivery.next_hop import NextHop
from proxy.delivery.outgoing_limits import OutgoingLimits, account_of
from proxy.delivery.outgoing_notices import OutgoingNotices
from proxy.envelope import Client, Envelope, Recipient, parse_ip
from proxy.filter.core import ContentFilter
from proxy.filter.job import Job
from proxy.postfix.lookups import Answers, Lookups
from proxy.store import outgoing
from proxy.store.outgoing import Limits, Usage
from proxy.times import DAY, HOUR
from tests.support.filter import GTUBE
from tests.support.mails import make_mail
from tests.support.nexthop import next_hop_sink

ANN = "ann@example.com"
ENVELOPE = Envelope(ANN, (Recipient("friend@example.net"),), queue_id="4Xk2", submission=True)


@pytest.fixture
def make_limits(make_pipeline, store_url):
    async def make(**limits):
        pipeline = await make_pipeline(outgoing=limits, store={"url": store_url})
        return OutgoingLimits(pipeline.site, pipeline.revision_of), pipeline

    return make


def job():
    return Job(b"", ENVELOPE)


async def test_two_machines_never_pass_the_limit_together(make_limits):
    machines = [(await make_limits(recipients_per_hour=7))[0] for _ in range(2)]
    answers = await asyncio.gather(*(each.admit(ANN, job(), 2) for each in machines * 8))
    assert answers.count(None) == 3
    assert await machines[0].admit(ANN, job(), 1) is None
    assert await machines[1].admit("bob@example.com", job(), 7) is None


async def test_the_hour_and_the_day_slide(make_limits, monkeypatch):
    limits, pipeline = await make_limits(recipients_per_hour=2, recipients_per_day=3)
    start, found = time.time(), []
    for seconds, count in ((0, 2), (HOUR - 60, 1), (HOUR + 60, 1), (3 * HOUR, 1), (DAY + 60, 2)):
        monkeypatch.setattr(time, "time", lambda now=start + seconds: now)
        excess = await limits.admit(ANN, job(), count)
        found.append(excess and excess.setting)
    assert found == [None, "recipients_per_hour", None, "recipients_per_day", None]
    assert await outgoing.expire(pipeline.site.store, pipeline.site.settings, time.time()) == 1


async def test_what_was_counted_before_the_queue_is_not_counted_again(make_limits):
    limits, pipeline = await make_limits(recipients_per_hour=2)
    assert await limits.reserve("ann", job(), 2) is None
    assert (await limits.reserve("ann", job(), 1)).limit == 2
    after_queue = job()
    assert await limits.admit(ANN, after_queue, 2) is None
    await limits.give_back(after_queue, 2)
    assert await outgoing.usage_by_account(pipeline.site.store) == {"ann": Usage(2, 2)}


async def test_one_account_can_be_stopped_on_a_site_without_limits(make_limits):
    limits, pipeline = await make_limits()
    assert not limits.in_use
    await outgoing.set_limits(pipeline.site.store, ANN, Limits(per_day=0))
    await pipeline.refresh()
    assert (await limits.admit(ANN, job(), 1)).limit == 0
    assert await limits.admit("bob@example.com", job(), 1000) is None


async def test_only_postfix_names_the_login(make_pipeline):
    pipeline = await make_pipeline()
    field = "from pc ([203.0.113.7])\r\n\t(Authenticated sender: Lee)\r\n\tby mx (Postfix) id 4Xk2"

    async def account(above="", **changes):
        raw = above.encode() + make_mail(Received=field)
        return await account_of(pipeline.case_for(raw, replace(ENVELOPE, **changes)))

    assert await account() == "lee"
    assert await account(login="kim") == "kim"
    assert await account(queue_id="other", sender="Ann+shop@example.com") == ANN
    assert await account("Received: by mx (Postfix) id 4Xk2\r\n") == ANN
    assert (
        await account(queue_id=None, sender="", client=Client(parse_ip("192.0.2.1"))) == "192.0.2.1"
    )


async def test_an_outsider_cannot_use_up_a_users_limit_through_a_redirect(make_pipeline):
    pipeline = await make_pipeline()
    raw = make_mail(X_Sieve="Pigeonhole Sieve 0.5")

    async def account(**changes):
        return await account_of(pipeline.case_for(raw, replace(ENVELOPE, **changes)))

    by_sendmail = {"submission": False, "source_local": True}
    assert await account(**by_sendmail) == "localhost"
    assert await account(**by_sendmail, sender="news@example.net") == "news@example.net"
    assert await account() == ANN


async def test_outgoing_actions_apply_to_outside_copies_of_our_users_only(make_pipeline):
    pipeline = await make_pipeline(
        outgoing={"spam": "reject"}, score={"sure": 8}, actions={"sure_spam": "tag"}
    )
    envelope = replace(ENVELOPE, recipients=(*ENVELOPE.recipients, Recipient(ANN)))

    async def actions(**changes):
        mail = Job(make_mail(GTUBE), replace(envelope, **changes))
        decision = await ContentFilter(pipeline).check(mail)
        return [decision.scan_result.action_for(each.address) for each in envelope.recipients]

    assert await actions() == ["reject", "tag"]
    assert await actions(submission=False) == ["tag", "tag"]


async def test_the_login_and_the_contact_are_looked_up_off_the_event_loop(
    make_pipeline, monkeypatch
):
    asked = {}

    def ask(_, domains, addresses):
        asked.update(dict.fromkeys(addresses, threading.current_thread()))
        return Answers(dict.fromkeys(domains, True), {address: [] for address in addresses})

    monkeypatch.setattr(Lookups, "ask", ask)
    with next_hop_sink() as sink:
        pipeline = await make_pipeline(postfix={"tables": True}, reinject={"address": sink.address})
        site, envelope = pipeline.site, replace(ENVELOPE, login="kim@example.org")
        account = await account_of(pipeline.case_for(make_mail(), envelope, users=()))
        async with NextHop(site.settings) as next_hop:
            await OutgoingNotices(site, next_hop).alert(account)
    assert set(asked) == {"kim@example.org", "postmaster@example.com"}
    assert threading.current_thread() not in asked.values()
