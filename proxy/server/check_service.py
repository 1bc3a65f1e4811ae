"""A worker's check port: takes connections beside the proxy's, until the worker is told to go."""

import asyncio
import socket
from contextlib import suppress
from typing import NoReturn

import structlog

from proxy.check.checker import Checker
from proxy.check.request import MAX_LINE
from proxy.check.session import Session
from proxy.envelope import parse_ip
from proxy.filter.spool import MailBuffer
from proxy.server.listeners import readable
from proxy.smtp.after_queue import AfterQueue

_POLL_SECONDS = 0.05
_SECONDS_TO_BEGIN = 1
_MAX_REFUSALS = 64  # Each waits for its first line. Further ones are closed without a word.

log = structlog.get_logger()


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
            try:
                connection, peer = listener.accept()
            except (BlockingIOError, ConnectionAbortedError):
                continue
            except OSError as error:
                log.error("cannot accept a connection", error=error.strerror)
                await asyncio.sleep(1)
                continue
            refusal = self._refusal(None if listener.family == socket.AF_UNIX else peer[0])
            tasks = self._refused if refusal else self._admitted
            if refusal and len(tasks) >= _MAX_REFUSALS:
                connection.close()
                continue
            task = asyncio.create_task(self._serve(connection, refusal))
            tasks.add(task)
            task.add_done_callback(tasks.discard)

    async def finish(self, stopping: asyncio.Event, retire: float, stop: float) -> None:
        """Let the clients finish for `retire` seconds, and then the mail in hand for `stop`."""
        with suppress(TimeoutError):
            async with asyncio.timeout(retire):
                while (self._admitted or self._refused) and not stopping.is_set():  # noqa: ASYNC110
                    await asyncio.sleep(_POLL_SECONDS)
        if tasks := self._admitted | self._refused:
            await asyncio.wait(tasks, timeout=_SECONDS_TO_BEGIN)
            for session, writer in self._sessions.items():
                if session.request is None:
                    writer.transport.abort()
            await asyncio.wait(tasks, timeout=stop)

    def _refusal(self, host: str | None) -> str | None:
        """`host` is None on a Unix socket, which its file's mode guards."""
        peer = parse_ip(host or "")
        if host and not (peer and any(peer in network for network in self._listen.networks)):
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
