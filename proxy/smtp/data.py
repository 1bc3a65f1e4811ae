"""Reads what follows DATA, in large pieces: line by line would cost ten times as much."""

import io

from proxy.delivery.wire import CRLF, with_crlf

_END = b"\r\n.\r\n"  # Nothing else ends a mail, or one mail could smuggle in a second.


class DataDecoder:
    def __init__(self) -> None:
        self.size = 0
        self._mail: io.BytesIO | None = io.BytesIO()
        # DATA's own line end stands before the first line, and is dropped from the result.
        self._undecided = CRLF
        self._at_start = True

    def feed(self, data: bytes) -> bytes | None:
        """Take more bytes. Once the mail has ended, gives those that came after it."""
        data = self._undecided + data
        if (end := data.find(_END)) >= 0:
            self._keep(data[: end + len(CRLF)])
            return data[end + len(_END) :]
        waiting = next((n for n in (4, 3, 2, 1) if data.endswith(_END[:n])), 0)
        cut = len(data) - waiting
        self._keep(data[:cut])
        self._undecided = data[cut:]
        return None

    def drop(self) -> None:
        """Keep nothing of this mail, and only look for its end."""
        self._mail = None

    def result(self) -> bytes | None:
        return self._mail.getvalue() if self._mail else None

    def _keep(self, piece: bytes) -> None:
        piece = piece.replace(b"\r\n.", CRLF)  # RFC 5321 4.5.2
        if self._at_start and piece:
            piece, self._at_start = piece[len(CRLF) :], False
        self.size += len(piece)
        if self._mail:
            self._mail.write(with_crlf(piece))
