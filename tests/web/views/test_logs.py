import asyncio
import gzip

from proxy.errors import InputError
from proxy.maillog import batch
from tests.support.console import ADMIN, GUEST
from tests.support.maillog import Log


async def test_a_guests_report_blocks_nobody_until_it_is_accepted(console):
    guest, admin = await console.api(GUEST), await console.api(ADMIN)
    files = [
        ("files", ("a.log", bytes(Log("mx1").guess()))),
        ("files", ("b.gz", gzip.compress(bytes(Log("mx2").guess())))),
    ]
    report = "/api" + (await guest.post("/api/logs", files=files)).json()["location"]

    async def blocked():
        return [
            block["address"] for block in (await admin.get("/api/logs/blocks")).json()["blocks"]
        ]

    anomalies = (await guest.get("/api/logs/anomalies")).json()["anomalies"]
    assert {(each["server"], each["also"][0]["server"]) for each in anomalies} == {
        ("mx1", "mx2"),
        ("mx2", "mx1"),
    }
    assert await blocked() == []
    await admin.post(f"{report}/accept")
    assert await blocked() == ["203.0.113.9"]
    assert "203.0.113.9/32\tREJECT" in (await admin.get("/api/logs/blocks/export?form=cidr")).text
    await admin.post("/api/logs/blocks/remove", json={"address": "203.0.113.9"})
    assert await blocked() == []
    await guest.post(f"{report}/delete")
    assert (await admin.get(report)).status_code == 404


async def test_a_file_that_is_no_log_is_named_and_a_guest_cannot_upload_for_ever(console):
    guest = await console.api(GUEST)
    answers = [
        await guest.post("/api/logs", files={"files": ("empty.log", b"")}) for _ in range(16)
    ]
    assert [answer.status_code for answer in answers] == [400] * 15 + [429]
    assert "empty.log" in answers[0].json()["error"]


async def test_a_third_upload_at_once_is_asked_to_come_again(console, monkeypatch):
    api, finish = await console.api(ADMIN), asyncio.Event()

    async def slow_analysis(*_):
        await finish.wait()
        raise InputError("finished")

    monkeypatch.setattr(batch, "analyse_upload", slow_analysis)
    uploads = [api.post("/api/logs", files={"files": ("a.log", b"line")}) for _ in range(3)]
    statuses = []
    for answer in asyncio.as_completed(uploads):
        statuses.append((await answer).status_code)
        finish.set()
    assert statuses == [503, 400, 400]


async def test_a_guess_that_succeeded_is_urgent_and_its_client_can_be_traced(console):
    admin = await console.api(ADMIN)
    log = Log().guess(account="bob").imap_login("bob")
    report = (await admin.post("/api/logs", files={"files": ("a.log", bytes(log))})).json()
    browser = await console.browser(ADMIN)
    assert "Urgent · bob" in (await browser.get(report["location"])).text
    assert "Urgent" in (await browser.get("/logs/anomalies")).text
    trace = await browser.get("/logs/trace", term="203.0.113.9")
    assert trace.text.count("Failed to sign in") == 12
