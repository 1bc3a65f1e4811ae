import asyncio

import pytest

from proxy.disposition import Disposition, Status
from proxy.envelope import Envelope, Recipient
from proxy.errors import TemporaryError
from proxy.filter.history import HistoryWriter
from proxy.filter.job import new_mail_id
from proxy.reply import Reply
from proxy.store import history, history_search
from tests.support.filter import GTUBE
from tests.support.mails import make_mail


@pytest.fixture
async def scan_result(make_pipeline):
    envelope = Envelope("s@example.net", (Recipient("User+x@example.com"),), queue_id="4FAA")
    return await (await make_pipeline()).scan(make_mail("Private words"), envelope)


async def test_an_entry_is_written_by_the_time_the_writer_closes(store, scan_result):
    mail_id = new_mail_id()
    async with HistoryWriter(store) as writer:
        writer.add(
            mail_id,
            scan_result,
            {"User+x@example.com": Disposition(Status.DELIVERED, Reply(250, "Ok"))},
        )
    entry = await history_search.get(store, mail_id, "user@example.com")
    assert (entry.subject, entry.queue_id, entry.deliveries[0].reply) == (
        "Meeting",
        "4FAA",
        "250 Ok",
    )
    assert b"rivate" not in await history.features_of(store, mail_id)


async def test_a_full_batch_is_written_before_the_pause_ends(store, scan_result, monkeypatch):
    monkeypatch.setattr("proxy.filter.history._PAUSE_SECONDS", 3600)
    monkeypatch.setattr("proxy.filter.history._ENOUGH", 2)
    async with HistoryWriter(store) as writer, asyncio.timeout(30):
        writer.add("first", scan_result, {})
        writer.add("second", scan_result, {})
        while not await history_search.get(store, "second"):
            await asyncio.sleep(0.01)


async def test_entries_wait_out_an_outage(store, scan_result, monkeypatch):
    record = history.record

    async def fail_once(*_):
        monkeypatch.setattr(history, "record", record)
        writer._closing = True
        writer._due.set()
        raise TemporaryError("locked")

    monkeypatch.setattr(history, "record", fail_once)
    async with HistoryWriter(store) as writer:
        writer.add("first", scan_result, {})
        await writer._task
    assert await history_search.get(store, "first")


async def test_an_entry_that_the_store_refuses_costs_no_other(any_store, scan_result):
    async with HistoryWriter(any_store) as writer:
        for mail_id in ("a", "b", "\ud800", "c", "a", "d"):
            writer.add(mail_id, scan_result, {})
    found = await history_search.search(any_store, history_search.HistoryQuery())
    assert [entry.id for entry in found] == ["d", "c", "b", "a"]


@pytest.mark.parametrize(
    ("statuses", "count"),
    [
        ([Status.FORWARD_TAKEN], 0),
        ([Status.FORWARD_TAKEN, Status.TAGGED], 1),
        ([Status.OWN_ADDRESS], 1),
    ],
)
async def test_asking_about_spam_is_not_sending_it(store, make_pipeline, statuses, count):
    result = await (await make_pipeline()).scan(make_mail(GTUBE))
    copies = {f"{n}@example.com": Disposition(s, detail="words") for n, s in enumerate(statuses)}
    async with HistoryWriter(store) as writer:
        writer.add("forward", result, copies)
    assert await history_search.get(store, "forward")
    assert len(await history_search.top(store, "spam_sender", 0)) == count
    assert len(await history_search.verdicts_by_hour(store, 0)) == count
