"""The hooks that aiosmtpd calls. They gather an envelope and a mail, and have it processed."""

import asyncio
import re
from collections.abc import Awaitable, Callable

import structlog
from aiosmtpd.smtp import SMTP, Envelope, Session

from proxy.envelope import IPAddress, Recipient, parameter
from proxy.filter.job import Job
from proxy.filter.spool import MailBuffer
from proxy.mail.wire import RawMail
from proxy.reply import Reply
from proxy.settings import Settings
from proxy.smtp import replies
from proxy.smtp.arguments import XFORWARD_NAMES, XForward
from proxy.smtp.data import DataDecoder

# SIZE has no number, since Postfix would bounce any larger mail without offering it.
_EXTENSIONS = ("PIPELINING", "SIZE", "8BITMIME", "SMTPUTF8", "DSN", "ENHANCEDSTATUSCODES")
_OFFERS = "".join(f"250-{e}\r\n" for e in _EXTENSIONS) + f"250 XFORWARD {' '.join(XFORWARD_NAMES)}"
_NOT_IN_A_NAME = re.compile(r"[^A-Za-z0-9.:_\[\]-]")

log = structlog.get_logger()


class Transaction(Envelope):
    """What the commands before one mail have said. aiosmtpd makes a new one on RSET and EHLO."""

    decoder: DataDecoder
    """It has the mail's bytes, once DATA has ended."""

    def __init__(self) -> None:
        super().__init__()
        self.xforward = XForward()
        self.recipients: list[Recipient] = []


class Handler:
    """The hooks for one connection."""

    def __init__(
        self,
        settings: Settings,
        process: Callable[[Job], Awaitable[list[Reply]]],
        buffer: MailBuffer,
        peer: IPAddress,
        *,
        submission: bool,
    ) -> None:
        self.settings = settings
        self.protocol = ""
        self._process = process
        self._buffer = buffer
        self._literal = f"[{peer}]" if peer.version == 4 else f"[IPv6:{peer}]"
        self._peer = ""
        self._submission = submission

    async def handle_HELO(self, server: SMTP, session: Session, _: object, name: str) -> str:
        session.host_name, self.protocol = name, "ESMTP" if session.extended_smtp else "SMTP"
        self._peer = f"{_NOT_IN_A_NAME.sub('_', name[:255])} ({self._literal})"
        return f"250 {server.hostname}"

    async def handle_EHLO(
        self,
        server: SMTP,
        session: Session,
        transaction: Transaction,
        name: str,
        _offers: list[str],
    ) -> list[str]:
        await self.handle_HELO(server, session, transaction, name)
        return [f"250-{server.hostname}\r\n{_OFFERS}"]

    async def handle_RSET(self, *_: object) -> Reply:
        return replies.OK

    async def handle_VRFY(self, *_: object) -> Reply:
        return replies.CANNOT_VERIFY

    async def handle_XFORWARD(
        self, _server: SMTP, _session: Session, transaction: Transaction, argument: str
    ) -> Reply:
        if transaction.mail_from is not None:
            return replies.out_of_order("MAIL transaction in progress")
        transaction.xforward.add(argument)
        return replies.OK

    async def handle_MAIL(
        self,
        _server: SMTP,
        _session: Session,
        transaction: Transaction,
        address: str,
        parameters: tuple[str, ...],
    ) -> Reply:
        transaction.mail_from, transaction.mail_options = address, list(parameters)
        return replies.OK

    async def handle_RCPT(
        self,
        _server: SMTP,
        _session: Session,
        transaction: Transaction,
        address: str,
        parameters: tuple[str, ...],
    ) -> Reply:
        if len(transaction.recipients) >= self.settings.listen.recipients:
            return replies.TOO_MANY_RECIPIENTS
        transaction.recipients.append(Recipient(address, parameters))
        return replies.OK

    async def handle_DATA(
        self, _server: SMTP, _session: Session, transaction: Transaction
    ) -> list[Reply]:
        """The reply to the final dot. LMTP has one for each recipient (RFC 2033 4.2)."""
        decoder = transaction.decoder
        try:
            raw = await decoder.result()
        except BaseException:
            decoder.close()
            raise
        job = self._job(transaction, raw or b"")
        count = len(transaction.recipients) if job.separate_replies else 1
        if raw is None:
            queue_id, reply = job.envelope.queue_id, replies.NO_ROOM
            log.error("no room", queue_id=queue_id, size=decoder.size, error=reply.text)
            decoder.close()
            self._buffer.report_full()
            return [reply] * count
        # aiosmtpd cancels a hook when the client hangs up, which must not cut a delivery in two.
        processing = asyncio.ensure_future(self._process(job))
        processing.add_done_callback(lambda _: decoder.close())
        try:
            return await asyncio.shield(processing)
        except asyncio.CancelledError:
            job.abandoned = True
            raise
        except Exception as error:
            log.error("internal error", id=job.id, exc_info=error)
            return [replies.for_error(error)] * count

    def new_decoder(self) -> DataDecoder:
        return DataDecoder(self._buffer, self.settings.state_dir)

    def _job(self, transaction: Transaction, raw: RawMail) -> Job:
        parameters, protocol = tuple(transaction.mail_options), self.protocol
        envelope = transaction.xforward.envelope(
            transaction.mail_from, tuple(transaction.recipients), parameters, self._submission
        )
        if parameter(parameters, "SMTPUTF8") is not None:
            protocol = "UTF8" + protocol.removeprefix("E")
        return Job(raw, envelope, self._peer, protocol, separate_replies=self.protocol == "LMTP")
