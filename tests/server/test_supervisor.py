"""The real `serve`: its processes, its signals and its metrics."""

import asyncio
import itertools
import json
import os
import re
import signal
import socket
import subprocess
import urllib.error
import urllib.request
from contextlib import ExitStack, closing
from pathlib import Path

import pytest
import yaml
from prometheus_client.parser import text_string_to_metric_families

from proxy.config import load_settings
from proxy.errors import InputError
from proxy.operations.gaps import gaps_in
from proxy.server.listeners import Listeners
from proxy.settings import Settings
from proxy.store import health
from proxy.store.database import open_store
from tests.support.filter import GTUBE, Client, Filter, running_filter
from tests.support.mails import make_mail
from tests.support.nexthop import next_hop_sink
from tests.support.postfix import CONF
from tests.support.servers import free_port, listening, open_folder, wait_until

GOOD, SPAM = make_mail(), make_mail(GTUBE)


@pytest.fixture(scope="module")
def shared(tmp_path_factory):
    port = free_port()
    settings = {
        "workers": 2,
        "listen": {"stuck_seconds": 8},
        "metrics": {"address": f"127.0.0.1:{port}"},
    }
    with (
        next_hop_sink() as sink,
        running_filter(tmp_path_factory.mktemp("serve"), sink.address, **settings) as server,
    ):
        server.sink, server.metrics_port = sink, port
        yield server


@pytest.fixture
def server(shared):
    shared.sink.reset()
    wait_until(
        lambda: metric(shared, "workers") == 2 and len(shared.children()) == 3, "both workers"
    )
    return shared


def page(server, path):
    direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))
    try:
        with direct.open(f"http://127.0.0.1:{server.metrics_port}{path}", timeout=60) as response:
            return response.status, response.read().decode()
    except urllib.error.HTTPError as error:
        return error.code, error.read().decode()


def samples(server):
    families = text_string_to_metric_families(page(server, "/metrics")[1])
    return [sample for family in families for sample in family.samples]


def metric(server, name, **labels):
    return next(
        s.value for s in samples(server) if (s.name, s.labels) == (f"checkspam_{name}", labels)
    )


def holder(server, client):
    """The process that has the other end of this connection."""
    ends = [f"0100007F:{port:04X}" for port in (server.port, client.sock.getsockname()[1])]
    rows = (line.split() for line in Path("/proc/net/tcp").read_text().splitlines())
    wanted = next(f"socket:[{row[9]}]" for row in rows if row[1:3] == ends)
    for pid in server.children():
        if any(os.path.realpath(fd).endswith(wanted) for fd in Path(f"/proc/{pid}/fd").iterdir()):
            return pid
    return None


def test_connections_spread_over_the_workers(server):
    with ExitStack() as stack:
        clients = [stack.enter_context(closing(Client(server.port))) for _ in range(12)]
        holders = [holder(server, client) for client in clients]
    assert min(holders.count(pid) for pid in set(holders)) in range(3, 7)


@pytest.mark.parametrize("fault", [signal.SIGKILL, signal.SIGSTOP])
def test_a_dead_or_stuck_worker_is_replaced_and_mail_goes_on(server, fault):
    before = metric(server, "replaced_processes_total")
    with closing(Client(server.port)) as client:
        victim = holder(server, client)
        os.kill(victim, fault)
    assert server.send(GOOD).startswith("250")
    wait_until(lambda: victim not in server.children(), "the worker to go")
    wait_until(lambda: metric(server, "workers") == 2, "its replacement")
    assert metric(server, "replaced_processes_total") == before + 1


def test_a_worker_that_hostile_mail_has_swollen_hands_over_without_a_deferral(tmp_path):
    settings = {"workers": 1, "listen": {"growth_megabytes": 12}}
    with next_hop_sink() as sink, running_filter(tmp_path, sink.address, **settings) as server:
        (first,), numbers = server.children(), itertools.count()

        def swell():
            names = (f"<t{next(numbers)}{'x' * 60}/>\n" for _ in range(1500))
            assert server.send(make_mail("Hello", html="".join(names))).startswith("250")
            return server.events("worker has grown")

        assert wait_until(swell, "the growth")[0]["pid"] == first
        assert server.send(GOOD).startswith("250")
        wait_until(lambda: first not in server.children(), "the worker to go")
        assert not server.events("worker died")


def test_a_reload_drops_no_connection_and_a_bad_one_changes_nothing(server):
    with closing(Client(server.port)) as client:
        client.begin()
        server.configure(actions={"subject_tag": "[JUNK]"})
        server.process.send_signal(signal.SIGHUP)
        wait_until(lambda: server.events("reloaded"), "the reload")
        assert client.end(SPAM).startswith("250")
        client.begin()
        assert client.end(SPAM).startswith("250")
    server.send(SPAM)

    server.configure(actions={"spam": "explode"})
    server.process.send_signal(signal.SIGHUP)
    (failure,) = wait_until(lambda: server.events("reload failed, the old settings stay"), "it")
    assert "actions.spam" in failure["error"]
    server.send(SPAM)
    tags = [mail.message["Subject"].split()[0] for mail in server.sink.mails]
    assert tags == ["[SPAM]", "[SPAM]", "[JUNK]", "[JUNK]"]


