"""A worker's milter: takes connections beside the proxy's, until the worker is told to go."""

import asyncio
import socket
from collections.abc import Callable

from proxy.delivery.outgoing_notices import OutgoingNotices
from proxy.milter.before_queue import BeforeQueue
from proxy.milter.session import Session
from proxy.server.draining import finish_mail_in_hand, let_clients_finish
from proxy.smtp.after_queue import AfterQueue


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

    async def finish(self, stopping: asyncio.Event) -> None:
        await let_clients_finish(stopping, self._sessions)
        await finish_mail_in_hand(self._close_idle)

    def _close_idle(self) -> bool:
        for session in list(self._sessions):
            session.leave()
        return bool(self._sessions)
