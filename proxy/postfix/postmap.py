"""Keeps one `postmap -q -` running, since starting it for each key takes longer than a scan."""

import os
import re
import selectors
import subprocess
import textwrap
import time
import weakref
from collections.abc import Sequence

from proxy.errors import TemporaryError
from proxy.postfix.config import Postfix
from proxy.postfix.tables import without_proxy

# postmap writes only when its buffer of 4 KB is full. So each batch ends in a key with a value
# of that size, which pushes the answers out.
_LAST_KEY = "(end)"
_PADDING_TABLE = f"inline:{{{_LAST_KEY}={'.' * 4096}}}"
_END_OF_BATCH = f"\n{_LAST_KEY}\t".encode()
_BATCH = 40  # So many of the longest keys fit into a pipe, and writing them never blocks.
_COMPLAINT_BYTES = 4096
_FATAL = re.compile(rb"^\S*postmap: fatal: .*\n", re.MULTILINE)


class TableUnavailable(TemporaryError):
    """A table of Postfix's could not be asked. That says nothing about the key."""


class TableTimeout(TableUnavailable):
    """It gave no answer in time."""


class Postmap:
    """Queries a list of tables, in which the first that knows a key gives its value."""

    def __init__(self, postfix: Postfix, tables: Sequence[str]) -> None:
        self._name = ", ".join(each for each in tables if "{" not in each)[:200] or tables[0][:200]
        self._command = postfix.command(
            "postmap", "-q", "-", _PADDING_TABLE, *map(without_proxy, tables)
        )
        self._process: subprocess.Popen[bytes] | None = None

    def look_up(self, keys: Sequence[str], deadline: float) -> dict[str, str]:
        """The keys that are known, with their values. A key must be printable."""
        found: dict[str, str] = {}
        # A sender may choose our last key as a local part. Each later answer would then come late.
        keys = [key for key in keys if key != _LAST_KEY]
        for start in range(0, len(keys), _BATCH):
            batch = keys[start : start + _BATCH]
            try:
                lines = self._exchange(batch, deadline)
            except TableUnavailable:
                self.close()
                raise
            pairs = (line.partition("\t") for line in lines)
            found |= {key: value for key, _, value in pairs if key in batch}
        return found

    def close(self) -> None:
        if self._process:
            self._process = None
            self._stop()

    def _start(self) -> subprocess.Popen[bytes]:
        pipe = subprocess.PIPE
        # In a session of its own it outlives a signal to our group, while we finish our mail.
        process = subprocess.Popen(
            self._command, bufsize=0, stdin=pipe, stdout=pipe, stderr=pipe, start_new_session=True
        )
        self._stop = weakref.finalize(self, _stop, process)
        self._streams = selectors.PollSelector()
        for stream in filter(None, (process.stdout, process.stderr)):
            self._streams.register(stream, selectors.EVENT_READ, stream is process.stdout)
        return process

    def _exchange(self, keys: Sequence[str], deadline: float) -> list[str]:
        try:
            process = self._process = self._process or self._start()
            assert process.stdin
            process.stdin.write("\n".join([*keys, _LAST_KEY, ""]).encode())
        except BrokenPipeError:
            pass  # It has ended, and its complaint is read below.
        except OSError as error:
            raise TableUnavailable(f"postmap cannot be run: {error}") from None
        output, complaint = b"\n", b""
        while _END_OF_BATCH not in output:
            # After a fatal error, postmap sleeps for a second before it ends.
            if _FATAL.search(complaint) or not self._streams.get_map():
                raise TableUnavailable(f"Postfix's table {self._name} failed: {_cause(complaint)}")
            if not (ready := self._streams.select(deadline - time.monotonic())):
                raise TableTimeout(f"Postfix's table {self._name} gave no answer in time")
            for stream, _ in ready:
                if not (data := os.read(stream.fd, 1 << 16)):
                    self._streams.unregister(stream.fd)
                elif stream.data:
                    output += data
                else:
                    complaint = (complaint + data)[-_COMPLAINT_BYTES:]
        return output.partition(_END_OF_BATCH)[0].decode(errors="replace").split("\n")


def _stop(process: subprocess.Popen[bytes]) -> None:
    with process:
        process.kill()


def _cause(complaint: bytes) -> str:
    text = re.sub(r"\S*postmap: \w+: ", "", complaint.decode(errors="replace"))
    return textwrap.shorten(text, 300) or "postmap ended"
