"""Hands mail to the next hop, over connections that are kept for the next mail."""

import asyncio
import os
import re
import time
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Self

import structlog
from aiosmtplib import SMTPConnectResponseError, SMTPException

from proxy.delivery.connection import Connection
from proxy.delivery.signer import Signer
from proxy.envelope import Envelope, Recipient, parameter
from proxy.errors import TemporaryError
from proxy.mail.wire import Content, with_crlf
from proxy.reply import Reply, ascii_line
from proxy.settings import Settings

_MAX_CONNECTIONS = 32
_IDLE_SECONDS = 2  # Each idle connection keeps one of Postfix's processes from other work.
_REUSE_SECONDS = 60  # Postfix takes up new settings only between connections.
_OUTAGES = (SMTPException, OSError, UnicodeError)  # The last is what a mistyped host name gives.
_MAX_COMMAND = 2046  # Postfix cuts a longer one off, at its line_length_limit.

_EXTENSION_OF = {"SIZE": "SIZE", "BODY": "8BITMIME", "SMTPUTF8": "SMTPUTF8"}
_EXTENSION_OF |= dict.fromkeys(("RET", "ENVID", "NOTIFY", "ORCPT"), "DSN")

_TLS_OR_LOGIN = frozenset({523, 530, 534, 535, 538})
_SET_UP_CODES = _TLS_OR_LOGIN | {500, 502, 503, 504, 521, 555}  # Bad commands and parameters.
_SET_UP_WORDS = re.compile(
    # Servers deny relay in many wordings. In a host's or a table's name the word denies nothing.
    r"(?<![\w.-])relay(ing)?\b(?![.-]\w| recipient table)|rcpthosts"
    r"|access denied|client host|helo command rejected|starttls|please authenticate"
    r"|(auth|authentication|encryption|tls)( is)? required|not (logged in|authenticated)",
    re.IGNORECASE,
)

log = structlog.get_logger()


class NextHopUnavailable(TemporaryError):
    """The next hop is down, slow, or set up so that it takes nothing from us."""


class MailDeferred(NextHopUnavailable):
    """The next hop is up, and puts off a mail of our own."""


class _SenderUnreadable(Exception):
    """The next hop refuses MAIL for the syntax of its address."""


class _NeedsSmtpUtf8(Exception):
    """The mail came with SMTPUTF8 and needs it, but the next hop lacks it (RFC 6531 3.2)."""


class Unsendable(Reply):
    """A deferral that no retry can mend: the next hop cannot read this mail's addresses."""


@dataclass(slots=True)
class Handover:
    """What the next hop made of one mail."""

    replies: Mapping[Recipient, Reply]
    """The last word on each recipient. Those that are accepted have the mail."""
    extensions: Mapping[str, str]
    sender_unusable: bool = False
    """The next hop cannot read the sender's address, so no bounce could reach them."""
    size: int = 0
    """The bytes that were offered, with any signature."""

    @property
    def size_limit(self) -> int:
        """The largest mail that the next hop says it takes; 0 if it does not say."""
        limit = self.extensions.get("SIZE", "")
        return int(limit[:18]) if limit.isdecimal() else 0


