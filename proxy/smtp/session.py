"""One connection from Postfix, in SMTP or LMTP.

aiosmtpd reads and dispatches every command, and calls the hooks of our `Handler`. We override only
the commands that it lacks, or in which it would alter or refuse mail that Postfix has accepted.
"""

import asyncio
import sys
from collections import defaultdict

import structlog
from aiosmtpd.smtp import SMTP

from proxy.reply import Reply, ascii_line
from proxy.smtp import replies
from proxy.smtp.arguments import BadArgument, parse_path
from proxy.smtp.data import DataDecoder
from proxy.smtp.handler import Handler, Transaction

_MAX_COMMAND = 16384  # ORCPT can be thrice as long as the longest address that Postfix takes.
_IDLE_SECONDS = 660  # Longer than a mail may take us, and than RFC 5321's five minutes.
_SECONDS_TO_QUIT = 1

log = structlog.get_logger()


class Session(SMTP):
    """aiosmtpd's server, for a client that is Postfix."""

    line_length_limit = 2 * _MAX_COMMAND
    command_size_limit = _MAX_COMMAND
    command_size_limits = defaultdict(lambda: _MAX_COMMAND)  # noqa: RUF012
    smtp_AUTH = smtp_STARTTLS = smtp_EXPN = smtp_HELP = None  # type: ignore[assignment]
    event_handler: Handler
    envelope: Transaction
    transport: asyncio.Transport | None

    def __init__(self, handler: Handler) -> None:
        hostname = ascii_line(handler.settings.hostname, 255)
        super().__init__(
            handler,
            enable_SMTPUTF8=True,
            hostname=hostname,
            ident="ESMTP checkspam",
            timeout=_IDLE_SECONDS,
            loop=asyncio.get_running_loop(),
        )
        self.closed = self.loop.create_future()
        self._leaving = False
        self._may_stay_until = 0.0

    def leave(self) -> None:
        """Take no new mail, and close the connection if it is idle. Call it until it has closed."""
        self._leaving = True
        is_idle = self.transport and self.envelope.mail_from is None
        if is_idle and self.loop.time() >= self._may_stay_until:
            self._hang_up(replies.SHUTTING_DOWN)

    def connection_lost(self, error: Exception | None) -> None:
        super().connection_lost(error)
        self.closed.set_result(None)

    async def push(self, status: str | bytes | Reply) -> None:
        if not self.transport or self.transport.is_closing():
            raise asyncio.CancelledError  # aiosmtpd would go on with the commands that it has read.
        await super().push(status if isinstance(status, bytes) else str(status).encode())

    async def handle_exception(self, error: Exception) -> str:
        """Answer an error in a command. aiosmtpd would say 500, on which Postfix bounces."""
        if isinstance(error, BadArgument):
            return str(replies.bad_syntax(str(error)))
        log.error("internal error", exc_info=error)
        self._hang_up(replies.for_error(error))  # We no longer know where in the dialogue we are.
        return ""

    async def smtp_LHLO(self, argument: str) -> None:
        """RFC 2033 4.1."""
        await self.smtp_EHLO(argument)
        if argument:
            self.event_handler.protocol = "LMTP"

    async def smtp_XFORWARD(self, argument: str | None) -> None:
        """Postfix's XFORWARD_README."""
        await self.push(await self._call_handler_hook("XFORWARD", argument or ""))

    async def smtp_MAIL(self, argument: str | None) -> None:
        """aiosmtpd's own would respell the address, and refuse or alter the parameters of DSN."""
        if self.envelope.mail_from is not None:
            await self.push(replies.out_of_order("Nested MAIL command"))
        elif self._leaving:
            self._hang_up(replies.SHUTTING_DOWN)
        elif not await self.check_helo_needed("EHLO or LHLO"):
            path = parse_path("FROM", argument or "")
            await self.push(await self._call_handler_hook("MAIL", *path))

    async def smtp_RCPT(self, argument: str | None) -> None:
        """It is overridden for the same reasons as MAIL."""
        if self.envelope.mail_from is None:
            await self.push(replies.out_of_order("Send MAIL first"))
        else:
            path = parse_path("TO", argument or "")
            await self.push(await self._call_handler_hook("RCPT", *path))

    async def smtp_DATA(self, _argument: str | None) -> None:
        """aiosmtpd's own refuses long lines, and reads by lines: over a second for 25 MB."""
        if not self.envelope.recipients:
            await self.push(replies.out_of_order("Send RCPT first"))
            return
        await self.push(replies.GO_AHEAD)
        decoder = self.envelope.decoder = self.event_handler.new_decoder()
        try:
            await self._read_data(decoder)
        except BaseException:
            decoder.close()
            raise
        answers = await self._call_handler_hook("DATA")
        self.envelope = self._create_envelope()
        # Some clients take a 421 in answer to QUIT for a failure of the mail before it.
        self._may_stay_until = self.loop.time() + _SECONDS_TO_QUIT
        await self.push("\r\n".join(map(str, answers)))

    async def _read_data(self, decoder: DataDecoder) -> None:
        # aiosmtpd has no public name for its reader or its timer, which is why it is pinned.
        while True:
            arrived = await self._reader.read(sys.maxsize)
            if not arrived:
                raise asyncio.CancelledError  # As aiosmtpd itself ends a session.
            self._reset_timeout()  # Or it would hang up on a slow mail, or while we deliver it.
            if (rest := decoder.feed(arrived)) is not None:
                self._reader.feed_data(rest)  # The reader is empty, so the order is kept.
                return

    def _create_envelope(self) -> Transaction:
        return Transaction()

    def _hang_up(self, reply: Reply) -> None:
        if self.transport and not self.transport.is_closing():
            self.transport.write(f"{reply}\r\n".encode())
            self.transport.close()
