import socket
import time

from proxy.store import health
from tests.support.console import ADMIN, GTUBE
from tests.support.mails import make_mail


async def test_counts_and_rankings_over_each_span(console):
    for body, author in (
        ("Hello", "a@example.org"),
        ("Hello", "a@example.org"),
        (GTUBE, "b@example.org"),
    ):
        await console.receive(make_mail(body, From=author))
    api = await console.api(ADMIN)
    for days, periods in ((1, 24), (7, 28), (30, 30)):
        overview = (await api.get(f"/api/overview?days={days}")).json()
        assert overview["totals"] == {"ham": 2, "gray": 0, "spam": 1, "virus": 0, "banned": 0}
        assert len(overview["periods"]) == periods
        assert overview["top_senders"] == [["a@example.org", 2], ["b@example.org", 1]]
        assert overview["top_spam_senders"] == [["b@example.org", 1]]
        assert ["GTUBE", 1] in overview["top_codes"]


async def test_a_part_that_fails_or_falls_silent_shows(console, monkeypatch):
    api = await console.api(ADMIN)

    async def states():
        parts = (await api.get("/api/overview")).json()["health"]
        return {part["part"]: (part["state"], part["detail"]) for part in parts}

    assert (await states())["workers"][0] == "silent"
    await health.beat(console.store, "workers", True, "2/2")
    await health.beat(console.store, "next hop", False, "connection refused")
    seen = await states()
    assert list(seen) == ["workers", "clamd", "next hop", "dnsbl", "logs", "model", "disk"]
    assert seen["workers"] == ("good", "2/2")
    assert seen["next hop"] == ("failing", "connection refused")
    assert (seen["clamd"][0], seen["model"][0]) == ("unused", "learning")
    later = time.time() + health.STALE_SECONDS + 1
    monkeypatch.setattr(time, "time", lambda: later)
    assert (await states())["workers"][0] == "silent"


async def test_a_machine_that_has_gone_quiet_shows_while_another_works(console, monkeypatch):
    for host, moment in (("mx1", time.time() - 1000), ("mx2", time.time())):
        with monkeypatch.context() as patch:
            patch.setattr(socket, "gethostname", lambda host=host: host)
            patch.setattr(time, "time", lambda moment=moment: moment)
            await health.beat(console.store, "workers", True)
    workers = (await (await console.api(ADMIN)).get("/api/overview")).json()["health"][0]
    assert (workers["state"], workers["detail"]) == ("silent", "mx1")