class NextHop:
    """The server that takes mail back from us, with a pool of connections to it."""

    def __init__(self, settings: Settings, signer: Signer | None = None) -> None:
        self.signer = signer
        self.address = settings.reinject.address
        self._timeout = settings.reinject.timeout
        self._hostname = ascii_line(settings.hostname, 255)
        self._turns = asyncio.Semaphore(_MAX_CONNECTIONS)
        self._idle: list[Connection] = []
        self._sweep: asyncio.TimerHandle | None = None
        self.accepted = 0
        """How many mails it has taken from this process."""

    async def __aenter__(self) -> Self:
        return self

    async def __aexit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        if self._sweep:
            self._sweep.cancel()
            self._sweep = None
        while self._idle:
            self._idle.pop().quit()

    async def send(
        self, envelope: Envelope, mail: bytes | Content, signing_domain: str | None = None
    ) -> Handover:
        """Offer a mail, signed for that domain if it has a key.

        Raises NextHopUnavailable if no recipient is known to have it.
        """
        content = mail if isinstance(mail, Content) else Content(with_crlf(mail))
        if self.signer and (fields := await self.signer.signature_fields(signing_domain, content)):
            content = Content(b"".join([*fields, content.head]), content.body)
            envelope = _without_header_rewriting(envelope)
        try:
            return await self._offer(envelope, content)
        except _SenderUnreadable:
            # sendmail takes senders that smtpd refuses, and Postfix alone would deliver their mail.
            log.warning("sender replaced by the null sender", sender=envelope.sender)
            handover = await self.send(replace(envelope, sender=""), content)
            return replace(handover, sender_unusable=True)
        except _NeedsSmtpUtf8:
            reply = Unsendable(451, "4.6.7 " + self._complain("does not offer SMTPUTF8"))
            return Handover(dict.fromkeys(envelope.recipients, reply), {})

    async def _offer(self, envelope: Envelope, content: Content) -> Handover:
        try:
            async with self._turns:
                connection, to_mail = await self._begin(envelope, len(content))
                try:
                    replies = await self._finish(connection, envelope, to_mail, content)
                except BaseException:
                    connection.abort()
                    raise
        except _OUTAGES as error:
            raise self._unavailable(error) from None
        self.accepted += any(reply.accepted for reply in replies.values())
        if all(reply.accepted for reply in replies.values()):
            self._keep(connection)
        else:
            connection.quit()  # Postfix slows down a session that has had errors.
        return Handover(replies, connection.extensions, size=len(content))

    async def submit(self, recipient: str, mail: bytes) -> Reply:
        """Send a mail of our own, which can never bounce (RFC 3834 3.3).

        Gives the acceptance or the refusal for good. Anything else raises NextHopUnavailable.
        """
        to = Recipient(recipient, ("NOTIFY=NEVER",))
        parameters = () if mail.isascii() else ("BODY=8BITMIME",)
        international = not recipient.isascii() or not mail.partition(b"\r\n\r\n")[0].isascii()
        domain = await self.signer.domain_for_notice(mail) if self.signer else None
        # Without the extension, Postfix takes such an address as it is.
        for extension in (("SMTPUTF8",), ()) if international else ((),):
            envelope = Envelope("", (to,), parameters + extension)
            reply = (await self.send(envelope, mail, domain)).replies[to]
            if not isinstance(reply, Unsendable):
                break
        else:
            return Reply(553, "5.1.3 The next hop cannot read this address")
        if not reply.accepted and not reply.refused:
            raise MailDeferred(f"the next hop {self.address} said {reply}")
        return reply

    async def probe(self) -> dict[str, str]:
        """Greet the next hop, send no mail, and give the extensions that it offers."""
        try:
            connection = await self._connect()
        except _OUTAGES as error:
            raise self._unavailable(error) from None
        connection.quit()
        return connection.extensions

    def _unavailable(self, error: Exception) -> NextHopUnavailable:
        if isinstance(error, TimeoutError):
            return NextHopUnavailable(f"the next hop {self.address} does not answer")
        number = getattr(error.__cause__ or error, "errno", None) or 0
        cause = os.strerror(number) if number > 0 else error
        return NextHopUnavailable(f"the next hop {self.address} failed: {cause}")

    async def _begin(self, envelope: Envelope, size: int) -> tuple[Connection, Reply]:
        """Send XFORWARD and MAIL, and give the reply to MAIL."""
        while True:
            kept = self._idle.pop() if self._idle else None
            connection = kept or await self._connect()
            try:
                if "SMTPUTF8" not in connection.extensions and _needs_smtputf8(envelope):
                    raise _NeedsSmtpUtf8
                for command in _xforward_commands(envelope, connection.extensions):
                    self._insist(await connection.ask(command), "XFORWARD")
                sender = f"MAIL FROM:<{envelope.sender or ''}>"
                command = _command(sender, envelope.parameters, connection.extensions, size)
                reply = await connection.ask(command)
                is_unreadable = reply.code in (500, 501) or reply.status == "5.1.7"
                if envelope.sender and (is_unreadable or (reply.refused and _is_too_long(command))):
                    raise _SenderUnreadable
                return connection, reply
            except BaseException as error:
                connection.abort()
                # A kept connection may have gone stale. No mail went out yet, so try another.
                if not kept or not isinstance(error, ConnectionError):
                    raise

    async def _finish(
        self, connection: Connection, envelope: Envelope, to_mail: Reply, content: Content
    ) -> dict[Recipient, Reply]:
        """Send the recipients and the mail, and give the last word on each recipient."""
        sender = envelope.sender or ""
        if not to_mail.accepted:
            return dict.fromkeys(envelope.recipients, self._blame(to_mail, sender))
        replies = {
            to: await self._add_recipient(connection, sender, to) for to in envelope.recipients
        }
        if not (accepted := [to for to, reply in replies.items() if reply.accepted]):
            return replies
        to_data = await connection.ask("DATA")
        if to_data.code == 354:
            # Here a 500 is about the mail, such as a line that is too long.
            last = self._blame(await connection.transmit(content), our_codes=_TLS_OR_LOGIN)
        elif to_data.accepted:
            raise NextHopUnavailable(f"the next hop {self.address} answered DATA with {to_data}")
        else:
            last = self._blame(to_data)
        return replies | dict.fromkeys(accepted, last)

    async def _add_recipient(self, connection: Connection, sender: str, to: Recipient) -> Reply:
        command = _command(f"RCPT TO:<{to.address}>", to.parameters, connection.extensions)
        reply = await connection.ask(command)
        is_plain = command.isascii() and command.isprintable()
        if (reply.code == 500 and not is_plain) or (reply.refused and _is_too_long(command)):
            return Unsendable(451, f"4.1.3 the next hop said {reply}")
        return self._blame(_too_many_is_temporary(reply), sender, to.address, *to.parameters)

    async def _connect(self) -> Connection:
        connection = Connection(self.address, self._hostname, self._timeout)
        try:
            try:
                self._insist(await connection.greet(), "EHLO")
            except SMTPConnectResponseError as error:
                self._insist(Reply(error.code, error.message), "the connection")
                raise
        except BaseException:
            connection.abort()
            raise
        return connection

    def _insist(self, reply: Reply, step: str) -> None:
        if reply.refused:
            raise NextHopUnavailable(self._complain(f"refused {step} with {reply}"))
        if not reply.accepted:
            raise NextHopUnavailable(f"the next hop {self.address} answered {step} with {reply}")

    def _blame(
        self, reply: Reply, *addresses: str, our_codes: frozenset[int] = _SET_UP_CODES
    ) -> Reply:
        """Turn a refusal that is about our set-up into a deferral, so that no mail bounces."""
        if not reply.refused:
            return reply
        # The reply quotes the addresses, and a sender can make those say anything.
        written = " ".join(addresses).replace("\\", "").lower()
        signs = _SET_UP_WORDS.finditer(re.sub(r"<[^<>]*>", "", reply.text).lower())
        if reply.code in our_codes or any(sign[0] not in written for sign in signs):
            return Reply(451, "4.3.5 " + self._complain(f"said {reply}"))
        return reply

    def _complain(self, what: str) -> str:
        text = f"the next hop {self.address} {what}"
        log.error("next hop is set up wrongly", error=text, advice="run checkspam doctor")
        return text

    def _keep(self, connection: Connection) -> None:
        if connection.last_used - connection.opened > _REUSE_SECONDS:
            connection.quit()
            return
        self._idle.append(connection)
        if not self._sweep:
            self._sweep = asyncio.get_running_loop().call_later(_IDLE_SECONDS, self._close_idle)

    def _close_idle(self) -> None:
        loop = asyncio.get_running_loop()
        while self._idle and time.monotonic() - self._idle[0].last_used >= _IDLE_SECONDS:
            self._idle.pop(0).quit()
        self._sweep = loop.call_later(_IDLE_SECONDS, self._close_idle) if self._idle else None


