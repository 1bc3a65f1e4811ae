"""Notes which mails are in hand, so that the retry of one that killed its worker is known.

The notes are records in one small file in `state_dir`, which all workers of a machine share. The
store could not take a write for each mail. A live worker keeps a lock on its records, and the
kernel releases that lock when the worker dies.
"""

import asyncio
import fcntl
import hashlib
import os
import struct
import time
from collections.abc import AsyncIterator, Iterator
from contextlib import asynccontextmanager, contextmanager, suppress
from enum import IntEnum
from pathlib import Path

from proxy import state_files
from proxy.filter.job import Job
from proxy.pipeline.scan import off_loop_if_large
from proxy.store.retries import KEPT_SECONDS

FILE_NAME = "mails-in-hand"
_RECORD = struct.Struct("<23sBd")  # The start of the mail's hash, its state, and the time.
_RECORDS = 1 << 15


class _State(IntEnum):
    DONE = 0
    RUNNING = 1
    WAITING = 2  # It was in hand at a crash, and now waits for its turn.


class CrashLog:
    """The file of the mails in hand. With trouble here, a crash is noticed one try later."""

    def __init__(self, folder: Path) -> None:
        state_files.touch(folder / FILE_NAME)
        self._file = os.open(folder / FILE_NAME, os.O_RDWR)
        self._locked: set[int] = set()  # A process never conflicts with its own locks.
        self._suspects_turn = asyncio.Lock()

    def close(self) -> None:
        """Clear our records. Mail that is still in hand at an orderly stop has killed nobody."""
        for place in self._locked:
            self._write(place, b"", _State.DONE)
        os.close(self._file)
        self._file = -1

    @asynccontextmanager
    async def in_hand(self, job: Job) -> AsyncIterator[None]:
        """Note a try at this mail, and tell the job its digest and whether it follows a crash.

        Mails that were in hand at a crash are tried one at a time, so that the next crash points
        to the one that causes it.
        """
        job.digest = (await off_loop_if_large(len(job.raw), hashlib.sha256, job.raw)).digest()
        digest, place = job.digest[:23], int.from_bytes(job.digest[-4:]) % _RECORDS * _RECORD.size
        with self._claimed(place, digest) as earlier:
            if earlier is None:
                yield
            elif earlier == _State.DONE:
                self._write(place, digest, _State.RUNNING)
                yield
            else:
                self._write(place, digest, _State.WAITING)
                async with self._suspects_turn:
                    self._write(place, digest, _State.RUNNING)
                    job.follows_crash = earlier == _State.RUNNING
                    yield

    @contextmanager
    def _claimed(self, place: int, digest: bytes) -> Iterator[int | None]:
        """Lock a record and give its state. None if it is in use, or kept for another mail."""
        if place in self._locked or not self._lock(place, fcntl.LOCK_EX | fcntl.LOCK_NB):
            yield None
            return
        self._locked.add(place)
        state = self._read(place, digest)
        try:
            yield state
        finally:
            if state is not None:
                self._write(place, digest, _State.DONE)
            self._locked.remove(place)
            self._lock(place, fcntl.LOCK_UN)

    def _lock(self, place: int, operation: int) -> bool:
        try:
            fcntl.lockf(self._file, operation, _RECORD.size, place)
        except (OSError, ValueError):
            return False
        return True

    def _read(self, place: int, digest: bytes) -> int | None:
        try:
            record = os.pread(self._file, _RECORD.size, place)
        except OSError:
            return None
        owner, state, written = _RECORD.unpack(record.ljust(_RECORD.size, b"\0"))
        if state == _State.DONE or time.time() - written > KEPT_SECONDS:
            return _State.DONE
        return int(state) if owner == digest else None

    def _write(self, place: int, digest: bytes, state: _State) -> None:
        with suppress(OSError):
            os.pwrite(self._file, _RECORD.pack(digest, state, time.time()), place)
