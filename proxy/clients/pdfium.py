"""Has PDFs read in a child process, so that a crash or a hang costs only that file's text."""

import json
import os
import socket
import subprocess
import sys
import threading
import time
from collections.abc import Iterator
from pathlib import Path

import structlog

from proxy.mail.budget import PartlyRead
from proxy.mail.documents.content import Content, QrCode

# Without `site` it is smaller and starts sooner. It is given our import path instead.
COMMAND = (sys.executable, "-S", "-P", str(Path(__file__).with_name("pdfium_process.py")))
FILE_SECONDS = 10.0
"""For one file, on a busy machine. The child allows itself much less CPU time."""
IDLE_SECONDS = 5.0
# With this, glibc gives a file's buffer and a page's bitmap back as soon as they are freed.
_ALLOCATOR = {"MALLOC_MMAP_THRESHOLD_": "131072", "MALLOC_TRIM_THRESHOLD_": "131072"}
_ANSWER_BYTES = 1 << 20

log = structlog.get_logger()


class Pdfium:
    """One child process, started on first need and ended when idle. Its methods block."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._child: _Child | None = None
        self._idle_timer: threading.Timer | None = None
        self._closed = False

    @property
    def pid(self) -> int | None:
        """The child's process id, while there is one."""
        child = self._child
        return child.process.pid if child else None

    def read(self, data: bytes, characters: int, wants_codes: bool) -> Iterator[Content]:
        """The text and the QR codes. Raises PartlyRead in the end if there may be more."""
        contents: list[Content] = []
        request = b"%d %d %d\n" % (len(data), characters, wants_codes)
        with self._lock:
            complete = not self._closed and self._ask((request, data), contents)
        yield from contents
        if not complete:
            raise PartlyRead

    def close(self) -> None:
        self._closed = True
        if child := self._child:
            child.process.kill()  # A file that is being read must not keep us waiting.
        self._end_child()

    def _ask(self, request: tuple[bytes, ...], contents: list[Content]) -> bool:
        """Add what the child finds, and say whether that is all."""
        complete, reusable = True, False
        try:
            if self._child and self._child.process.poll() is not None:
                self._drop_child()
            child = self._child = self._child or _Child()
            for kind, value in child.ask(request):
                if kind == "end":
                    reusable = bool(value)
                elif kind == "partly":
                    complete = False
                elif kind != "ready":
                    contents.append(QrCode(str(value)) if kind == "code" else str(value))
        except (OSError, EOFError, ValueError, TypeError) as error:
            complete = False
            started = bool(self._child and self._child.has_answered)
            event = "PDF not read to its end" if started else "cannot start the PDF reader"
            log.warning(event, error=str(error))
        finally:
            if reusable:
                self._end_when_idle()
            else:
                self._drop_child()
        return complete

    def _end_when_idle(self) -> None:
        if self._idle_timer:
            self._idle_timer.cancel()
        self._idle_timer = threading.Timer(IDLE_SECONDS, self._end_child)
        self._idle_timer.daemon = True
        self._idle_timer.start()

    def _end_child(self) -> None:
        with self._lock:
            self._drop_child()

    def _drop_child(self) -> None:
        if self._idle_timer:
            self._idle_timer.cancel()
        if self._child:
            self._child.end()
        self._child = self._idle_timer = None


class _Child:
    def __init__(self) -> None:
        self.has_answered = False
        self._socket, theirs = socket.socketpair()
        with theirs:
            try:
                self.process = subprocess.Popen(
                    COMMAND,
                    stdin=theirs.fileno(),
                    stdout=theirs.fileno(),
                    stderr=subprocess.DEVNULL,
                    # Our own environment may hold passwords.
                    env={"PYTHONPATH": os.pathsep.join(filter(None, sys.path)), **_ALLOCATOR},
                )
            except OSError:
                self._socket.close()
                raise

    def ask(self, request: tuple[bytes, ...]) -> Iterator[tuple[str, object]]:
        """The lines of the answer, of which `end` is the last."""
        deadline = time.monotonic() + FILE_SECONDS
        for piece in request:
            self._wait_until(deadline)
            self._socket.sendall(piece)
        pending, received = b"", 0
        while received < _ANSWER_BYTES:
            self._wait_until(deadline)
            if not (piece := self._socket.recv(1 << 16)):
                raise EOFError("the reader crashed, or passed its bound on CPU time or memory")
            self.has_answered, received = True, received + len(piece)
            *lines, pending = (pending + piece).split(b"\n")
            for kind, value in map(json.loads, lines):
                yield kind, value
                if kind == "end":
                    return
        raise ValueError("the reader's answer is too long")

    def _wait_until(self, deadline: float) -> None:
        if (left := deadline - time.monotonic()) <= 0:
            raise TimeoutError("timed out")
        self._socket.settimeout(left)

    def end(self) -> None:
        self._socket.close()
        self.process.kill()
        self.process.wait()
