"""The first process of `serve`: it holds the sockets, and keeps the others running."""

import select
import signal
import socket
import time
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial

import structlog

from proxy.errors import InputError, TemporaryError
from proxy.operations.gaps import gaps_in
from proxy.server import maintenance, startup, worker
from proxy.server.health import Health
from proxy.server.listeners import Listeners
from proxy.server.process import RETIRE, SIGNALS, ChildProcess, Job
from proxy.server.scoreboard import Scoreboard
from proxy.settings import Settings

_WATCH_SECONDS = 0.5
_EAGER_SECONDS = 0.02
_RESTART_PAUSE = 1  # A child that dies at once must not be forked in a tight loop.
_GRACE_SECONDS = worker.STOP_SECONDS + 20

log = structlog.get_logger()


@dataclass
class Generation:
    """The processes that run under one version of the settings."""

    settings: Settings
    children: list[ChildProcess] = field(default_factory=list)
    rest_until: float = 0

    @property
    def size(self) -> int:
        return self.settings.workers or startup.cores()

    @property
    def workers(self) -> list[ChildProcess]:
        return [child for child in self.children if child.role == "worker"]

    @property
    def ready(self) -> bool:
        return sum(child.slot["accepting"] for child in self.workers) == self.size


class Supervisor:
    def __init__(self, load_settings: Callable[[], Settings]) -> None:
        self._load_settings = load_settings
        self._board = Scoreboard()
        self._slot = self._board.take_slot()
        self._listeners = Listeners()
        self._alarm, self._bell = socket.socketpair()
        self._generation: Generation | None = None
        self._candidate: Generation | None = None
        """Takes over once all of its workers are ready."""
        self._leaving: dict[ChildProcess, float] = {}
        """Children that were told to go, and when their time is up."""

    def run(self) -> None:
        """Serve until SIGTERM or SIGINT."""
        self._bell.setblocking(False)
        signal.set_wakeup_fd(self._bell.fileno())
        for number in SIGNALS:
            signal.signal(number, lambda *_: None)
        try:
            self._candidate = self._new_generation()
            reload_wanted = False
            while not (signals := self._wait()) & {signal.SIGTERM, signal.SIGINT}:
                reload_wanted |= signal.SIGHUP in signals
                if reload_wanted and not self._candidate:
                    reload_wanted = False
                    self._reload()
                self._tend()
                startup.notify_systemd("WATCHDOG=1")
        finally:
            self._stop()

    def _wait(self) -> set[int]:
        patience = _EAGER_SECONDS if self._candidate else _WATCH_SECONDS
        rung, _, _ = select.select([self._alarm], [], [], patience)
        return set(self._alarm.recv(4096)) if rung else set()

    def _new_generation(self) -> Generation:
        settings = self._load_settings()
        startup.prepare(settings)
        self._listeners.open(settings)
        for setting, consequence in gaps_in(settings):
            log.warning(consequence, setting=setting)
        generation = Generation(settings)
        self._fill(generation)
        return generation

    def _reload(self) -> None:
        startup.notify_systemd(f"RELOADING=1\nMONOTONIC_USEC={time.monotonic_ns() // 1000}")
        try:
            self._candidate = self._new_generation()
        except Exception as error:
            expected = isinstance(error, InputError | TemporaryError)
            self._keep_old_settings(str(error) if expected else "internal error", not expected)

    def _keep_old_settings(self, cause: str, with_trace: bool = False) -> None:
        if self._generation is None:
            raise TemporaryError(cause)
        log.error("reload failed, the old settings stay", error=cause, exc_info=with_trace)
        self._listeners.keep_only(self._generation.settings)
        startup.notify_systemd("READY=1")

    def _tend(self) -> None:
        self._see_off()
        if self._generation:
            self._slot["replaced"] += self._bury(self._generation)
            self._retire_grown(self._generation)
            self._fill(self._generation)
        if not (candidate := self._candidate):
            return
        if self._bury(candidate):
            self._candidate = None
            self._dismiss(candidate, RETIRE)
            self._keep_old_settings("a worker did not start")
        elif candidate.ready:
            self._dismiss(self._generation, RETIRE)
            event = "reloaded" if self._generation else "ready"
            self._generation, self._candidate = candidate, None
            self._listeners.keep_only(candidate.settings)
            self._fill(candidate)
            workers = [child.pid for child in candidate.workers]
            log.info(event, **self._listeners.addresses(candidate.settings), workers=workers)
            startup.notify_systemd("READY=1")

    def _fill(self, generation: Generation) -> None:
        if time.monotonic() < generation.rest_until:
            return
        sockets = self._listeners.of(generation.settings)
        metrics = sockets.pop("metrics", None)
        health = Health(generation.settings, self._board, generation.size)
        try:
            while len(generation.workers) < generation.size:
                job: Job = partial(worker.work, generation.settings, sockets, self._board)
                generation.children.append(self._fork("worker", job, health, [*sockets.values()]))
            if generation is self._generation and not any(
                child.keeps for child in generation.children
            ):
                if metrics:
                    job = partial(maintenance.serve, health, metrics)
                    generation.children.append(self._fork("keeper", job, health, [metrics]))
                # The newest: if the chores were the end of the last, they reach no other worker.
                if metrics or generation.ready:
                    generation.children[-1].appoint_keeper()
        except OSError as error:
            if generation is not self._generation:
                self._dismiss(generation, signal.SIGTERM)
                raise TemporaryError(f"cannot start a worker: {error.strerror}") from None
            log.error("cannot start", error=error.strerror)
            generation.rest_until = time.monotonic() + _RESTART_PAUSE

    def _fork(
        self, role: str, job: Job, health: Health, needed: list[socket.socket]
    ) -> ChildProcess:
        ours = (*self._listeners, self._alarm, self._bell)
        unneeded = [each for each in ours if each not in needed]
        slot = self._board.take_slot()
        try:
            return ChildProcess(role, partial(maintenance.beside, job, health), slot, unneeded)
        except OSError:
            slot.vacate()
            raise

    def _bury(self, generation: Generation) -> int:
        """Remove the children that have died, kill those that are stuck, and count both."""
        before = len(generation.children)
        for child in list(generation.children):
            if ending := child.ending():
                log.error(f"{child.role} died", pid=child.pid, ending=ending)
                child.slot.vacate()
                generation.rest_until = child.started + _RESTART_PAUSE
                generation.children.remove(child)
            elif child.slot.silence > generation.settings.listen.stuck_seconds:
                log.error(f"{child.role} is stuck", pid=child.pid)
                self._leaving[child] = 0
                generation.children.remove(child)
        return before - len(generation.children)

    def _retire_grown(self, generation: Generation) -> None:
        """Libraries keep some things for good, as lxml does each tag name that a sender invents."""
        for child in generation.workers:
            if (megabytes := child.growth() >> 20) >= generation.settings.listen.growth_megabytes:
                log.warning("worker has grown", pid=child.pid, megabytes=megabytes)
                self._send_away(generation, child, RETIRE)

    def _dismiss(self, generation: Generation | None, order: signal.Signals) -> None:
        while generation and generation.children:
            self._send_away(generation, generation.children[-1], order)

    def _send_away(
        self, generation: Generation, child: ChildProcess, order: signal.Signals
    ) -> None:
        seconds = _GRACE_SECONDS + (worker.RETIRE_SECONDS if order == RETIRE else 0)
        generation.children.remove(child)
        child.send(order)
        self._leaving[child] = time.monotonic() + seconds

    def _see_off(self) -> None:
        generation = self._generation or self._candidate
        patience = generation.settings.listen.stuck_seconds if generation else _GRACE_SECONDS
        for child, deadline in list(self._leaving.items()):
            if child.ending():
                child.slot.vacate()
                del self._leaving[child]
            elif time.monotonic() > deadline or child.slot.silence > patience:
                child.send(signal.SIGKILL)

    def _stop(self) -> None:
        startup.notify_systemd("STOPPING=1")
        self._listeners.close()
        for child, deadline in self._leaving.items():
            child.send(signal.SIGTERM)
            self._leaving[child] = min(deadline, time.monotonic() + _GRACE_SECONDS)
        self._dismiss(self._generation, signal.SIGTERM)
        self._dismiss(self._candidate, signal.SIGTERM)
        while self._leaving:
            self._wait()
            self._see_off()
        if self._generation:
            log.info("stopped")
