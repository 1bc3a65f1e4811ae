"""The milter's side of one connection, without I/O: bytes in, replies and whole mails out."""

import re
from collections.abc import Callable, Iterator
from functools import cache

from proxy.envelope import Recipient, has_line_break, parse_ip
from proxy.mail.wire import CRLF
from proxy.milter import packets
from proxy.milter.packets import Option, PacketReader, ProtocolError, strings
from proxy.milter.transaction import Connection, Transaction

_MAX_NAME = 255
_MAX_ADDRESS = 4096
_PLAIN_PATH = re.compile(r'<((?!@)[^\s"<>()\\]+@[^\s"<>()\\]+|)>')
_WITHOUT_REPLY = {
    b"C": Option.NO_REPLY_TO_CONNECT,
    b"H": Option.NO_REPLY_TO_HELO,
    b"M": Option.NO_REPLY_TO_MAIL,
    b"R": Option.NO_REPLY_TO_RCPT,
    b"L": Option.NO_REPLY_TO_HEADER,
    b"B": Option.NO_REPLY_TO_BODY,
}
_DATA, _END_OF_HEADER, _UNKNOWN = b"T", b"N", b"U"


class Dialogue:
    """Gathers each mail. It objects to nothing before the end of DATA."""

    def __init__(self, reserve: Callable[[int], bool], max_recipients: int) -> None:
        self.options = Option(0)
        self.transaction: Transaction | None = None
        self._reserve = reserve
        self._max_recipients = max_recipients
        self._reader = PacketReader()
        self._connection = Connection()
        self._macros: dict[str, str] = {}
        self._answered: frozenset[bytes] = frozenset()
        self._colon = b": "

    def feed(self, arrived: bytes) -> Iterator[bytes | Transaction]:
        """Give packets to send, and each whole mail, which the caller must answer and drop."""
        for command, data in self._reader.feed(arrived):
            if command == b"O":
                yield self._negotiate(data)
            elif not self._answered:
                raise ProtocolError("the first packet offers no options")
            elif command == b"E":
                yield self._end_of_mail(data)
            elif handle := _HANDLERS.get(command):
                handle(self, data)
            elif command not in self._answered:
                raise ProtocolError(f"the unknown command {command[0]}")
            if command in self._answered:
                yield packets.CONTINUE

    def abort(self, _data: bytes = b"") -> None:
        if self.transaction:
            self.transaction.drop_content()
        self.transaction = None

    def _negotiate(self, offer: bytes) -> bytes:
        self.options, answer = packets.negotiate(offer)
        self._answered = _commands_with_reply(self.options)
        self._colon = b":" if Option.LEADING_SPACE in self.options else b": "
        return answer

    def _define_macros(self, data: bytes) -> None:
        """They come just before the command that they describe, and hold for that one alone."""
        words = strings(data[1:], 0)
        self._macros = dict(zip(words[::2], words[1::2], strict=False))

    def _take_macros(self) -> dict[str, str]:
        macros, self._macros = self._macros, {}
        return macros

    def _connect(self, data: bytes) -> None:
        self.abort()
        host, _, rest = data.partition(b"\0")
        family, port, address = rest[:1], int.from_bytes(rest[1:3]), None
        if family in (b"4", b"6"):
            address = parse_ip(strings(rest[3:], 1)[0].lower().removeprefix("ipv6:"))
        name, macros = host.decode(errors="surrogateescape")[:_MAX_NAME], self._take_macros()
        self._connection = Connection(
            address,
            port,
            None if name.startswith("[") or name in ("", "unknown") else name,
            server=macros.get("j", "")[:_MAX_NAME],
            is_submission=macros.get("{daemon_name}") == "ORIGINATING",
        )

    def _helo(self, data: bytes) -> None:
        self._connection.helo = strings(data, 1)[0][:_MAX_NAME] or None
        self._connection.has_tls = bool(self._take_macros().get("{tls_version}"))

    def _mail(self, data: bytes) -> None:
        self.abort()
        macros = self._take_macros()
        sender = _address(strings(data, 1)[0], macros.get("{mail_addr}"))
        login = macros.get("{auth_authen}", "")[:_MAX_NAME] or None
        self.transaction = Transaction(self._connection, self._reserve, sender, login)
        if has_line_break(sender + (login or "")):
            self.transaction.drop_content()

    def _recipient(self, data: bytes) -> None:
        transaction = self._open_transaction()
        address = _address(strings(data, 1)[0], self._take_macros().get("{rcpt_addr}"))
        is_usable = address and not has_line_break(address)
        if is_usable and len(transaction.recipients) < self._max_recipients:
            transaction.recipients.append(Recipient(address))
        else:
            transaction.drop_content()  # Not everyone's policy would be asked.

    def _field(self, data: bytes) -> None:
        line = data[:-1].replace(b"\0", self._colon, 1) + CRLF
        self._open_transaction().add(line, is_field=True)

    def _body(self, data: bytes) -> None:
        self._open_transaction().add(data)

    def _end_of_mail(self, last_piece: bytes) -> Transaction:
        transaction = self._open_transaction()
        transaction.add(last_piece)
        transaction.queue_id = self._take_macros().get("i", "")[:_MAX_NAME] or None
        self.transaction = None
        return transaction

    def _open_transaction(self) -> Transaction:
        if self.transaction is None:
            raise ProtocolError("a part of a mail came before MAIL")
        return self.transaction


_HANDLERS: dict[bytes, Callable[[Dialogue, bytes], None]] = {
    b"D": Dialogue._define_macros,
    b"C": Dialogue._connect,
    b"H": Dialogue._helo,
    b"M": Dialogue._mail,
    b"R": Dialogue._recipient,
    b"L": Dialogue._field,
    b"B": Dialogue._body,
    b"A": Dialogue.abort,
    b"K": Dialogue.abort,  # The client has gone, and another may follow.
    b"Q": Dialogue.abort,  # The mail server closes the connection next.
}


@cache
def _commands_with_reply(options: Option) -> frozenset[bytes]:
    others = (each for each, no_reply in _WITHOUT_REPLY.items() if no_reply not in options)
    return frozenset({_DATA, _END_OF_HEADER, _UNKNOWN, *others})


def _address(path: str, resolved: str | None) -> str:
    """Postfix passes on what the client wrote. For an odd spelling its own reading counts."""
    if plain := _PLAIN_PATH.fullmatch(path[:_MAX_ADDRESS]):
        return plain[1]
    return (path.strip("<>") if resolved is None else resolved)[:_MAX_ADDRESS]
