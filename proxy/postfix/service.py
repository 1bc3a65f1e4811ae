"""The lookup service, and its client. One line of JSON asks, and one answers.

The files of SQL and LDAP tables hold passwords. Only this service reads them, so the processes that
parse mail never see those, and the whole machine needs one connection for each table.
"""

import json
import os
import socket
import socketserver
import threading
import weakref
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

import structlog

from proxy.errors import InputError
from proxy.postfix.lookups import Answers, Lookups
from proxy.postfix.postmap import TableTimeout, TableUnavailable
from proxy.settings.site import PostfixTables

_MAX_REQUEST = 4 << 20
_MARGIN_SECONDS = 5

log = structlog.get_logger()


class ServiceNotRunning(TableUnavailable):
    """Nothing listens on the socket."""


class LookupService(socketserver.ThreadingUnixStreamServer):
    """Answers whoever may open its socket: the socket's owner and group."""

    daemon_threads = True
    request_queue_size = 512

    def __init__(self, path: Path, settings: PostfixTables) -> None:
        self._lookups = Lookups(settings)
        self._timeout = settings.timeout
        self._turn = threading.Lock()
        self._complaint: str | None = None
        _remove_stale_socket(path)
        super().__init__(str(path), _Connection)
        path.chmod(0o660)

    def answer(self, domains: list[str], addresses: list[str]) -> dict[str, object]:
        if not self._turn.acquire(timeout=self._timeout):
            return {"error": "Postfix's tables gave no answer in time", "timeout": True}
        try:
            answers = self._lookups.ask(domains, addresses)
            self._complaint = None
            return vars(answers)
        except TableUnavailable as error:
            if str(error) != self._complaint:
                self._complaint = str(error)
                log.error("table unavailable", error=self._complaint)
            return {"error": str(error), "timeout": isinstance(error, TableTimeout)}
        finally:
            self._turn.release()


class _Connection(socketserver.StreamRequestHandler):
    server: LookupService

    def handle(self) -> None:
        with suppress(ConnectionError):
            while line := self.rfile.readline(_MAX_REQUEST):
                try:
                    domains, addresses = ([str(key) for key in keys] for keys in json.loads(line))
                except (ValueError, TypeError):
                    return
                reply = self.server.answer(domains, addresses)
                self.wfile.write(json.dumps(reply).encode() + b"\n")


def _remove_stale_socket(path: Path) -> None:
    if path.is_socket():
        with socket.socket(socket.AF_UNIX) as probe:
            if probe.connect_ex(str(path)) == 0:
                raise InputError(f"another process answers on {path}")
        os.unlink(path)


class LookupClient:
    """Does what `Lookups` does, through the service. For one thread at a time."""

    def __init__(self, path: Path, settings: PostfixTables) -> None:
        self._path = path
        self._timeout = settings.timeout + _MARGIN_SECONDS
        self._socket: socket.socket | None = None

    def ask(self, domains: Sequence[str], addresses: Sequence[str]) -> Answers:
        request = json.dumps([domains, addresses]).encode() + b"\n"
        try:
            try:
                reply = json.loads(self._exchange(request))
            except ConnectionError:
                self.close()  # The service may have been restarted.
                reply = json.loads(self._exchange(request))
        except (FileNotFoundError, ConnectionRefusedError):
            self.close()
            raise ServiceNotRunning(f"`checkspam tables serve` is not on {self._path}") from None
        except (OSError, ValueError) as error:
            self.close()
            kind = TableTimeout if isinstance(error, TimeoutError) else TableUnavailable
            raise kind(
                f"`checkspam tables serve` gives no answer on {self._path}: {error}"
            ) from None
        if "error" in reply:
            raise (TableTimeout if reply["timeout"] else TableUnavailable)(reply["error"])
        return Answers(**reply)

    def close(self) -> None:
        if self._socket:
            self._socket = None
            self._close_socket()

    def _exchange(self, request: bytes) -> bytes:
        if not self._socket:
            self._socket = socket.socket(socket.AF_UNIX)
            self._close_socket = weakref.finalize(self, self._socket.close)
            self._socket.settimeout(self._timeout)
            self._socket.connect(str(self._path))
        self._socket.sendall(request)
        reply = b""
        while not reply.endswith(b"\n"):
            if not (data := self._socket.recv(1 << 16)):
                raise ConnectionResetError("it closed the connection")
            reply += data
        return reply
