"""A worker process: takes its share of the connections, until it is told to go."""

import asyncio
import socket
from collections.abc import Mapping
from contextlib import suppress
from functools import partial
from typing import NoReturn

import structlog

from proxy.envelope import in_networks, parse_ip
from proxy.filter.kept_scans import KeptScans
from proxy.filter.spool import MailBuffer
from proxy.server.check_service import CheckService
from proxy.server.draining import finish_mail_in_hand, let_clients_finish
from proxy.server.listeners import accept_waiting, readable
from proxy.server.milter_service import MilterService
from proxy.server.process import Signals
from proxy.server.scoreboard import Scoreboard, Slot
from proxy.server.wiring import open_after_queue
from proxy.settings import Settings
from proxy.smtp import replies
from proxy.smtp.after_queue import AfterQueue
from proxy.smtp.handler import Handler
from proxy.smtp.session import Session

_TICK = 0.002
_MAX_TICKS_OF_YIELDING = 15

log = structlog.get_logger()


class Worker:
    """Accepts connections, and gives each a session."""

    def __init__(
        self, settings: Settings, after_queue: AfterQueue, board: Scoreboard, slot: Slot
    ) -> None:
        self._settings = settings
        self._after_queue = after_queue
        self._board = board
        self._slot = slot
        self._sessions: set[Session] = set()
        size = settings.listen.buffer_megabytes << 20
        self._buffer = MailBuffer(size, partial(slot.__setitem__, "buffered"), self._overloaded)
        self.milter = MilterService(after_queue, self._buffer.reserve)
        self.check = CheckService(after_queue, self._buffer)

    async def accept(self, listener: socket.socket, *, submission: bool) -> NoReturn:
        loop = asyncio.get_running_loop()
        while True:
            await readable(listener)
            # Left to the kernel, the worker that wakes first would get every connection.
            for _ in range(_MAX_TICKS_OF_YIELDING):
                own = len(self._sessions)
                if all(slot["connections"] >= own for slot in self._board.accepting()):
                    break
                await asyncio.sleep(_TICK)
            if not (accepted := await accept_waiting(listener)):
                continue
            connection, host = accepted
            if session := self._admit(connection, host or "", submission):
                await asyncio.shield(loop.create_task(self._connect(session, connection)))

    async def finish(self, stopping: asyncio.Event) -> None:
        """Wait for the connections to end. Once `stopping` is set, only for the mail in hand."""
        await let_clients_finish(stopping, self._sessions)
        await finish_mail_in_hand(self._close_idle)

    def _close_idle(self) -> bool:
        for session in list(self._sessions):
            session.leave()
        return bool(self._sessions or self._buffer.used)  # A mail may outlast its session.

    def _admit(self, connection: socket.socket, host: str, submission: bool) -> Session | None:
        peer, listen = parse_ip(host), self._settings.listen
        if not peer or not in_networks(peer, listen.networks):
            refusal = replies.STRANGER
        elif len(self._sessions) >= listen.connections:
            refusal = replies.TOO_MANY_CONNECTIONS
            self._overloaded()
        else:
            process, buffer = self._after_queue.process, self._buffer
            session = Session(Handler(self._settings, process, buffer, peer, submission=submission))
            session.closed.add_done_callback(lambda _: self._forget(session))
            self._sessions.add(session)
            self._slot["connections"] = len(self._sessions)
            return session
        log.warning("connection refused", peer=host, error=refusal.text)
        with connection, suppress(OSError):
            connection.send(f"{refusal}\r\n".encode(), socket.MSG_DONTWAIT)
        return None

    async def _connect(self, session: Session, connection: socket.socket) -> None:
        try:
            await asyncio.get_running_loop().connect_accepted_socket(lambda: session, connection)
        except OSError:
            connection.close()
            self._forget(session)

    def _forget(self, session: Session) -> None:
        self._sessions.discard(session)
        self._slot["connections"] = len(self._sessions)

    def _overloaded(self) -> None:
        self._slot["cause overload"] += 1


async def work(
    settings: Settings,
    listeners: Mapping[str, socket.socket],
    board: Scoreboard,
    slot: Slot,
    signals: Signals,
    kept_scans: KeptScans | None = None,
) -> None:
    async with open_after_queue(settings, slot, kept_scans) as after_queue:
        worker = Worker(settings, after_queue, board, slot)
        acceptors: list[asyncio.Task[None]] = [
            asyncio.create_task(worker.accept(listener, submission=purpose == "submission"))
            for purpose, listener in listeners.items()
            if purpose not in ("milter", "check")
        ]
        if "milter" in listeners:
            acceptors.append(asyncio.create_task(worker.milter.accept(listeners["milter"])))
        if "check" in listeners:
            acceptors.append(asyncio.create_task(worker.check.accept(listeners["check"])))
        slot["accepting"] = True
        told = asyncio.create_task(signals.retiring.wait())
        await asyncio.wait([told, *acceptors], return_when=asyncio.FIRST_COMPLETED)
        slot["accepting"] = False
        for task in (told, *acceptors):
            if not task.cancel() and task.exception():
                log.error("internal error", exc_info=task.exception())
        await asyncio.wait(acceptors)
        for listener in listeners.values():
            listener.close()
        front_ends = worker, worker.milter, worker.check
        await asyncio.gather(*(each.finish(signals.stopping) for each in front_ends))
