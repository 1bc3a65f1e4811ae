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
from proxy.settings import Settings
from proxy.smtp import keeper, startup, worker
from proxy.smtp.child import RETIRE, SIGNALS, Child, Job
from proxy.smtp.health import Health
from proxy.smtp.listeners import Listeners
from proxy.smtp.scoreboard import Scoreboard

_WATCH_SECONDS = 0.5
_EAGER_SECONDS = 0.02
_RESTART_PAUSE = 1  # A child that dies at once must not be forked in a tight loop.
_GRACE_SECONDS = worker.STOP_SECONDS + 20

log = structlog.get_logger()


@dataclass
class Crew:
    """The processes that run under one version of the settings."""

    settings: Settings
    children: list[Child] = field(default_factory=list)
    rest_until: float = 0

    @property
    def size(self) -> int:
        return self.settings.workers or startup.cores()

    @property
    def workers(self) -> list[Child]:
        return [child for child in self.children if child.role == "worker"]

    @property
    def ready(self) -> bool:
        return sum(child.seat["accepting"] for child in self.workers) == self.size


class Supervisor:
    def __init__(self, load_settings: Callable[[], Settings]) -> None:
        self._load_settings = load_settings
        self._board = Scoreboard()
        self._seat = self._board.take_seat()
        self._listeners = Listeners()
        self._alarm, self._bell = socket.socketpair()
        self._crew: Crew | None = None
        self._candidate: Crew | None = None
        """Takes over once all of its workers are ready."""
        self._leaving: dict[Child, float] = {}
        """Children that were told to go, and when their time is up."""

    def run(self) -> None:
        """Serve until SIGTERM or SIGINT."""
        self._bell.setblocking(False)
        signal.set_wakeup_fd(self._bell.fileno())
        for number in SIGNALS:
            signal.signal(number, lambda *_: None)
        try:
            self._candidate = self._new_crew()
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

    def _new_crew(self) -> Crew:
        settings = self._load_settings()
        startup.prepare(settings)
        self._listeners.open(settings)
        for setting, consequence in gaps_in(settings):
            log.warning(consequence, setting=setting)
        crew = Crew(settings)
        self._fill(crew)
        return crew

    def _reload(self) -> None:
        startup.notify_systemd(f"RELOADING=1\nMONOTONIC_USEC={time.monotonic_ns() // 1000}")
        try:
            self._candidate = self._new_crew()
        except Exception as error:
            expected = isinstance(error, InputError | TemporaryError)
            self._keep_old_settings(str(error) if expected else "internal error", not expected)

    def _keep_old_settings(self, cause: str, with_trace: bool = False) -> None:
        if self._crew is None:
            raise TemporaryError(cause)
        log.error("reload failed, the old settings stay", error=cause, exc_info=with_trace)
        self._listeners.keep_only(self._crew.settings)
        startup.notify_systemd("READY=1")

    def _tend(self) -> None:
        self._see_off()
        if self._crew:
            self._seat["replaced"] += self._bury(self._crew)
            self._retire_grown(self._crew)
            self._fill(self._crew)
        if not (candidate := self._candidate):
            return
        if self._bury(candidate):
            self._candidate = None
            self._dismiss(candidate, RETIRE)
            self._keep_old_settings("a worker did not start")
        elif candidate.ready:
            self._dismiss(self._crew, RETIRE)
            event = "reloaded" if self._crew else "ready"
            self._crew, self._candidate = candidate, None
            self._listeners.keep_only(candidate.settings)
            self._fill(candidate)
            workers = [child.pid for child in candidate.workers]
            log.info(event, **self._listeners.addresses(candidate.settings), workers=workers)
            startup.notify_systemd("READY=1")

    def _fill(self, crew: Crew) -> None:
        if time.monotonic() < crew.rest_until:
            return
        sockets = self._listeners.of(crew.settings)
        metrics = sockets.pop("metrics", None)
        health = Health(crew.settings, self._board, crew.size)
        try:
            while len(crew.workers) < crew.size:
                job: Job = partial(worker.work, crew.settings, sockets, self._board)
                crew.children.append(self._fork("worker", job, health, [*sockets.values()]))
            if crew is self._crew and not any(child.keeps for child in crew.children):
                if metrics:
                    job = partial(keeper.serve, health, metrics)
                    crew.children.append(self._fork("keeper", job, health, [metrics]))
                # The newest: if the chores were the end of the last, they reach no other worker.
                if metrics or crew.ready:
                    crew.children[-1].appoint_keeper()
        except OSError as error:
            if crew is not self._crew:
                self._dismiss(crew, signal.SIGTERM)
                raise TemporaryError(f"cannot start a worker: {error.strerror}") from None
            log.error("cannot start", error=error.strerror)
            crew.rest_until = time.monotonic() + _RESTART_PAUSE

    def _fork(self, role: str, job: Job, health: Health, needed: list[socket.socket]) -> Child:
        ours = (*self._listeners, self._alarm, self._bell)
        unneeded = [each for each in ours if each not in needed]
        seat = self._board.take_seat()
        try:
            return Child(role, partial(keeper.beside, job, health), seat, unneeded)
        except OSError:
            seat.vacate()
            raise

    def _bury(self, crew: Crew) -> int:
        """Remove the children that have died, kill those that are stuck, and count both."""
        before = len(crew.children)
        for child in list(crew.children):
            if ending := child.ending():
                log.error(f"{child.role} died", pid=child.pid, ending=ending)
                child.seat.vacate()
                crew.rest_until = child.started + _RESTART_PAUSE
                crew.children.remove(child)
            elif child.seat.silence > crew.settings.listen.stuck_seconds:
                log.error(f"{child.role} is stuck", pid=child.pid)
                self._leaving[child] = 0
                crew.children.remove(child)
        return before - len(crew.children)

    def _retire_grown(self, crew: Crew) -> None:
        """Libraries keep some things for good, as lxml does each tag name that a sender invents."""
        for child in crew.workers:
            if (megabytes := child.growth() >> 20) >= crew.settings.listen.growth_megabytes:
                log.warning("worker has grown", pid=child.pid, megabytes=megabytes)
                self._send_away(crew, child, RETIRE)

    def _dismiss(self, crew: Crew | None, order: signal.Signals) -> None:
        while crew and crew.children:
            self._send_away(crew, crew.children[-1], order)

    def _send_away(self, crew: Crew, child: Child, order: signal.Signals) -> None:
        seconds = _GRACE_SECONDS + (worker.RETIRE_SECONDS if order == RETIRE else 0)
        crew.children.remove(child)
        child.send(order)
        self._leaving[child] = time.monotonic() + seconds

    def _see_off(self) -> None:
        crew = self._crew or self._candidate
        patience = crew.settings.listen.stuck_seconds if crew else _GRACE_SECONDS
        for child, deadline in list(self._leaving.items()):
            if child.ending():
                child.seat.vacate()
                del self._leaving[child]
            elif time.monotonic() > deadline or child.seat.silence > patience:
                child.send(signal.SIGKILL)

    def _stop(self) -> None:
        startup.notify_systemd("STOPPING=1")
        self._listeners.close()
        for child, deadline in self._leaving.items():
            child.send(signal.SIGTERM)
            self._leaving[child] = min(deadline, time.monotonic() + _GRACE_SECONDS)
        self._dismiss(self._crew, signal.SIGTERM)
        self._dismiss(self._candidate, signal.SIGTERM)
        while self._leaving:
            self._wait()
            self._see_off()
        if self._crew:
            log.info("stopped")
