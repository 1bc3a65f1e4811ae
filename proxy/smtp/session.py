"""One connection from Postfix, in SMTP or LMTP.

The commands of a mail are answered as their bytes arrive: aiosmtpd's handlers would respell an
address or refuse a parameter, and its loop costs more than all of our answer. Every other line is
handed to that loop, which also greets, and hangs up on a client that talks nonsense.
"""

import asyncio
from collections import defaultdict
from collections.abc import Awaitable, Callable
from typing import Protocol

import structlog
from aiosmtpd.smtp import SMTP

from proxy.envelope import IPAddress
from proxy.filter.job import Job
from proxy.mail.wire import CRLF, Reply, ascii_line
from proxy.settings import Settings
from proxy.smtp import replies
from proxy.smtp.arguments import XFORWARD_NAMES, BadArgument
from proxy.smtp.data import DataDecoder
from proxy.smtp.transaction import Transaction

_GREETINGS = {b"HELO": "SMTP", b"EHLO": "ESMTP", b"LHLO": "LMTP"}
_COMMANDS: dict[bytes, Callable[[Transaction, str], Reply]] = {
    b"XFORWARD": Transaction.xforward,
    b"MAIL": Transaction.mail,
    b"RCPT": Transaction.rcpt,
    b"DATA": Transaction.data,
    b"RSET": Transaction.rset,
}
# SIZE has no number, since Postfix would bounce any larger mail without offering it.
_EXTENSIONS = ("PIPELINING", "SIZE", "8BITMIME", "SMTPUTF8", "DSN", "ENHANCEDSTATUSCODES")
_OFFERS = "".join(f"250-{e}\r\n" for e in _EXTENSIONS) + f"250 XFORWARD {' '.join(XFORWARD_NAMES)}"
_MAX_COMMAND = 16384  # ORCPT can be thrice as long as the longest address that Postfix takes.
_TOO_LONG = _MAX_COMMAND + len(CRLF)
_READ_AHEAD = 256 << 10
_IDLE_SECONDS = 660  # Longer than a mail may take us, and than RFC 5321's five minutes.
_SECONDS_TO_QUIT = 1
_OK = replies.OK.line

log = structlog.get_logger()


class Host(Protocol):
    """What a session needs of its worker."""

    settings: Settings

    def reserve(self, size: int) -> bool:
        """Count more bytes as held in memory, or fewer. False if there is no room for them."""

    def process(self, job: Job) -> Awaitable[list[Reply]]: ...

    def closed(self, session: "Session") -> None: ...


