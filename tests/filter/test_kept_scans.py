"""The milter's scan reaches the proxy for the very same mail, and for no other."""

import os
from dataclasses import replace
from ipaddress import ip_address

import pytest

from proxy.envelope import Client, Envelope, Recipient
from proxy.filter.core import ContentFilter
from proxy.filter.job import Job
from proxy.filter.kept_scans import KeptScans
from proxy.filter.shared_slots import SharedSlots
from proxy.pipeline.runner import open_pipeline
from proxy.stages.learning import features_of
from proxy.stages.shape import suspicion_of
from proxy.store.database import open_store
from tests.support.config import make_settings
from tests.support.mails import make_mail

MAIL = make_mail()
ENVELOPE = Envelope(
    "sender@example.net",
    (Recipient("user@example.com"),),
    client=Client(ip_address("203.0.113.7")),
    queue_id="Q1",
)


@pytest.fixture
async def content_filter(tmp_path):
    settings = make_settings(tmp_path)
    async with open_store(settings) as store, open_pipeline(settings, store) as pipeline:
        yield ContentFilter(pipeline, KeptScans())


async def keep(content_filter, envelope=ENVELOPE):
    job = Job(MAIL, envelope)
    result = await content_filter.scan_before_queue(job)
    await content_filter.keep_for_proxy(job, replace(result, milliseconds={"kept": 1}))


async def is_reused(content_filter, raw=MAIL, **changes):
    decision = await content_filter.check(Job(raw, replace(ENVELOPE, **changes)))
    return "kept" in decision.scan_result.milliseconds


async def test_a_scan_is_good_once_and_survives_fields_that_are_added_on_the_way(content_filter):
    await keep(content_filter)
    added = b"Received: from a\r\n\tby b\r\nDKIM-Signature: v=1\r\n"
    assert await is_reused(content_filter, added + MAIL)
    assert not await is_reused(content_filter, added + MAIL)


async def test_another_mail_or_party_is_scanned_afresh(content_filter):
    for changes in (
        {"raw": MAIL + b"More.\r\n"},
        {"raw": b"Content-Type: application/zip\r\n" + MAIL},
        {"raw": make_mail(From="boss@example.com")},
        {"queue_id": "Q2"},
        {"queue_id": None},
        {"client": Client(ip_address("203.0.113.8"))},
        {"submission": True},
    ):
        await keep(content_filter)
        assert not await is_reused(content_filter, **changes), changes


async def test_automatic_learning_has_what_it_asks_of_a_scan(content_filter):
    fresh = (await content_filter.check(Job(MAIL, ENVELOPE))).scan_result.case
    await keep(content_filter)
    reused = (await content_filter.check(Job(MAIL, ENVELOPE))).scan_result.case
    assert suspicion_of(fresh) is not None
    assert suspicion_of(reused) == suspicion_of(fresh)
    assert features_of(reused).to_bytes() == features_of(fresh).to_bytes()


async def test_the_proxy_learns_the_login(content_filter):
    await keep(content_filter, replace(ENVELOPE, login="ann", submission=True))
    decision = await content_filter.check(Job(MAIL, replace(ENVELOPE, submission=True)))
    assert decision.scan_result.case.envelope.login == "ann"


def test_a_value_passes_to_another_process():
    slots = SharedSlots(4, 100)
    if not (child := os.fork()):
        try:
            slots.put("name", b"value", 600)
        finally:
            os._exit(0)
    os.waitpid(child, 0)
    assert [slots.take("name"), slots.take("name")] == [b"value", None]


def test_values_that_are_old_large_or_crowded_out_are_lost_and_never_mixed():
    slots = SharedSlots(2, 100)
    assert not slots.put("large", b"x" * 100, 600)
    slots.put("old", b"x", -1)
    assert [slots.take("large"), slots.take("old")] == [None, None]
    for name in "abc":
        slots.put(name, name.encode(), 600)
    assert [slots.take(name) for name in "abc"] in ([None, b"b", b"c"], [b"a", None, b"c"])
