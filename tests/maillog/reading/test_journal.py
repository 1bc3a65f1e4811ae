"""`logs listen` with the real journalctl, on journal files of the test's own."""

import asyncio
import subprocess
import time
from contextlib import asynccontextmanager

from proxy.maillog import blocklist, listener
from proxy.maillog.reading import journal
from proxy.maillog.tracing.trace import trace_stored
from proxy.store import health, log_reports
from tests.maillog.test_listener import until
from tests.support.config import make_settings
from tests.support.maillog import Log
from tests.support.servers import free_port, need


def write(folder, log, uid=0):
    records = ""
    for line in log.lines:
        tag, _, text = line.partition(" mx1 ")[2].partition("[100]: ")
        records += (
            f"__REALTIME_TIMESTAMP={time.time_ns() // 1000}\n"
            f"__MONOTONIC_TIMESTAMP={time.monotonic_ns() // 1000}\n_BOOT_ID={'1' * 32}\n"
            f"_HOSTNAME=mx1\n_UID={uid}\n_PID=100\nSYSLOG_FACILITY=2\n"
            f"SYSLOG_IDENTIFIER={tag}\nMESSAGE={text}\n\n"
        )
    writer = need("/lib/systemd/systemd-journal-remote", "systemd-journal-remote")
    command = [writer, f"--output={folder}/mail.journal", "-"]
    subprocess.run(command, input=records.encode(), check=True, capture_output=True)


@asynccontextmanager
async def following(store, tmp_path, *selection):
    options = {"address": f"127.0.0.1:{free_port()}", "journal_selection": list(selection)}
    settings, stop = make_settings(tmp_path, logs=options | {"journal": True}), asyncio.Event()
    task = asyncio.create_task(listener.listen(store, settings, stop))
    try:
        yield
    finally:
        stop.set()
        await task


async def test_it_is_followed_live_and_from_where_we_stopped(store, settings, tmp_path):
    (folder := tmp_path / "journal").mkdir()
    selection = (f"--directory={folder}", *journal.mail_records())
    before, meanwhile = Log(), Log()
    first, second = before.mail(), meanwhile.mail()
    write(folder, before)
    async with following(store, tmp_path, *selection):
        await until(lambda: trace_stored(store, first))
        write(folder, Log().guess(client="unknown[192.0.2.66]"), uid=54_321)
        write(folder, Log().guess())
        [block] = await until(lambda: blocklist.blocked(store, settings))
    assert block.address == "203.0.113.9"
    [report] = await log_reports.summaries(store, "")
    assert report.lines == len(before.lines) + 12
    await log_reports.remove(store, report.id, "")
    write(folder, meanwhile)
    async with following(store, tmp_path, *selection):

        async def is_complete():
            return [way for way in await trace_stored(store, second) if len(way.steps) == 6]

        await until(is_complete)
    assert [each.lines for each in await log_reports.summaries(store, "")] == [len(meanwhile.lines)]
    assert [beat.ok for beat in await health.latest(store)] == [True]


async def test_health_says_why_it_cannot_be_read(store, tmp_path, monkeypatch):
    need("journalctl", "systemd")
    monkeypatch.setattr(listener, "_REPORT_SECONDS", 0)

    async def complaints():
        return [beat for beat in await health.latest(store) if "No such file" in beat.detail]

    async with following(store, tmp_path, f"--directory={tmp_path}/missing"):
        [beat] = await until(complaints)
    assert not beat.ok
