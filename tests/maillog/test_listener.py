import asyncio
import socket
import subprocess
import sys
import time
from contextlib import asynccontextmanager

import pytest

from proxy.errors import InputError
from proxy.maillog import blocklist, listener, records
from proxy.maillog.detection import rulebook
from proxy.maillog.reading.receiver import Receiver
from proxy.maillog.tracing.trace import trace_stored
from proxy.store import health, log_reports
from proxy.store.database import StoreUnavailable
from tests.support.config import make_settings, write_config
from tests.support.maillog import Log
from tests.support.servers import free_port, listening, need, open_folder, running, wait_until


async def until(condition):
    async with asyncio.timeout(60):
        while not (result := await condition()):
            await asyncio.sleep(0.05)
    return result


def framed(log):
    return "".join(f"<22>{line}\n" for line in log.lines).encode()


@asynccontextmanager
async def receiver_for(tmp_path, **options):
    address = ("127.0.0.1", free_port())
    logs = make_settings(tmp_path, logs={"address": "{}:{}".format(*address), **options}).logs
    receiver = Receiver(logs)
    async with receiver.listening():
        yield receiver, address


async def send(address, *pieces):
    """Returns once the receiver has hung up."""
    reader, writer = await asyncio.open_connection(*address)
    try:
        for piece in pieces:
            writer.write(piece)
            await asyncio.sleep(0.005)
        writer.write_eof()
        await reader.read()
    except OSError:
        pass
    writer.close()


def taken(receiver):
    return [receiver.waiting.get_nowait() for _ in range(receiver.waiting.qsize())]


async def test_both_framings_in_any_pieces(tmp_path):
    async with receiver_for(tmp_path) as (receiver, address):
        await send(address, b"<1>one\r\n<1>t", b"wo\n1", b"0 ", b"<1>th\nree!", b"4 <1>4<1>last")
        assert taken(receiver) == ["<1>one", "<1>two", "<1>th ree!", "<1>4", "<1>last"]


@pytest.mark.parametrize("start", [b"<1>", b"999999999 <1>"])
async def test_an_endless_message_ends_only_its_connection(tmp_path, start):
    async with receiver_for(tmp_path) as (receiver, address):
        await send(address, start + b"x" * 300_000)
        await send(address, b"<1>next\n")
        assert taken(receiver) == ["<1>next"]


async def test_only_configured_networks_are_heard(tmp_path):
    async with receiver_for(tmp_path, networks=["127.0.0.2"]) as (receiver, address):
        await send(address, b"<1>stranger\n")
        for source in ("127.0.0.1", "127.0.0.2"):
            with socket.socket(type=socket.SOCK_DGRAM) as udp:
                udp.bind((source, 0))
                udp.sendto(f"<1>{source}".encode(), address)
        assert await receiver.waiting.get() == "<1>127.0.0.2"


async def test_a_port_in_use_is_named(tmp_path):
    async with receiver_for(tmp_path) as (_, address):
        with pytest.raises(InputError, match=f"cannot listen on 127.0.0.1:{address[1]}"):
            async with receiver_for(tmp_path, address="{}:{}".format(*address)):
                pass


async def test_it_follows_rule_changes_and_outlasts_the_store(tmp_path, store, monkeypatch):
    port, stop, failures = free_port(), asyncio.Event(), []
    settings = make_settings(tmp_path, logs={"address": f"127.0.0.1:{port}"})
    remember = records.remember

    async def failing_once(store, settings, owner, anomalies):
        if anomalies and not failures:
            failures.append(anomalies)
            raise StoreUnavailable("down")
        await remember(store, settings, owner, anomalies)

    monkeypatch.setattr(records, "remember", failing_once)
    task = asyncio.create_task(listener.listen(store, settings, stop))
    [beat] = await until(lambda: health.latest(store))
    assert (beat.part, beat.ok, beat.detail) == ("logs", False, listener.NOTHING_RECEIVED)

    async def caught():
        await send(("127.0.0.1", port), framed(Log().guess(1)))
        await asyncio.sleep(0.3)
        return await blocklist.blocked(store, settings)

    await rulebook.change_rule(store, "LOG_PASSWORD_GUESSING", limit=0, window=1)
    assert [block.address for block in await until(caught)] == ["203.0.113.9"]
    stop.set()
    await task
    assert failures
    assert [beat.ok for beat in await health.latest(store)] == [True]


@pytest.mark.parametrize(
    "action",
    [
        'protocol="tcp" TCP_Framing="octet-counted" template="RSYSLOG_SyslogProtocol23Format"',
        'protocol="udp"',
    ],
)
async def test_with_a_real_rsyslog(tmp_path, store, settings, action):
    rsyslogd, port = need("rsyslogd", "rsyslog"), free_port()
    config = write_config(tmp_path, logs={"address": f"127.0.0.1:{port}"})
    log = Log(start=time.time()).guess(pause=0)
    first, _ = log.filtered()
    with open_folder() as folder:
        (folder / "conf").write_text(
            'module(load="imuxsock" SysSock.Use="off")\n'
            f'input(type="imuxsock" Socket="{folder}/log" HostName="mx7")\n'
            f'mail.* action(type="omfwd" target="127.0.0.1" port="{port}" {action})\n'
        )
        with running([sys.executable, "-m", "proxy", "-c", config, "logs", "listen"]) as process:
            wait_until(lambda: listening(port), "logs listen")
            command = [rsyslogd, "-n", "-f", folder / "conf", "-i", folder / "pid"]
            with running(command, stderr=subprocess.DEVNULL):
                wait_until((folder / "log").exists, "rsyslog")
                with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as local:
                    for line in log.lines:
                        local.sendto(f"<22>{line.replace(' mx1', '')}".encode(), f"{folder}/log")
                [block] = await until(lambda: blocklist.blocked(store, settings))
    assert (block.address, block.server, process.returncode) == ("203.0.113.9", "mx7", 0)
    [cover] = await log_reports.summaries(store, "")
    _, report = await records.stored_report(store, cover.id, "")
    assert (report.totals["received"], report.totals["delivered"], report.unparsed) == (1, 1, 0)
    assert len((await trace_stored(store, first))[0].steps) == 12