def _command(path: str, words: Sequence[str], extensions: Mapping[str, str], size: int = 0) -> str:
    """MAIL or RCPT with its parameters, but for those of extensions that the server lacks."""
    parts = [path]
    for word in words:
        keyword = word.partition("=")[0].upper()
        if keyword not in _EXTENSION_OF or _EXTENSION_OF[keyword] in extensions:
            # The size that was declared is the one parameter that our fields make untrue.
            parts.append(f"SIZE={size}" if keyword == "SIZE" else word)
    if _is_too_long(" ".join(parts)):
        parts = [part for part in parts if not part.upper().startswith(("SIZE=", "ORCPT="))]
    return " ".join(parts)


def _is_too_long(command: str) -> bool:
    return len(command.encode(errors="surrogateescape")) > _MAX_COMMAND


def _xforward_commands(envelope: Envelope, extensions: Mapping[str, str]) -> list[str]:
    """XFORWARD_README: only what is offered, 255 characters a value, and 512 a command."""
    offered = extensions.get("XFORWARD", "").split()
    attributes = [pair for pair in envelope.xforward if pair[0] in offered]
    commands: list[str] = []
    for name, value in attributes:
        length = len(value.encode(errors="surrogateescape"))
        if length <= 255:
            if not commands or len(commands[-1].encode(errors="replace")) + length > 500:
                commands.append("XFORWARD")
            commands[-1] += f" {name}={value}"
    return commands


def _without_header_rewriting(envelope: Envelope) -> Envelope:
    """After SOURCE=LOCAL, Postfix would map the header's addresses, and break a signature."""
    pairs = ((name, "REMOTE" if name == "SOURCE" else value) for name, value in envelope.xforward)
    return replace(envelope, xforward=tuple(pairs))


def _needs_smtputf8(envelope: Envelope) -> bool:
    words = [envelope.sender or "", *envelope.parameters]
    words += [word for to in envelope.recipients for word in (to.address, *to.parameters)]
    return parameter(envelope.parameters, "SMTPUTF8") is not None and not "".join(words).isascii()


def _too_many_is_temporary(reply: Reply) -> Reply:
    """RFC 5321 4.5.3.1.10: old servers say 552 for too many recipients, and mean 452."""
    if reply.code == 552 and (reply.status == "5.5.3" or "too many" in reply.text.lower()):
        return Reply(452, "4.5.3 Too many recipients")
    return reply
