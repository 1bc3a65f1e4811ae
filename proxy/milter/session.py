"""One connection from Postfix to the milter."""

import asyncio
import socket
from collections.abc import Callable
from contextlib import suppress
from typing import cast

import structlog

from proxy.envelope import in_networks, parse_ip
from proxy.milter import packets
from proxy.milter.before_queue import BeforeQueue
from proxy.milter.dialogue import Dialogue
from proxy.milter.packets import ProtocolError
from proxy.milter.transaction import Transaction

# We hear nothing while a slow client sends its mail to Postfix.
_IDLE_SECONDS = 3600
_QUICK_ACK = getattr(socket, "TCP_QUICKACK", None)

log = structlog.get_logger()


class Session(asyncio.Protocol):
    """With any trouble it hangs up. Postfix's `default_action=accept` then queues the mail."""

    _transport: asyncio.Transport

    def __init__(
        self, before_queue: BeforeQueue, reserve: Callable[[int], bool], sessions: set["Session"]
    ) -> None:
        """`sessions` has the worker's open ones. This one enters and leaves it by itself."""
        self._before_queue = before_queue
        self._listen = before_queue.site.settings.listen
        self._sessions = sessions
        self._dialogue = Dialogue(reserve, self._listen.recipients)
        self._answering: asyncio.Task[bytes] | None = None
        self._loop = asyncio.get_running_loop()
        self._heard = self._loop.time()
        self._idle_timer = self._loop.call_later(_IDLE_SECONDS, self._close_if_idle)

    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        self._transport = cast(asyncio.Transport, transport)
        host = (transport.get_extra_info("peername") or [""])[0]
        if not in_networks(parse_ip(host), self._listen.networks):
            cause = "its address is not in listen.networks"
        elif len(self._sessions) >= self._listen.connections:
            cause = "past listen.connections"
        else:
            self._sessions.add(self)
            return
        log.warning("connection refused", peer=host, error=f"milter: {cause}")
        self._transport.abort()

    def connection_lost(self, error: Exception | None) -> None:
        self._sessions.discard(self)
        self._idle_timer.cancel()
        self._dialogue.abort()
        if self._answering:
            self._answering.cancel()  # Postfix has queued the mail, so no refusal may be recorded.

    def data_received(self, data: bytes) -> None:
        self._heard, has_reply = self._loop.time(), False
        try:
            for event in self._dialogue.feed(data):
                has_reply = True
                if isinstance(event, bytes):
                    self._transport.write(event)
                else:
                    self._start_answering(event)
        except ProtocolError as error:
            log.warning("milter protocol error", error=str(error))
            self._transport.abort()
        # Most packets get no reply, and Postfix would wait 40 ms for our delayed ACK.
        if _QUICK_ACK and not has_reply:
            with suppress(OSError):
                self._transport.get_extra_info("socket").setsockopt(
                    socket.IPPROTO_TCP, _QUICK_ACK, 1
                )

    def pause_writing(self) -> None:
        self._transport.abort()  # A mail server reads each reply before it asks again.

    def leave(self) -> None:
        """Close the connection, unless a mail is being answered. Call it until it has closed."""
        if not self._answering:
            self._transport.close()

    def _start_answering(self, transaction: Transaction) -> None:
        if self._answering:
            transaction.drop_content()
            raise ProtocolError("a second mail ended before the first was answered")
        self._answering = self._loop.create_task(self._answer_to(transaction))
        self._answering.add_done_callback(lambda task: self._send_answer(task, transaction))

    async def _answer_to(self, transaction: Transaction) -> bytes:
        answer = await self._before_queue.process(transaction)
        if answer.refusal:
            return packets.refusal(answer.refusal)
        inserts = (packets.field_on_top(each, self._dialogue.options) for each in answer.fields)
        return b"".join([*inserts, packets.CONTINUE])

    def _send_answer(self, task: asyncio.Task[bytes], transaction: Transaction) -> None:
        self._answering = None
        transaction.drop_content()
        if not task.cancelled() and not self._transport.is_closing():
            self._transport.write(task.result())

    def _close_if_idle(self) -> None:
        if (left := self._heard + _IDLE_SECONDS - self._loop.time()) > 0:
            self._idle_timer = self._loop.call_later(left, self._close_if_idle)
        else:
            self._transport.abort()
