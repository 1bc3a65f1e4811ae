"""A process that the supervisor forks: its signals, its heartbeat and its end."""

import asyncio
import os
import signal
import socket
import time
from collections.abc import Awaitable, Callable, Iterable
from dataclasses import dataclass, field
from typing import NoReturn

import structlog
import uvloop

from proxy.errors import InputError, TemporaryError
from proxy.server import malloc
from proxy.server.scoreboard import Slot

RETIRE, MAINTAIN = signal.SIGUSR1, signal.SIGUSR2
SIGNALS = (signal.SIGTERM, signal.SIGINT, signal.SIGHUP, signal.SIGCHLD, RETIRE, MAINTAIN)
_HEARTBEAT_SECONDS = 0.25
_TRIM_SECONDS = 5
_LITTLE_MAIL = 4 << 20

log = structlog.get_logger()


@dataclass
class Signals:
    """What the supervisor has told this process to do."""

    maintaining: asyncio.Event = field(default_factory=asyncio.Event)
    """Do the maintenance tasks too."""
    retiring: asyncio.Event = field(default_factory=asyncio.Event)
    """Take no new connections, and serve the open ones to their end."""
    stopping: asyncio.Event = field(default_factory=asyncio.Event)
    """Finish only the mail in hand."""

    def stop(self) -> None:
        self.retiring.set()
        self.stopping.set()


Main = Callable[[Slot, Signals], Awaitable[None]]


class ChildProcess:
    """The supervisor's handle on a process that it has forked."""

    def __init__(
        self, role: str, main: Main, slot: Slot, unneeded: Iterable[socket.socket]
    ) -> None:
        self.role = role
        self.slot = slot
        self.does_maintenance = False
        self._first_heap = 0
        self.started = time.monotonic()
        supervisor = os.getpid()
        # Until the child has handlers of its own, a signal for it would go to ours.
        signal.pthread_sigmask(signal.SIG_BLOCK, SIGNALS)
        try:
            self.pid = os.fork()
            if self.pid == 0:
                _child_main(main, slot, unneeded, supervisor)
        finally:
            signal.pthread_sigmask(signal.SIG_UNBLOCK, SIGNALS)

    def send(self, number: signal.Signals) -> None:
        os.kill(self.pid, number)

    def start_maintenance(self) -> None:
        self.does_maintenance = True
        self.send(MAINTAIN)

    def growth(self) -> int:
        """Bytes by which a worker has grown since it was ready; 0 while it holds much mail."""
        if not self.slot["accepting"] or self.slot["buffered"] > _LITTLE_MAIL:
            return 0
        heap = malloc.heap_of(self.pid)
        self._first_heap = self._first_heap or heap
        return heap - self._first_heap

    def exit_cause(self) -> str | None:
        """How it ended, or None while it runs. After that, its process id must not be used."""
        pid, status = os.waitpid(self.pid, os.WNOHANG)
        if pid == 0:
            return None
        code = os.waitstatus_to_exitcode(status)
        return f"signal {-code}" if code < 0 else f"status {code}"


def _child_main(
    main: Main, slot: Slot, unneeded: Iterable[socket.socket], supervisor: int
) -> NoReturn:
    status = 1
    try:
        signal.set_wakeup_fd(-1)
        signal.signal(signal.SIGCHLD, signal.SIG_DFL)
        for each in unneeded:
            each.close()
        uvloop.run(_run_until_stopped(main, slot, supervisor))
    except (InputError, TemporaryError) as error:
        log.error("cannot start", error=str(error))
    except BaseException as error:
        log.error("internal error", exc_info=error)
    finally:
        os._exit(status)  # The supervisor's own clean-up is not for us to run.


async def _run_until_stopped(main: Main, slot: Slot, supervisor: int) -> NoReturn:
    loop, signals = asyncio.get_running_loop(), Signals()
    loop.add_signal_handler(signal.SIGTERM, signals.stop)
    loop.add_signal_handler(RETIRE, signals.retiring.set)
    loop.add_signal_handler(MAINTAIN, signals.maintaining.set)
    for number in (signal.SIGINT, signal.SIGHUP):  # A terminal sends these to the whole group.
        loop.add_signal_handler(number, lambda: None)
    signal.pthread_sigmask(signal.SIG_UNBLOCK, SIGNALS)

    def heartbeat() -> None:
        slot.beat()
        if os.getppid() != supervisor:
            signals.stop()  # An orphan must free the port for the next start.
        loop.call_later(_HEARTBEAT_SECONDS, heartbeat)

    def trim_heap() -> None:
        malloc.trim()
        loop.call_later(_TRIM_SECONDS, trim_heap)

    heartbeat()
    trim_heap()
    await main(slot, signals)
    os._exit(0)  # Closing the loop would wait for any thread that a stage has left stuck.
