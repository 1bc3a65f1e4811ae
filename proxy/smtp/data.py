"""Reads what follows DATA."""

from pathlib import Path

from proxy.filter.spool import MailBuffer, Spool
from proxy.mail.wire import CRLF, with_crlf

_END = b"\r\n.\r\n"  # Nothing else ends a mail, or one mail could smuggle in a second.


class DataDecoder(Spool):
    """Undoes the transfer of one mail (RFC 5321 4.5.2), and keeps the mail until `close`."""

    def __init__(self, buffer: MailBuffer, spool_folder: Path) -> None:
        super().__init__(buffer, spool_folder)
        # DATA's own line end stands before the first line, and is dropped from the result.
        self._undecided = CRLF
        self._at_start = True

    def feed(self, arrived: bytes) -> bytes | None:
        """Take more bytes. Once the mail has ended, gives those that came after it."""
        data = self._undecided + arrived
        if (end := data.find(_END)) >= 0:
            self._keep(data[: end + len(CRLF)])
            return data[end + len(_END) :]
        cut = len(data) - next((n for n in (4, 3, 2, 1) if data.endswith(_END[:n])), 0)
        self._keep(data[:cut])
        self._undecided = data[cut:]
        return None

    def _keep(self, piece: bytes) -> None:
        piece = piece.replace(b"\r\n.", CRLF)
        if self._at_start and piece:
            piece, self._at_start = piece[len(CRLF) :], False
        self.write(with_crlf(piece))
