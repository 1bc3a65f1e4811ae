"""One connection to the next hop: aiosmtplib's protocol, taught to pipeline (RFC 2920)."""

import asyncio
from collections import deque
from collections.abc import Sequence

from aiosmtplib import SMTPException, SMTPServerDisconnected
from aiosmtplib.protocol import MAX_RESPONSE_LENGTH, SMTPProtocol

from proxy.delivery.wire import Content, Reply

_ONE_WRITE = 256 << 10
_LONGER_AFTER_DOT = 4  # Giving up there makes a duplicate (RFC 5321 4.5.3.2.6).


class Connection(SMTPProtocol):
    def __init__(self, timeout: float) -> None:
        super().__init__(asyncio.get_running_loop())
        self.extensions: dict[str, str] = {}
        """What EHLO offered: each keyword with its arguments, in capitals."""
        self.opened = self.last_used = self._loop.time()
        self._timeout = timeout
        self._replies: deque[Reply] = deque()
        self._arrived = asyncio.Event()

    @property
    def is_quiet(self) -> bool:
        """Open, with no reply waiting that could be taken for the next mail's."""
        return self.is_connected and not self._replies and not self._buffer

    def data_received(self, data: bytes) -> None:
        self._buffer += data
        try:
            while response := self._read_response_from_buffer():
                self._replies.append(Reply(response.code, response.message))
        except SMTPException:
            self.abort()
        if len(self._buffer) > MAX_RESPONSE_LENGTH or len(self._replies) > MAX_RESPONSE_LENGTH:
            self.abort()
        self._arrived.set()

    def connection_lost(self, exc: Exception | None) -> None:
        super().connection_lost(exc)
        self._arrived.set()

    async def reply(self, patience: int = 1) -> Reply:
        while not self._replies:
            if not self.is_connected:
                raise SMTPServerDisconnected("it closed the connection, or does not speak SMTP")
            self._arrived.clear()
            async with asyncio.timeout(patience * self._timeout):
                await self._arrived.wait()
        return self._replies.popleft()

    async def ask(self, commands: Sequence[str]) -> list[Reply]:
        """Send commands, at once if the server allows that, and give a reply for each."""
        if any(breaker in command for command in commands for breaker in "\r\n\0"):
            raise ValueError("an SMTP command holds a line break")
        pipelining = "PIPELINING" in self.extensions
        replies = []
        for group in [commands] if pipelining else [[command] for command in commands]:
            self.write("\r\n".join([*group, ""]).encode(errors="surrogateescape"))
            for _ in group:
                reply = await self.reply()
                if reply.code == 421:
                    raise SMTPServerDisconnected(f"it said {reply}")
                replies.append(reply)
        return replies

    async def transmit(self, content: Content) -> Reply:
        """Send the mail after a 354, and give the reply to its final dot."""
        small = len(content) < _ONE_WRITE
        for chunk in [b"".join(content.stuffed())] if small else content.stuffed():
            if self._replies:
                raise SMTPServerDisconnected(f"it broke off with {self._replies[0]}")
            self.write(chunk)
            if self._paused:
                async with asyncio.timeout(self._timeout):
                    await self._drain_helper()
            elif not small:
                await asyncio.sleep(0)  # Small mail need not wait for a large one.
        return await self.reply(_LONGER_AFTER_DOT)

    def quit(self) -> None:
        if self.transport and self.is_connected:
            self.write(b"QUIT\r\n")
            self.transport.close()

    def abort(self) -> None:
        """Hang up. A server drops a mail whose final dot it has not seen."""
        if self.transport:
            self.transport.abort()  # type: ignore[attr-defined]
