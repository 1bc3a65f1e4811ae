"""A worker's milter: takes connections beside the proxy's, until the worker is told to go."""

import asyncio
import socket
from collections.abc import Callable
from contextlib import suppress

from proxy.delivery.outgoing_notices import OutgoingNotices
from proxy.milter.before_queue import BeforeQueue
from proxy.milter.session import Session
from proxy.smtp.after_queue import AfterQueue

_POLL_SECONDS = 0.05


class MilterService:
    """Its connections are counted apart, so that clients on port 25 cannot shut the proxy out."""

    def __init__(self, after_queue: AfterQueue, reserve: Callable[[int], bool]) -> None:
        """It shares the proxy's parts, and its buffer."""
        site, next_hop = after_queue.content_filter.site, after_queue.next_hop
        before_queue = BeforeQueue(
            site,
            after_queue.content_filter,
            after_queue.recorder,
            after_queue.responder,
            after_queue.outgoing_limits,
            OutgoingNotices(site, next_hop),
            next_hop.signer,
        )
        self._sessions: set[Session] = set()
        self._new_session = lambda: Session(before_queue, reserve, self._sessions)

    async def accept(self, listener: socket.socket) -> None:
        """Run until cancelled. Open connections go on."""
        loop = asyncio.get_running_loop()
        server = await loop.create_server(self._new_session, sock=listener.dup(), backlog=1024)
        try:
            await loop.create_future()
        finally:
            server.close()

    async def finish(self, stopping: asyncio.Event, retire: float, stop: float) -> None:
        """Let the clients finish for `retire` seconds, and then the mail in hand for `stop`."""
        with suppress(TimeoutError):
            async with asyncio.timeout(retire):
                while self._sessions and not stopping.is_set():  # noqa: ASYNC110
                    await asyncio.sleep(_POLL_SECONDS)
        with suppress(TimeoutError):
            async with asyncio.timeout(stop):
                while self._sessions:
                    for session in list(self._sessions):
                        session.leave()
                    await asyncio.sleep(_POLL_SECONDS)
