"""Reads what follows DATA, in large pieces: line by line would cost ten times as much."""

import io
import mmap
import tempfile
from pathlib import Path
from typing import IO

from proxy.mail.wire import CRLF, LEADING_DOT, RawMail, with_crlf

_END = b"\r\n.\r\n"  # Nothing else ends a mail, or one mail could smuggle in a second.


class DataDecoder:
    def __init__(self) -> None:
        self.size = 0
        self.in_memory = True
        self._mail: IO[bytes] | None = io.BytesIO()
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

    def spool(self, folder: Path) -> None:
        """Move the mail from memory to a temporary file, and write the rest there too."""
        if isinstance(so_far := self._mail, io.BytesIO):
            self.in_memory = False
            try:
                self._mail = tempfile.TemporaryFile(dir=folder, buffering=0)  # noqa: SIM115
                self._write(so_far.getbuffer())
            except OSError:
                self.close()

    def result(self) -> RawMail | None:
        """The mail, mapped if it was spooled. None if the disk could not take it."""
        if isinstance(self._mail, io.BytesIO):
            return self._mail.getvalue()
        if self._mail is None:
            return None
        return mmap.mmap(self._mail.fileno(), 0, access=mmap.ACCESS_READ) if self.size else b""

    def close(self) -> None:
        """Let go of the mail. Only its end is still looked for."""
        mail, self._mail = self._mail, None
        if mail and not isinstance(mail, io.BytesIO):
            mail.close()

    def _write(self, piece: bytes | memoryview) -> None:
        if self._mail and self._mail.write(piece) != len(piece):
            raise OSError("the disk is full")

    def _keep(self, piece: bytes, *, has_dots: bool) -> None:
        if has_dots:
            piece = piece.replace(b"\r\n.", CRLF)  # RFC 5321 4.5.2
        if self._at_start and piece:
            piece, self._at_start = piece[len(CRLF) :], False
        piece = with_crlf(piece)
        self.size += len(piece)
        try:
            self._write(piece)
        except OSError:
            self.close()
