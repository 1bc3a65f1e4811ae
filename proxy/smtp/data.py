"""Reads what follows DATA, in large pieces: line by line would cost ten times as much."""

import io

from proxy.delivery.wire import CRLF, LEADING_DOT, with_crlf

_END = b"\r\n.\r\n"  # Nothing else ends a mail, or one mail could smuggle in a second.


class DataDecoder:
    def __init__(self) -> None:
        self.size = 0
        self.keeps = True
        self._mail = io.BytesIO()
        # DATA's own line end stands before the first line, and is dropped from the result.
        self._undecided = CRLF
        self._at_start = True

    def feed(self, arrived: bytes | bytearray) -> bytes | None:
        """Take more bytes. Once the mail has ended, gives those that came after it."""
        data = self._undecided + arrived
        # In most mail the first dot that begins a line is the last, so one pass is enough.
        first_dot = dot.start() if (dot := LEADING_DOT.search(data)) else len(data)
        if (end := data.find(_END, max(first_dot - 1, 0))) >= 0:
            self._keep(data[: end + len(CRLF)], has_dots=first_dot < end)
            return data[end + len(_END) :]
        waiting = next((n for n in (4, 3, 2, 1) if data.endswith(_END[:n])), 0)
        cut = len(data) - waiting
        self._keep(data[:cut], has_dots=first_dot < cut)
        self._undecided = data[cut:]
        return None

    def drop(self) -> None:
        """Keep nothing of this mail, and only look for its end."""
        self.keeps = False
        self._mail = io.BytesIO()

    def result(self) -> bytes:
        return self._mail.getvalue()

    def _keep(self, piece: bytes, *, has_dots: bool) -> None:
        if has_dots:
            piece = piece.replace(b"\r\n.", CRLF)  # RFC 5321 4.5.2
        if self._at_start and piece:
            piece, self._at_start = piece[len(CRLF) :], False
        self.size += len(piece)
        if self.keeps:
            self._mail.write(with_crlf(piece))
