"""One connection to the next hop: aiosmtplib's protocol, taught to pipeline (RFC 2920)."""

import asyncio
import re
from collections.abc import Sequence

from aiosmtplib import SMTPException, SMTPServerDisconnected
from aiosmtplib.protocol import MAX_RESPONSE_LENGTH, SMTPProtocol

from proxy.mail.wire import Content, Reply, has_line_break

_LONGER_AFTER_DOT = 4  # Giving up there makes a duplicate (RFC 5321 4.5.3.2.6).
_SHORT_REPLIES = re.compile(rb"(?:\d{3} [ -~]{0,500}\r\n)+")


class Connection(SMTPProtocol):
    def __init__(self, timeout: float) -> None:
        super().__init__(asyncio.get_running_loop())
        self.extensions: dict[str, str] = {}
        """What EHLO offered: each keyword with its arguments, in capitals."""
        self.opened = self.last_used = self._loop.time()
        self._timeout = self._patience = timeout
        self._replies: list[Reply] = []
        self._wanted = 0
        self._waiter: asyncio.Future[None] | None = None
        self._timer: asyncio.TimerHandle | None = None

    @property
    def is_quiet(self) -> bool:
        """Open, with no reply waiting that could be taken for the next mail's."""
        return self.is_connected and not self._replies and not self._buffer

    def data_received(self, data: bytes) -> None:
        replies, known = self._replies, len(self._replies)
        if not self._buffer and _SHORT_REPLIES.fullmatch(data):  # As nearly all of them come.
            for line in data.decode().splitlines():
                replies.append(Reply(int(line[:3]), line[4:].strip()))
        else:
            self._read_any_replies(data)
        if len(replies) > MAX_RESPONSE_LENGTH:
            self.abort()
        elif len(replies) > known:
            self.last_used = self._loop.time()
            if len(replies) >= self._wanted or replies[-1].code == 421:
                self._wake()

    def _read_any_replies(self, data: bytes) -> None:
        self._buffer += data
        try:
            while response := self._read_response_from_buffer():
                self._replies.append(Reply(response.code, response.message))
        except SMTPException:
            self.abort()
        if len(self._buffer) > MAX_RESPONSE_LENGTH:
            self.abort()

    def connection_lost(self, exc: Exception | None) -> None:
        super().connection_lost(exc)
        if self._timer:
            self._timer.cancel()
        self._wake()

    async def replies(self, count: int, patience: int = 1) -> list[Reply]:
        """The next replies, each within its time. Fewer only if the server has said 421."""
        while len(self._replies) < count and not _closing(self._replies):
            if not self.is_connected:
                raise SMTPServerDisconnected("it closed the connection, or does not speak SMTP")
            self._wanted, self._patience = count, patience * self._timeout
            self.last_used = self._loop.time()
            self._timer = self._timer or self._loop.call_later(self._timeout, self._check_patience)
            self._waiter = self._loop.create_future()
            await self._waiter
        taken = self._replies[:count]
        del self._replies[:count]
        return taken

    def _wake(self) -> None:
        if self._waiter and not self._waiter.done():
            self._waiter.set_result(None)

    def _check_patience(self) -> None:
        """One timer serves all the waits, as one for each would cost more than the reply."""
        self._timer = None
        if not self._waiter or self._waiter.done():
            return
        if (left := self.last_used + self._patience - self._loop.time()) > 0:
            # No later than a wait that began now would end.
            self._timer = self._loop.call_later(min(left, self._timeout), self._check_patience)
        else:
            self._waiter.set_exception(TimeoutError())

    async def ask(self, commands: Sequence[str]) -> list[Reply]:
        """Send commands, at once if the server allows that, and give a reply for each."""
        if has_line_break("".join(commands)):
            raise ValueError("an SMTP command holds a line break")
        pipelining = "PIPELINING" in self.extensions
        replies = []
        for group in [commands] if pipelining else [[command] for command in commands]:
            self.write("\r\n".join([*group, ""]).encode(errors="surrogateescape"))
            answered = await self.replies(len(group))
            if farewell := _closing(answered):
                raise SMTPServerDisconnected(f"it said {farewell}")
            replies += answered
        return replies

    async def transmit(self, content: Content) -> Reply:
        """Send the mail after a 354, and give the reply to its final dot."""
        for number, chunk in enumerate(content.stuffed()):
            if number:
                await asyncio.sleep(0)  # Small mail need not wait for a large one.
            if self._replies:
                raise SMTPServerDisconnected(f"it broke off with {self._replies[0]}")
            self.write(chunk)
            if self._paused:
                async with asyncio.timeout(self._timeout):
                    await self._drain_helper()
        return (await self.replies(1, _LONGER_AFTER_DOT))[0]

    def quit(self) -> None:
        if self.transport and self.is_connected:
            self.write(b"QUIT\r\n")
            self.transport.close()

    def abort(self) -> None:
        """Hang up. A server drops a mail whose final dot it has not seen."""
        if self.transport:
            self.transport.abort()  # type: ignore[attr-defined]


def _closing(replies: list[Reply]) -> Reply | None:
    for reply in replies:
        if reply.code == 421:
            return reply
    return None
