import time

from proxy.disposition import Status
from proxy.store import history, history_search, quarantine
from proxy.store.history import Delivery, HistoryEntry
from proxy.times import DAY
from tests.support.held import held_mail

A, B, C = "a@example.com", "b@example.com", "c@example.com"


async def test_held_mail_that_has_expired_no_longer_reads_as_held(any_store, settings):
    statuses = {A: "quarantine", B: "quarantine", C: "deliver"}
    copies = tuple(Delivery(to, to, "spam", 2, action) for to, action in statuses.items())
    for mail_id, days in (("old", 31), ("new", 1)):
        await history.record(
            any_store, [HistoryEntry(mail_id, time.time(), "spam", 2, "", "", "", copies)]
        )
        await quarantine.hold(any_store, held_mail(mail_id, A, B, age=days * DAY), b"mail")
    await history.set_status(any_store, "old", [B.upper()], Status.RELEASED)
    await quarantine.expire(any_store, settings, time.time())

    async def actions(mail_id):
        entry = await history_search.get(any_store, mail_id)
        return {copy.recipient: copy.action for copy in entry.deliveries}

    assert await actions("old") == {A: "expire", B: "release", C: "deliver"}
    assert await actions("new") == statuses
