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
from proxy.filter.kept_scans import KeptScans
from proxy.operations.gaps import gaps_in
from proxy.operations.running import mark_in_use
from proxy.server import maintenance, startup, worker
from proxy.server.draining import RETIRE_SECONDS, STOP_SECONDS
from proxy.server.health import Health
from proxy.server.listeners import Listeners
from proxy.server.process import RETIRE, SIGNALS, ChildProcess, Main
from proxy.server.scoreboard import Scoreboard
from proxy.settings import Settings

_WATCH_SECONDS = 0.5
_STARTING_WATCH_SECONDS = 0.02
_RESTART_PAUSE = 1  # A child that dies at once must not be forked in a tight loop.
_GRACE_SECONDS = STOP_SECONDS + 20

log = structlog.get_logger()


@dataclass
class Generation:
    """The processes that run under one version of the settings."""

    settings: Settings
    children: list[ChildProcess] = field(default_factory=list)
    restart_after: float = 0
    kept_scans: KeptScans | None = None
    """A scan that was made under other settings is not used."""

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
    """Forks the workers, replaces those that die, and swaps them all on a reload."""

    def __init__(self, load_settings: Callable[[], Settings]) -> None:
        self._load_settings = load_settings
        self._board = Scoreboard()
        self._slot = self._board.take_slot()
        self._listeners = Listeners()
        self._wakeup_reader, self._wakeup_writer = socket.socketpair()
        self._generation: Generation | None = None
        self._candidate: Generation | None = None
        """The next generation. It takes over once all of its workers are ready."""
        self._draining: dict[ChildProcess, float] = {}
        """Children that were told to go, and when their time is up."""

    def run(self) -> None:
        """Serve until SIGTERM or SIGINT."""
        self._wakeup_writer.setblocking(False)
        signal.set_wakeup_fd(self._wakeup_writer.fileno())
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
                self._tick()
                # Earlier ones count for nothing, and could fill the queue that READY needs.
                if self._generation:
                    startup.notify_systemd("WATCHDOG=1")
        finally:
            self._stop()

    def _wait(self) -> set[int]:
        timeout = _STARTING_WATCH_SECONDS if self._candidate else _WATCH_SECONDS
        readable, _, _ = select.select([self._wakeup_reader], [], [], timeout)
        return set(self._wakeup_reader.recv(4096)) if readable else set()

    def _new_generation(self) -> Generation:
        settings = self._load_settings()
        startup.prepare(settings)
        if self._generation is None:
            mark_in_use(settings.state_dir)
        self._listeners.open(settings)
        for setting, consequence in gaps_in(settings):
            log.warning(consequence, setting=setting)
        generation = Generation(
            settings, kept_scans=KeptScans() if settings.milter.address else None
        )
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

    def _tick(self) -> None:
        self._reap_draining()
        if self._generation:
            self._slot["replaced"] += self._reap(self._generation)
            self._retire_grown(self._generation)
            self._fill(self._generation)
        if not (candidate := self._candidate):
            return
        if self._reap(candidate):
            self._candidate = None
            self._drain(candidate, RETIRE)
            self._keep_old_settings("a worker did not start")
        elif candidate.ready:
            self._drain(self._generation, RETIRE)
            event = "reloaded" if self._generation else "ready"
            self._generation, self._candidate = candidate, None
            self._listeners.keep_only(candidate.settings)
            self._fill(candidate)
            workers = [child.pid for child in candidate.workers]
            log.info(event, **self._listeners.addresses(candidate.settings), workers=workers)
            startup.notify_systemd("READY=1")

    def _fill(self, generation: Generation) -> None:
        if time.monotonic() < generation.restart_after:
            return
        sockets = self._listeners.of(generation.settings)
        metrics = sockets.pop("metrics", None)
        health = Health(generation.settings, self._board, generation.size)
        try:
            while len(generation.workers) < generation.size:
                main: Main = partial(
                    worker.work,
                    generation.settings,
                    sockets,
                    self._board,
                    kept_scans=generation.kept_scans,
                )
                generation.children.append(self._fork("worker", main, health, [*sockets.values()]))
            if generation is self._generation and not any(
                child.does_maintenance for child in generation.children
            ):
                if metrics:
                    main = partial(maintenance.serve, health, metrics)
                    # The role's name is in the log's events, on which people's scripts rely.
                    generation.children.append(self._fork("keeper", main, health, [metrics]))
                # If maintenance killed the last process that did it, only its replacement is
                # put at risk. So the newest process gets the task.
                if metrics or generation.ready:
                    generation.children[-1].start_maintenance()
        except OSError as error:
            if generation is not self._generation:
                self._drain(generation, signal.SIGTERM)
                raise TemporaryError(f"cannot start a worker: {error.strerror}") from None
            log.error("cannot start", error=error.strerror)
            generation.restart_after = time.monotonic() + _RESTART_PAUSE

    def _fork(
        self, role: str, main: Main, health: Health, needed: list[socket.socket]
    ) -> ChildProcess:
        ours = (*self._listeners, self._wakeup_reader, self._wakeup_writer)
        unneeded = [each for each in ours if each not in needed]
        slot = self._board.take_slot()
        try:
            return ChildProcess(
                role, partial(maintenance.with_maintenance, main, health), slot, unneeded
            )
        except OSError:
            slot.release()
            raise

    def _reap(self, generation: Generation) -> int:
        """Remove the children that have died, kill those that are stuck, and count both."""
        before = len(generation.children)
        for child in list(generation.children):
            if exit_cause := child.exit_cause():
                log.error(f"{child.role} died", pid=child.pid, ending=exit_cause)
                child.slot.release()
                generation.restart_after = child.started + _RESTART_PAUSE
                generation.children.remove(child)
            elif child.slot.silence > generation.settings.listen.stuck_seconds:
                log.error(f"{child.role} is stuck", pid=child.pid)
                self._draining[child] = 0
                generation.children.remove(child)
        return before - len(generation.children)

    def _retire_grown(self, generation: Generation) -> None:
        """Replace workers that have grown. lxml, for one, keeps each tag name that it has seen."""
        for child in generation.workers:
            if (megabytes := child.growth() >> 20) >= generation.settings.listen.growth_megabytes:
                log.warning("worker has grown", pid=child.pid, megabytes=megabytes)
                self._drain_child(generation, child, RETIRE)

    def _drain(self, generation: Generation | None, order: signal.Signals) -> None:
        while generation and generation.children:
            self._drain_child(generation, generation.children[-1], order)

    def _drain_child(
        self, generation: Generation, child: ChildProcess, order: signal.Signals
    ) -> None:
        seconds = _GRACE_SECONDS + (RETIRE_SECONDS if order == RETIRE else 0)
        generation.children.remove(child)
        child.send(order)
        self._draining[child] = time.monotonic() + seconds

    def _reap_draining(self) -> None:
        generation = self._generation or self._candidate
        timeout = generation.settings.listen.stuck_seconds if generation else _GRACE_SECONDS
        for child, deadline in list(self._draining.items()):
            if child.exit_cause():
                child.slot.release()
                del self._draining[child]
            elif time.monotonic() > deadline or child.slot.silence > timeout:
                child.send(signal.SIGKILL)

    def _stop(self) -> None:
        startup.notify_systemd("STOPPING=1")
        self._listeners.close()
        for child, deadline in self._draining.items():
            child.send(signal.SIGTERM)
            self._draining[child] = min(deadline, time.monotonic() + _GRACE_SECONDS)
        self._drain(self._generation, signal.SIGTERM)
        self._drain(self._candidate, signal.SIGTERM)
        while self._draining:
            self._wait()
            self._reap_draining()
        if self._generation:
            log.info("stopped")