def test_metrics_count_mail_and_the_alerts_name_real_ones(server):
    def counts():
        return metric(server, "mails_total", verdict="spam"), metric(
            server, "deferrals_total", cause="next_hop"
        )

    before = counts()
    server.send(SPAM)
    server.sink.answers["RCPT"] = "450 4.2.0 Later"
    server.send(SPAM)
    assert counts() == (before[0] + 1, before[1] + 1)

    (group,) = yaml.safe_load((CONF / "prometheus-alerts.yml").read_text())["groups"]
    used = {name for rule in group["rules"] for name in re.findall(r"checkspam_\w+", rule["expr"])}
    assert used and used <= {sample.name for sample in samples(server)}


def test_mail_goes_on_while_metrics_are_stuck_or_fed_rubbish(server):
    with socket.create_connection(("127.0.0.1", server.metrics_port)) as rubbish:
        rubbish.sendall(b"\xff\r\n\r\n")
        assert rubbish.recv(100) == b""
    with socket.create_connection(("127.0.0.1", server.metrics_port)):
        assert server.send(GOOD).startswith("250")
        assert page(server, "/nothing")[0] == 404


def test_start_up_warnings_name_their_settings(server):
    lines = [json.loads(line) for line in server.log_file.read_text().splitlines()]
    assert {line["setting"] for line in lines if "setting" in line} == {"clamav.address"}
    bare = [setting for setting, _ in gaps_in(Settings())]
    assert bare == ["local_domains", "clamav.address", "listen.submission_address"]


def test_health_systemd_and_a_stop_that_finishes_the_mail_in_hand(tmp_path, sink):
    with open_folder() as folder, socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as systemd:
        systemd.bind(str(folder / "notify"))
        systemd.settimeout(60)
        server = Filter(tmp_path, sink.address)
        server.metrics_port, sink.answers["EHLO"] = free_port(), "554 5.7.0 No"
        server.configure(metrics={"address": f"127.0.0.1:{server.metrics_port}"})
        with ExitStack() as stack:
            stack.callback(server.kill)
            server.start(NOTIFY_SOCKET=str(folder / "notify"))
            assert [systemd.recv(100), systemd.recv(100)] == [b"READY=1", b"WATCHDOG=1"]
            wait_until(lambda: "store" in page(server, "/health")[1], "the first health check")
            parts = {"workers": True, "next hop": False, "store": True}
            assert page(server, "/health") == (503, json.dumps({"ok": False, "parts": parts}))
            beats = asyncio.run(heartbeats(server))
            assert {beat.part: beat.ok for beat in beats} == {"workers": True, "next hop": False}

            sink.answers.clear()
            idle, busy = (stack.enter_context(closing(Client(server.port))) for _ in range(2))
            busy.begin()
            server.process.terminate()
            assert idle.hear().startswith("421")
            assert busy.end(GOOD).startswith("250")
            assert server.process.wait(60) == 0
    assert len(sink.mails) == 1 and not listening(server.port)


async def heartbeats(server):
    async with open_store(load_settings(server.config)) as store:
        return await health.latest(store)


def test_without_metrics_one_worker_does_maintenance_and_its_replacement_goes_on(tmp_path, sink):
    def checked():
        return {beat.part: beat for beat in asyncio.run(heartbeats(server))}.get("workers")

    with running_filter(tmp_path, sink.address, workers=2) as server:
        first = wait_until(checked, "the first health check")
        (ready,) = server.events("ready")
        assert sorted(server.children()) == sorted(ready["workers"])
        os.kill(ready["workers"][-1], signal.SIGKILL)
        assert server.send(GOOD).startswith("250")
        wait_until(lambda: checked().time > first.time, "a check by the replacement", 25)
        assert first.ok and checked().ok
        assert ready["workers"][0] in server.children()


def test_workers_free_the_port_when_the_supervisor_is_killed(tmp_path, sink):
    with running_filter(tmp_path, sink.address) as server:
        server.process.kill()
        wait_until(lambda: not listening(server.port), "the orphans to leave")


def test_a_busy_port_costs_one_line(tmp_path, sink):
    server = Filter(tmp_path, f"127.0.0.1:{free_port()}", port=sink.port)
    result = subprocess.run(server.command("serve"), capture_output=True, text=True, timeout=120)
    assert result.returncode == 2
    assert result.stderr == (
        f"checkspam: cannot listen on {sink.address} (listen.address): Address already in use\n"
    )


def test_we_cannot_be_our_own_next_hop():
    with pytest.raises(InputError, match=r"listen\.address and reinject\.address are both"):
        Listeners().open(Settings(reinject={"address": "127.0.0.1:10024"}))