class Session(SMTP):
    line_length_limit = 2 * _MAX_COMMAND
    command_size_limit = _MAX_COMMAND
    command_size_limits = defaultdict(lambda: _MAX_COMMAND)  # noqa: RUF012
    transport: asyncio.Transport | None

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
        self._mail = Transaction(peer, host.settings.listen.recipients, submission=submission)
        self._unread = bytearray()
        self._decoder: DataDecoder | None = None
        self._reserved = 0
        self._in_hand: tuple[Job, asyncio.Task[None]] | None = None
        self._owes_reply = True  # First the greeting. No line is read until it is written.
        self._reading = self._writing = True
        self._leaving = False
        self._heard = self.loop.time()
        self._may_stay_until = 0.0

    def __dir__(self) -> list[str]:
        """aiosmtpd finds its commands here, for each connection. AUTH and STARTTLS are not ours."""
        return ["smtp_NOOP", "smtp_VRFY", "smtp_QUIT"]

    def leave(self) -> None:
        """Take no new mail, and close the connection if it is idle. Call it until it has closed."""
        self._leaving = True
        if not self._mail.has_begun and self.loop.time() >= self._may_stay_until:
            self._say(replies.SHUTTING_DOWN.line, last=True)

    def data_received(self, data: bytes) -> None:
        self._unread += data
        self._go_on()

    def pause_writing(self) -> None:
        self._writing = False

    def resume_writing(self) -> None:
        self._writing = True
        self.loop.call_soon(self._go_on)

    def eof_received(self) -> bool:
        super().eof_received()
        self._abandon()
        return False  # Postfix never closes only its own half.

    def connection_lost(self, error: Exception | None) -> None:
        super().connection_lost(error)
        self._abandon()
        if self._decoder:
            self._decoder.close()
        if not self._in_hand:
            self._release()
        self._host.closed(self)

    async def push(self, status: str | bytes) -> None:
        """aiosmtpd's one reply to a line. It may hang up next, so we go on only after its turn."""
        self._say((status if isinstance(status, bytes) else status.encode()) + CRLF)
        self.loop.call_soon(self._replied)

    async def handle_exception(self, error: Exception) -> str:
        log.error("internal error", exc_info=error)
        return str(replies.for_error(error))

    async def smtp_VRFY(self, argument: str | None) -> None:
        await self.push(str(replies.CANNOT_VERIFY))

    def _timeout_cb(self) -> None:
        """Setting the timer anew for each command would cost more than the command."""
        if (left := self._heard + _IDLE_SECONDS - self.loop.time()) > 0:
            self._reset_timeout(left)
        elif self.transport:
            self.transport.abort()

    def _replied(self) -> None:
        self._owes_reply = False
        if self._unread:
            self._go_on()

    def _go_on(self) -> None:
        """Take what has arrived, as far as the first reply that we must wait for."""
        transport, unread = self.transport, self._unread
        if not transport or transport.is_closing():
            return
        said = bytearray()  # Pipelined commands are answered in one write (RFC 2920 3.2).
        try:
            while unread and self._writing and not self._owes_reply:
                if self._decoder:
                    said += self._take_data(self._decoder)
                elif (end := unread.find(b"\n")) >= 0:
                    line = bytes(unread[: min(end, _TOO_LONG)])
                    del unread[: end + 1]
                    said += self._take_command(line)
                else:
                    del unread[_TOO_LONG:]
                    break
                self._heard = self.loop.time()
        except Exception as error:
            # We no longer know where in the dialogue we are, so it ends here.
            if isinstance(error, _Leaving):
                said += replies.SHUTTING_DOWN.line
            else:
                log.error("internal error", exc_info=error)
                said += replies.for_error(error).line
            self._say(bytes(said), last=True)
            return
        if said:
            transport.write(bytes(said))
        if self._reading != (len(unread) < _READ_AHEAD):
            self._reading = not self._reading
            (transport.resume_reading if self._reading else transport.pause_reading)()

    def _take_command(self, line: bytes) -> bytes:
        verb, _, rest = line.rstrip(b"\r").partition(b" ")
        verb, argument = verb.upper(), rest.strip().decode(errors="surrogateescape")
        if len(line) >= _TOO_LONG or (verb not in _COMMANDS and verb not in _GREETINGS):
            self._owes_reply = True
            super().data_received(line + b"\n")
            return b""
        if self._leaving and verb == b"MAIL" and not self._mail.has_begun:
            raise _Leaving
        try:
            if verb in _GREETINGS:
                return self._greet(argument, _GREETINGS[verb])
            reply = _COMMANDS[verb](self._mail, argument)
        except BadArgument as error:
            reply = replies.bad_syntax(str(error))
        if reply is replies.GO_AHEAD:
            self._decoder = DataDecoder()
        return _OK if reply is replies.OK else reply.line

    def _greet(self, name: str, protocol: str) -> bytes:
        self._mail.greet(name, protocol)
        if protocol == "SMTP":
            return f"250 {self.hostname}\r\n".encode()
        return f"250-{self.hostname}\r\n{_OFFERS}\r\n".encode()

    def _take_data(self, decoder: DataDecoder) -> bytes:
        """Read on in the mail. At its end, have it processed if there was room for it."""
        settings = self._host.settings
        if decoder.in_memory and not self._reserve(len(self._unread)):
            decoder.spool(settings.state_dir)
            self._release()
        rest = decoder.feed(self._unread)
        self._unread[:] = rest or b""
        if rest is None:
            return b""
        self._decoder = None
        raw = decoder.result()
        decoder.close()
        # A spooled mail that could ever fit needs its room now. A larger one is held unread.
        fits = decoder.size <= settings.listen.buffer_megabytes << 20
        if raw is not None and not decoder.in_memory and fits:
            raw = raw[:] if self._reserve(decoder.size) else None
        job = self._mail.job(raw or b"")
        if raw is None:
            queue_id, reply = job.envelope.queue_id, replies.NO_ROOM
            log.error("no room", queue_id=queue_id, size=decoder.size, error=reply.text)
            return self._end_mail([reply] * self._mail.replies_owed)
        # We never cancel this task: a client that hangs up must not cut a delivery in two.
        self._in_hand = job, self.loop.create_task(self._process(job))
        self._owes_reply = True
        return b""

    async def _process(self, job: Job) -> None:
        answers = []
        try:
            answers = await self._host.process(job)
        except Exception as error:
            log.error("internal error", id=job.id, exc_info=error)
        finally:
            self._in_hand = None
            answers = answers or [replies.for_error(None)] * self._mail.replies_owed
            self._say(self._end_mail(answers))
            self._replied()

    def _end_mail(self, answers: list[Reply]) -> bytes:
        self._release()
        self._mail.rset()
        # Some clients take a 421 in answer to QUIT for a failure of the mail before it.
        self._may_stay_until = self.loop.time() + _SECONDS_TO_QUIT
        return b"".join([answer.line for answer in answers])

    def _say(self, lines: bytes, *, last: bool = False) -> None:
        if self.transport and not self.transport.is_closing():
            self.transport.write(lines)
            if last:
                self.transport.close()

    def _reserve(self, size: int) -> bool:
        if granted := self._host.reserve(size):
            self._reserved += size
        return granted

    def _release(self) -> None:
        self._host.reserve(-self._reserved)
        self._reserved = 0

    def _abandon(self) -> None:
        if self._in_hand:
            self._in_hand[0].abandoned = True


class _Leaving(Exception):
    """A new mail was begun after the worker was told to stop."""


class _NoHooks:
    def __dir__(self) -> list[str]:
        return []
