"""What Postfix has told the milter about one mail, and the job that this makes."""

import re
from collections.abc import Callable
from dataclasses import dataclass, field
from email.utils import formatdate

from proxy.envelope import Client, Envelope, IPAddress, Recipient
from proxy.filter.job import Job
from proxy.mail.wire import CRLF, with_crlf

_ROOM_AHEAD = 2048  # So that room is not asked for once for each field.
_NOT_IN_A_NAME = re.compile(r"[^A-Za-z0-9.:_\[\]-]")
_NOT_IN_AN_ADDRESS = re.compile(r"[^!-~]")


@dataclass(slots=True)
class Connection:
    """The SMTP session that Postfix has with its client."""

    address: IPAddress | None = None
    port: int = 0
    name: str | None = None
    helo: str | None = None
    server: str = ""
    """Postfix's own name."""
    is_submission: bool = False
    has_tls: bool = False

    @property
    def is_smtp(self) -> bool:
        """False for sendmail's mail and for bounces, whose client Postfix gives as port 0."""
        return self.address is not None and not (self.address.is_loopback and self.port == 0)


@dataclass(slots=True)
class Transaction:
    """One mail. Its bytes count against the worker's buffer until `drop_content`."""

    connection: Connection
    reserve: Callable[[int], bool]
    sender: str
    login: str | None
    recipients: list[Recipient] = field(default_factory=list)
    queue_id: str | None = None
    is_whole: bool = True
    """False past a limit, or with an unusable address. The proxy then deals with the mail."""
    _header: list[bytes] = field(default_factory=list)
    _body: list[bytes] = field(default_factory=list)
    _size: int = 0
    _reserved: int = 0

    def add(self, piece: bytes, *, is_field: bool = False) -> None:
        """Take a whole field, or a piece of the body."""
        self._size += len(piece)
        if self._size > self._reserved:
            more = self._size - self._reserved + _ROOM_AHEAD
            if not (self.is_whole and self.reserve(more)):
                self.drop_content()
                return
            self._reserved += more
        (self._header if is_field else self._body).append(piece)

    def drop_content(self) -> None:
        self.reserve(-self._reserved)
        self._header, self._body, self._reserved, self.is_whole = [], [], 0, False

    def job(self) -> Job:
        """The mail as the proxy will get it, so that both would reach the same verdict."""
        connection = self.connection
        received = self._received_field() if connection.is_smtp else b""
        header = with_crlf(b"".join(self._header))
        raw = b"".join([received, header, CRLF, with_crlf(b"".join(self._body))])
        self._header, self._body = [], []
        envelope = Envelope(
            self.sender,
            tuple(self.recipients),
            xforward=(("NAME", connection.name or "[UNAVAILABLE]"),),
            client=Client(connection.address, connection.name, connection.helo),
            queue_id=self.queue_id,
            submission=connection.is_submission or self.login is not None,
            login=self.login,
        )
        return Job(raw, envelope)

    def _received_field(self) -> bytes:
        """Postfix hides its own field from a milter, but the stages read the time and the route."""
        connection, address = self.connection, self.connection.address
        helo, name, server, queue_id = (
            _NOT_IN_A_NAME.sub("?", each or "unknown")
            for each in (connection.helo, connection.name, connection.server, self.queue_id)
        )
        literal = f"IPv6:{address}" if address and address.version == 6 else address
        protocol = "ESMTP" + "S" * connection.has_tls + "A" * bool(self.login)
        only_recipient = ""
        if len(self.recipients) == 1:
            only_recipient = f"\r\n\tfor <{_NOT_IN_AN_ADDRESS.sub('?', self.recipients[0][0])}>"
        return (
            f"Received: from {helo} ({name} [{literal}])\r\n"
            f"\tby {server} (Postfix) with {protocol} id {queue_id}{only_recipient}; "
            f"{formatdate(localtime=True)}\r\n"
        ).encode()
