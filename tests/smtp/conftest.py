import asyncio
import socket
import threading
from contextlib import ExitStack, closing, suppress

import pytest
import uvloop
from structlog.testing import capture_logs

from proxy.server.process import Signals
from proxy.server.scoreboard import Scoreboard
from proxy.server.worker import work
from proxy.store import quarantine
from proxy.store.database import open_store
from tests.support.clamd import private_clamd
from tests.support.config import make_settings
from tests.support.filter import Client, send
from tests.support.link import link_to
from tests.support.nexthop import next_hop_sink
from tests.support.servers import wait_until


class ThreadedWorker:
    """A real worker in a thread of this process, which starts far sooner than `serve`."""

    def __init__(self, settings, logs):
        self.settings, self.logs = settings, logs
        listeners = {n: socket.create_server(("127.0.0.1", 0)) for n in ("listen", "submission")}
        self.port, self.submission_port = (each.getsockname()[1] for each in listeners.values())
        for listener in listeners.values():
            listener.setblocking(False)
        board = Scoreboard()
        self.slot, self._signals = board.take_slot(), Signals()

        async def run():
            self._loop = asyncio.get_running_loop()
            await work(settings, listeners, board, self.slot, self._signals)

        self._thread = threading.Thread(target=uvloop.run, args=(run(),), daemon=True)
        self._thread.start()
        wait_until(lambda: self.slot["accepting"] or not self._thread.is_alive(), "the worker")

    def tell_to_stop(self):
        self._loop.call_soon_threadsafe(self._signals.stop)

    def stop(self):
        if self._thread.is_alive():
            with suppress(RuntimeError):  # Its loop has just closed.
                self.tell_to_stop()
            self._thread.join(30)

    def connect(self, **options):
        return closing(Client(self.port, **options))

    def send(self, raw, *, submission=False, **envelope):
        return send(self.submission_port if submission else self.port, raw, **envelope)

    def events(self, name):
        return [line for line in self.logs if line["event"] == name]

    def in_store(self, query):
        async def ask():
            async with open_store(self.settings) as store:
                return await query(store)

        return asyncio.run(ask())

    def held(self):
        return self.in_store(quarantine.search)


@pytest.fixture
def sink():
    with next_hop_sink() as started:
        yield started


@pytest.fixture
def serve(tmp_path, sink):
    """`worker = serve(**settings)`, with `sink` as its next hop."""
    with ExitStack() as stack:
        logs = stack.enter_context(capture_logs())

        def start(**overrides):
            reinject = {"address": sink.address} | overrides.pop("reinject", {})
            worker = ThreadedWorker(make_settings(tmp_path, reinject=reinject, **overrides), logs)
            stack.callback(worker.stop)
            return worker

        yield start


@pytest.fixture(scope="session")
def real_clamd():
    with private_clamd() as server:
        yield server


@pytest.fixture
def clamd(real_clamd):
    """The real clamd, behind a link that a test can break."""
    with link_to(int(real_clamd.tcp_address.rpartition(":")[2])) as link:
        yield link
