"""A worker's check port: takes connections beside the proxy's, until the worker is told to go."""

import asyncio
import socket
from typing import NoReturn

from proxy.check.checker import Checker
from proxy.check.request import MAX_LINE
from proxy.check.session import Session
from proxy.envelope import in_networks, parse_ip
from proxy.filter.spool import MailBuffer
from proxy.server.draining import STOP_SECONDS, let_clients_finish
from proxy.server.listeners import accept_waiting, readable
from proxy.smtp.after_queue import AfterQueue

_SECONDS_TO_BEGIN = 1
_MAX_REFUSALS = 64  # Each waits for its first line. Further ones are closed without a word.


class CheckService:
    """Its connections are counted apart, so that its clients cannot shut Postfix out."""

    def __init__(self, after_queue: AfterQueue, buffer: MailBuffer) -> None:
        """It shares the proxy's parts, and its buffer."""
        content_filter = after_queue.content_filter
        self._checker = Checker(content_filter, after_queue.recorder, after_queue.crashes)
        self._listen = content_filter.site.settings.listen
        self._buffer = buffer
        self._admitted: set[asyncio.Task[None]] = set()
        self._refused: set[asyncio.Task[None]] = set()
        self._sessions: dict[Session, asyncio.StreamWriter] = {}

    async def accept(self, listener: socket.socket) -> NoReturn:
        while True:
            await readable(listener)
            if not (accepted := await accept_waiting(listener)):
                continue
            connection, host = accepted
            refusal = self._refusal(host)
            tasks = self._refused if refusal else self._admitted
            if refusal and len(tasks) >= _MAX_REFUSALS:
                connection.close()
                continue
            task = asyncio.create_task(self._serve(connection, refusal))
            tasks.add(task)
            task.add_done_callback(tasks.discard)

    async def finish(self, stopping: asyncio.Event) -> None:
        await let_clients_finish(stopping, self._admitted, self._refused)
        if tasks := self._admitted | self._refused:
            await asyncio.wait(tasks, timeout=_SECONDS_TO_BEGIN)
            for session, writer in self._sessions.items():
                if session.request is None:
                    writer.transport.abort()
            await asyncio.wait(tasks, timeout=STOP_SECONDS)

    def _refusal(self, host: str | None) -> str | None:
        """`host` is None on a Unix socket, which its file's mode guards."""
        if host and not in_networks(parse_ip(host), self._listen.networks):
            return f"{host} is not in listen.networks"
        if len(self._admitted) >= self._listen.connections:
            self._buffer.report_full()
            return "too busy: past listen.connections"
        return None

    async def _serve(self, connection: socket.socket, refusal: str | None) -> None:
        try:
            reader, writer = await asyncio.open_connection(sock=connection, limit=MAX_LINE)
        except OSError:
            connection.close()
            return
        # With no buffer of ours, an answer that is drained has gone to the kernel in full.
        writer.transport.set_write_buffer_limits(0)
        session = Session(self._checker, self._buffer, reader, writer)
        self._sessions[session] = writer
        try:
            await session.run(refusal)
        finally:
            del self._sessions[session]
            writer.transport.abort()
