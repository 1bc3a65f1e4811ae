"""One connection to the next hop, kept by aiosmtplib's client.

Commands go through `execute_command`. The client's `mail`, `rcpt` and `sendmail` would respell
addresses, give all recipients the same parameters, and pass over those that are refused.
"""

import asyncio
import time
from contextlib import suppress

from aiosmtplib import SMTP, SMTPException, SMTPResponse, SMTPServerDisconnected

from proxy.envelope import has_line_break
from proxy.mail.wire import Content
from proxy.reply import Reply
from proxy.settings.section import HostPort

_LONGER_AFTER_DOT = 4  # Giving up there makes a duplicate (RFC 5321 4.5.3.2.6).
_DRAIN_SECONDS = 0.002


class Connection:
    """Sends commands byte for byte, and a mail in chunks."""

    def __init__(self, address: HostPort, hostname: str, timeout: float) -> None:
        self.extensions: dict[str, str] = {}
        """What EHLO offered: each keyword with its arguments, in capitals."""
        self.opened = self.last_used = time.monotonic()
        self._hostname = hostname
        self._timeout = timeout
        self._client = SMTP(
            hostname=address.host,
            port=address.port,
            local_hostname="localhost",  # Or the client would look one up. `greet` has the name.
            timeout=timeout,
            start_tls=False,
        )
        self._transport: asyncio.Transport | None = None

    @property
    def is_quiet(self) -> bool:
        """Whether it is open, with no stray reply that could be taken for the next command's."""
        # aiosmtplib has no public name for what it has read ahead, which is why it is pinned.
        protocol = self._client.protocol
        return protocol is not None and protocol.is_connected and not protocol._buffer

    async def greet(self) -> Reply:
        """Connect, and give the reply to EHLO."""
        await self._client.connect()
        self._transport = self._client.transport  # type: ignore[assignment]
        reply = await self.ask(f"EHLO {self._hostname}")
        offers = (line.partition(" ") for line in reply.text.upper().split("\n")[1:])
        self.extensions = {keyword: arguments for keyword, _, arguments in offers}
        return reply

    async def ask(self, command: str) -> Reply:
        if has_line_break(command):
            raise ValueError("an SMTP command holds a line break")
        if not self.is_quiet:
            raise SMTPServerDisconnected("it closed the connection, or spoke out of turn")
        line = command.encode(errors="surrogateescape")
        if any(byte < 32 or byte == 127 for byte in line):
            # `execute_command` refuses control characters, which Postfix accepts in an address.
            self._write(line + b"\r\n")
            reply = await self._read_reply(self._timeout)
        else:
            reply = self._reply_of(await self._client.execute_command(line))
        if reply.code == 421:
            raise SMTPServerDisconnected(f"it said {reply}")
        return reply

    async def transmit(self, content: Content) -> Reply:
        """Send the mail after a 354, and give the reply to its final dot.

        The client's `data` would copy a large mail thrice, and block the event loop for a second.
        """
        assert self._transport
        for number, chunk in enumerate(content.stuffed()):
            if number:
                async with asyncio.timeout(self._timeout):
                    await asyncio.sleep(0)  # Small mail need not wait for a large one.
                    while self.is_quiet and self._transport.get_write_buffer_size():  # noqa: ASYNC110
                        await asyncio.sleep(_DRAIN_SECONDS)
            self._write(chunk)
        return await self._read_reply(_LONGER_AFTER_DOT * self._timeout)

    def quit(self) -> None:
        """Say QUIT and hang up. No mail depends on the reply, so we do not wait for it."""
        with suppress(SMTPException):
            self._write(b"QUIT\r\n")
        self._client.close()

    def abort(self) -> None:
        """Hang up at once. A server drops a mail whose final dot it has not seen."""
        if self._transport:
            self._transport.abort()
        self._client.close()

    def _write(self, data: bytes) -> None:
        if not self._client.protocol or not self.is_quiet:
            raise SMTPServerDisconnected("it closed the connection, or spoke out of turn")
        self._client.protocol.write(data)

    async def _read_reply(self, seconds: float) -> Reply:
        assert self._client.protocol
        return self._reply_of(await self._client.protocol.read_response(seconds))

    def _reply_of(self, response: SMTPResponse) -> Reply:
        self.last_used = time.monotonic()
        return Reply(response.code, response.message)
