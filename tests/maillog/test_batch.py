import time
from dataclasses import replace

import pytest

from proxy.errors import InputError
from proxy.maillog import blocklist, records
from proxy.maillog.detection.tracking import recent_anomalies
from proxy.store import (
    lists,
    log_anomalies,
    log_blocks,
    log_lines,
    log_reports,
    verifications,
    whole,
)
from proxy.store.verifications import Validity, Verification, VerificationStep
from tests.support.maillog import Log, found, report_of, upload

IP, GUEST, DAY = "203.0.113.9", "guest@example.net", 86_400


async def blocked(store, settings):
    return [block.address for block in await blocklist.blocked(store, settings)]


async def test_the_same_log_again_changes_nothing(any_store, settings):
    logs = Log("mx1").guess(), Log("mx2").guess().refuse("张三@example.com")
    cover, report = await upload(any_store, *logs)
    blocks = await blocklist.blocked(any_store, settings)
    again, same = await upload(any_store, *logs)
    assert (again.id, same) == (cover.id, report)
    assert await records.stored_report(any_store, cover.id, None) == (again, report)
    assert len(await log_reports.summaries(any_store, "")) == 1
    assert [anomaly.count for anomaly in await recent_anomalies(any_store)] == [12, 12]
    assert await blocklist.blocked(any_store, settings) == blocks != []


async def test_a_source_seen_elsewhere_or_earlier_is_marked_with_where_and_when(any_store):
    earlier = Log("mx1", time.time() - 3 * DAY)
    began = earlier.now
    assert (await upload(any_store, earlier.guess()))[1].anomalies[0].also == ()
    for host in ("mx2", "mx1"):
        [anomaly] = (await report_of(Log(host).guess(), store=any_store)).anomalies
        assert [(s.server, s.first, s.code) for s in anomaly.also] == [
            ("mx1", began, "LOG_PASSWORD_GUESSING")
        ]


async def test_servers_in_one_analysis_mark_each_other_without_a_store():
    report = await report_of(Log("mx1").guess(), Log("mx2").guess())
    assert [(a.server, a.also[0].server) for a in report.anomalies] == [
        *(("mx1", "mx2"), ("mx2", "mx1"))
    ]


async def test_a_log_that_has_grown_updates_its_anomaly(store):
    log = Log().guess()
    await upload(store, log)
    await upload(store, log.guess())
    [anomaly] = await recent_anomalies(store)
    assert (anomaly.count, anomaly.also) == (24, ())


async def test_a_guests_logs_count_only_once_accepted(any_store, settings):
    cover, report = await upload(any_store, Log("theirs").guess(), owner=GUEST)
    assert found(report) and not cover.accepted
    assert await blocked(any_store, settings) == await recent_anomalies(any_store) == []
    with pytest.raises(InputError, match="no report"):
        await records.stored_report(any_store, cover.id, "other@example.net")
    assert not await log_reports.remove(any_store, cover.id, "other@example.net")
    await records.accept_report(any_store, settings, cover.id)
    assert await blocked(any_store, settings) == [IP]
    assert (await log_reports.summaries(any_store, GUEST))[0].accepted


async def test_a_guest_learns_nothing_of_the_site_and_cannot_block_its_friends(store, settings):
    await upload(store, Log("ours").guess(client="unknown[192.0.2.1]"))
    await lists.add(store, lists.ListName.ALLOW, [IP])
    theirs = Log("theirs").guess().guess(client="unknown[192.0.2.1]")
    cover, report = await upload(store, theirs, owner=GUEST)
    assert {(a.also, a.spared) for a in report.anomalies} == {((), None)}
    await records.accept_report(store, settings, cover.id)
    assert [b.address for b in await log_blocks.active_blocks(store, time.time())] == ["192.0.2.1"]


async def test_a_sender_known_to_be_invalid(store):
    gone = Verification(
        "gone@example.org", Validity.INVALID, VerificationStep.RCPT, "", time.time() + DAY
    )
    await verifications.save(store, gone)
    log = Log()
    log.mail("Gone@example.org")
    assert found(await report_of(log, store=store)) == {("LOG_SENDER_INVALID", gone.address): 1}


@pytest.mark.parametrize(("usual", "surge"), [(3, True), (60, False)])
async def test_what_is_usual_for_an_account_is_remembered(any_store, usual, surge):
    def day(mails, start):
        log = Log(start=start)
        for number in range(mails):
            log.wait(20).mail("me@example.com", f"r{number % 9}@example.org", account="me")
        return log

    await upload(any_store, day(usual, time.time() - 3 * DAY))
    today = day(70, None)
    for _ in range(2):
        _, report = await upload(any_store, today)
        assert (("LOG_ACCOUNT_SURGE", "me") in found(report)) == surge


async def test_everything_expires_and_a_guest_can_be_erased(any_store, settings):
    log = Log().guess()
    log.mail()
    for owner in ("", GUEST):
        await upload(any_store, log, owner=owner)
    modules = (log_anomalies, log_reports, log_lines)
    assert [await module.erase_user(any_store, GUEST) for module in modules] == [1, 1, 18]
    for later, counts in ((0, [0, 0, 0, 0]), (100 * DAY, [1, 1, 18, 1])):
        now = time.time() + later
        assert [await m.expire(any_store, settings, now) for m in (*modules, log_blocks)] == counts


@pytest.mark.parametrize("name", ["leaver", "张三"])
async def test_an_erased_user_is_gone_from_the_sites_reports_and_evidence(any_store, name):
    log = Log()
    for _ in range(8):
        log.mail("flood@example.net", f"{name.title()}+shop@example.com")
        log.mail(f"{name}+shop@example.com", f"no{name}@example.com")
    cover, _ = await upload(any_store, log)
    await whole.erase_user(any_store, f"{name}@example.com")
    _, report = await records.stored_report(any_store, cover.id, None)
    [anomaly] = await recent_anomalies(any_store)
    assert (anomaly.source, anomaly.count) == ("flood@example.net", 8)
    lines = await log_lines.around(any_store, "", ["flood@example.net"], 50)
    for kept in map(str, (report, anomaly, lines)):
        assert "to=<(erased)>" in kept
        assert "+shop" not in kept
    assert await log_lines.around(any_store, "", [f"{name}+shop@example.com"], 50) == []
    assert dict(report.top["recipients"])[f"no{name}@example.com"] == 8


async def test_a_guest_keeps_only_so_many_reports(any_store, monkeypatch):
    monkeypatch.setattr(log_reports, "MAX_GUEST_REPORTS", 2)
    cover, _ = await upload(any_store, Log().guess(), owner=GUEST)
    for number in (1, 2):
        newer = replace(cover, id=f"r{number}", created=cover.created + number)
        await log_reports.save(any_store, newer, {})
    assert [each.id for each in await log_reports.summaries(any_store, GUEST)] == ["r2", "r1"]
