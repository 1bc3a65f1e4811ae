"""Keeps an arriving mail: in memory while there is room, and then in a temporary file."""

import asyncio
import io
import mmap
import tempfile
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import IO

from proxy.mail.wire import RawMail

_POLL_SECONDS = 0.01
_POLLS_FOR_ROOM = 200


@dataclass
class MailBuffer:
    """The account of the mail that one worker holds in memory."""

    size: int
    report: Callable[[int], None] = lambda used: None
    report_full: Callable[[], None] = lambda: None
    used: int = 0

    def reserve(self, amount: int) -> bool:
        """Count more bytes as held, or fewer. False if there is no room for them."""
        if self.used + amount > self.size:
            return False
        self.used += amount
        self.report(self.used)
        return True


class Spool:
    """Keeps one mail until `close`."""

    def __init__(self, buffer: MailBuffer, spool_folder: Path) -> None:
        self.size = 0
        self._buffer = buffer
        self._spool_folder = spool_folder
        self._reserved = 0
        self._mail: IO[bytes] | None = io.BytesIO()

    async def result(self) -> RawMail | None:
        """The mail, mapped if it is larger than the whole buffer. None if there is no room now."""
        if isinstance(self._mail, io.BytesIO):
            return self._mail.getvalue()
        if self._mail is None:
            return None
        mapped = mmap.mmap(self._mail.fileno(), 0, access=mmap.ACCESS_READ)
        if self.size > self._buffer.size:
            return mapped
        # Without a wait, a mail that needs most of the buffer would never pass on a busy site.
        for _ in range(_POLLS_FOR_ROOM):
            if self._reserve(self.size):
                return mapped[:]
            await asyncio.sleep(_POLL_SECONDS)
        return None

    def close(self) -> None:
        """Let go of the mail, and give its room back."""
        if self._mail:
            self._mail.close()
        self._mail = None
        self._reserve(-self._reserved)

    def write(self, piece: bytes) -> None:
        self.size += len(piece)
        try:
            if isinstance(self._mail, io.BytesIO) and not self._reserve(len(piece)):
                piece = self._mail.getvalue() + piece
                self.close()
                self._mail = tempfile.TemporaryFile(dir=self._spool_folder, buffering=0)  # noqa: SIM115
            if self._mail and self._mail.write(piece) != len(piece):
                self.close()  # The disk is full. From now on only the mail's end is looked for.
        except OSError:
            self.close()

    def _reserve(self, amount: int) -> bool:
        if granted := self._buffer.reserve(amount):
            self._reserved += amount
        return granted
