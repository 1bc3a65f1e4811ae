"""One connection from Postfix, in SMTP or LMTP.

aiosmtpd reads the commands. We replace its handlers where they would respell an address, refuse
a parameter or a long line, or answer a failure of ours with a 5xx.
"""

import asyncio
import re
from collections import defaultdict
from dataclasses import replace
from typing import Protocol

import structlog
from aiosmtpd.smtp import SMTP

from proxy.delivery.history import new_mail_id
from proxy.delivery.parcel import Parcel
from proxy.delivery.wire import Reply, ascii_line, parameter
from proxy.envelope import Envelope, IPAddress, Recipient
from proxy.settings import Settings
from proxy.smtp import replies
from proxy.smtp.arguments import XFORWARD_NAMES, BadArgument, forwarded, parse_path, parse_xforward
from proxy.smtp.data import DataDecoder

_COMMANDS = (
    "HELO",
    "EHLO",
    "LHLO",
    "XFORWARD",
    "MAIL",
    "RCPT",
    "DATA",
    "RSET",
    "NOOP",
    "VRFY",
    "QUIT",
)
# SIZE has no number, since Postfix would bounce any larger mail without offering it.
_EXTENSIONS = ("PIPELINING", "SIZE", "8BITMIME", "SMTPUTF8", "DSN", "ENHANCEDSTATUSCODES")
_MAX_COMMAND = 16384  # ORCPT can be thrice as long as the longest address that Postfix takes.
_READ_AT_ONCE = 256 << 10
_IDLE_SECONDS = 660  # Longer than a mail may take us, and than RFC 5321's five minutes.
_SECONDS_TO_QUIT = 1
_OK = f"{replies.OK}\r\n".encode()
_MAX_UNSENT = 16384
_NOT_IN_A_NAME = re.compile(r"[^A-Za-z0-9.:_\[\]-]")

log = structlog.get_logger()


class Host(Protocol):
    """What a session needs of its worker."""

    settings: Settings

    def reserve(self, size: int) -> bool:
        """Count more bytes as held in memory, or fewer. False if there is no room for them."""

    async def process(self, parcel: Parcel) -> list[Reply]: ...

    def closed(self, session: "Session") -> None: ...


class Session(SMTP):
    line_length_limit = _READ_AT_ONCE
    command_size_limit = _MAX_COMMAND
    command_size_limits = defaultdict(lambda: _MAX_COMMAND)  # noqa: RUF012

    def __init__(self, host: Host, peer: IPAddress, *, submission: bool) -> None:
        super().__init__(
            _NoHooks(),
            enable_SMTPUTF8=True,
            hostname=ascii_line(host.settings.hostname, 255),
            ident="ESMTP checkspam",
            timeout=_IDLE_SECONDS,
            loop=asyncio.get_running_loop(),
        )
        self._host = host
        self._literal = f"[{peer}]" if peer.version == 4 else f"[IPv6:{peer}]"
        self._submission = submission
        self._protocol = self._peer = ""
        self._leaving = False
        self._may_stay_until = 0.0
        self._unsent = b""
        self._set_post_data_state()

    def __dir__(self) -> list[str]:
        """aiosmtpd finds its commands here, for each connection. AUTH and STARTTLS are not ours."""
        return [f"smtp_{command}" for command in _COMMANDS]

    def leave(self) -> None:
        """Take no new mail, and close the connection if it is idle. Call it until it has closed."""
        self._leaving = True
        if self._mail is None and self.loop.time() >= self._may_stay_until:
            self._close()

    def _close(self) -> None:
        if self._is_open:
            self._writer.write(self._unsent + f"{replies.SHUTTING_DOWN}\r\n".encode())
            self._writer.close()

    @property
    def _is_open(self) -> bool:
        return self.transport is not None and not self.transport.is_closing()

    @property
    def _unread(self) -> bytearray:
        """A StreamReader has no way of its own to look ahead, or to put bytes back."""
        return self._reader._buffer  # type: ignore[attr-defined, no-any-return]

    def eof_received(self) -> bool:
        super().eof_received()
        return False  # Postfix never closes only its own half.

    def connection_lost(self, error: Exception | None) -> None:
        super().connection_lost(error)
        self._host.closed(self)

    async def push(self, status: str | bytes | Reply) -> None:
        if not self._is_open:
            raise asyncio.CancelledError  # The one way out of aiosmtpd's loop.
        if status is replies.OK and len(self._unsent) < _MAX_UNSENT and b"\n" in self._unread:
            self._unsent += _OK  # Pipelined commands are answered in one write (RFC 2920 3.2).
            return
        line = status if isinstance(status, bytes) else str(status).encode()
        unsent, self._unsent = self._unsent, b""
        await super().push(unsent + line)

    async def handle_exception(self, error: Exception) -> str:
        if isinstance(error, BadArgument):
            return str(replies.bad_syntax(str(error)))
        if isinstance(error, OSError | asyncio.IncompleteReadError):
            self._writer.close()
        else:
            log.error("internal error", exc_info=error)
        self._set_post_data_state()
        return str(replies.for_error(error))

    def _set_post_data_state(self) -> None:
        self._forwarded: dict[str, str] | None = {}
        self._mail: Envelope | None = None
        self._recipients: list[Recipient] = []

    async def smtp_HELO(self, name: str | None) -> None:
        await self._greet(name, "SMTP")

    async def smtp_EHLO(self, name: str | None) -> None:
        await self._greet(name, "ESMTP")

    async def smtp_LHLO(self, name: str | None) -> None:
        await self._greet(name, "LMTP")

    async def _greet(self, name: str | None, protocol: str) -> None:
        if not name:
            raise BadArgument("Syntax: EHLO hostname")
        self._set_post_data_state()
        self._protocol = protocol
        self._peer = f"{_NOT_IN_A_NAME.sub('_', name[:255])} ({self._literal})"
        lines = [self.hostname]
        if protocol != "SMTP":
            lines += [*_EXTENSIONS, " ".join(["XFORWARD", *XFORWARD_NAMES])]
        await self.push("".join(f"250-{line}\r\n" for line in lines[:-1]) + f"250 {lines[-1]}")

    async def smtp_XFORWARD(self, argument: str | None) -> None:
        if self._mail is not None:
            return await self.push(replies.out_of_order("MAIL transaction in progress"))
        # Postfix goes on after a 501. Half of the attributes could pass for our own user's
        # mail (SOURCE=LOCAL without ADDR), so then none of them counts.
        earlier, self._forwarded = self._forwarded, None
        attributes = parse_xforward(argument)
        self._forwarded = None if earlier is None else earlier | attributes
        return await self.push(replies.OK)

    async def smtp_MAIL(self, argument: str | None) -> None:
        if not self._protocol:
            return await self.push(replies.out_of_order("Send EHLO or LHLO first"))
        if self._mail is not None:
            return await self.push(replies.out_of_order("Nested MAIL command"))
        if self._leaving:
            return self._close()
        sender, parameters = parse_path("FROM", argument)
        envelope = Envelope(sender, parameters=parameters, submission=self._submission)
        self._mail = forwarded(envelope, self._forwarded or {})
        return await self.push(replies.OK)

    async def smtp_RCPT(self, argument: str | None) -> None:
        if self._mail is None:
            return await self.push(replies.out_of_order("Send MAIL first"))
        if len(self._recipients) >= self._host.settings.listen.recipients:
            return await self.push(replies.TOO_MANY_RECIPIENTS)
        self._recipients.append(Recipient(*parse_path("TO", argument)))
        return await self.push(replies.OK)

    async def smtp_RSET(self, argument: str | None) -> None:
        self._set_post_data_state()
        await self.push(replies.OK)

    async def smtp_VRFY(self, argument: str | None) -> None:
        await self.push(replies.CANNOT_VERIFY)

    async def smtp_DATA(self, argument: str | None) -> None:
        if self._mail is None or not self._recipients:
            return await self.push(replies.out_of_order("Send RCPT first"))
        envelope = replace(self._mail, recipients=tuple(self._recipients))
        count = len(self._recipients) if self._protocol == "LMTP" else 1
        await self.push(replies.GO_AHEAD)
        try:
            answers = await self._take(envelope, count)
        except Exception as error:
            if not self._is_open:
                raise
            log.error("internal error", exc_info=error)
            answers = [replies.for_error(error)] * count
        await self.push("\r\n".join(map(str, answers)))
        self._set_post_data_state()
        # Some clients take a 421 in answer to QUIT for a failure of the mail before it.
        self._may_stay_until = self.loop.time() + _SECONDS_TO_QUIT
        return None

    async def _take(self, envelope: Envelope, count: int) -> list[Reply]:
        """Read the mail, have it processed if there is room for it, and give `count` replies."""
        decoder, reserved, rest = DataDecoder(), 0, None
        has_room = True
        try:
            while rest is None:
                data = await self._reader.read(_READ_AT_ONCE)
                if not data:
                    raise asyncio.CancelledError
                self._reset_timeout()
                if has_room and (has_room := self._host.reserve(len(data))):
                    reserved += len(data)
                else:
                    decoder.drop()
                    self._host.reserve(-reserved)
                    reserved = 0
                rest = decoder.feed(data)
            self._unread[:0] = rest
            if (raw := decoder.result()) is None:
                reply = replies.no_room(decoder.size, self._host.settings.listen.buffer_megabytes)
                log.error(
                    "no room", queue_id=envelope.queue_id, size=decoder.size, error=reply.text
                )
                return [reply] * count
            parcel = Parcel(
                new_mail_id(), raw, envelope, self._trace_protocol(envelope), self._peer
            )
            return await self._host.process(parcel)
        finally:
            self._host.reserve(-reserved)

    def _trace_protocol(self, envelope: Envelope) -> str:
        if parameter(envelope.parameters, "SMTPUTF8") is None:
            return self._protocol
        return "UTF8" + self._protocol.removeprefix("E")


class _NoHooks:
    def __dir__(self) -> list[str]:
        return []
