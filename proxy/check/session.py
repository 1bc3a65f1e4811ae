"""One connection to the check port. It carries one request."""

import asyncio
from contextlib import closing, suppress

import structlog

from proxy.check import answers
from proxy.check.checker import Checker, require_known
from proxy.check.request import (
    BadRequest,
    Dialect,
    Request,
    read_fields,
    read_first_line,
    read_mail,
)
from proxy.errors import InputError, TemporaryError
from proxy.filter.spool import MailBuffer, Spool
from proxy.mail.wire import Content

_TRANSFER_SECONDS = 300
_REFUSAL_SECONDS = 5
_LINGER_SECONDS = 5
_PIECE = 256 << 10

log = structlog.get_logger()


class Session:
    """Reads the request, and answers it whatever goes wrong."""

    def __init__(
        self,
        checker: Checker,
        buffer: MailBuffer,
        reader: asyncio.StreamReader,
        writer: asyncio.StreamWriter,
    ) -> None:
        self.request: Request | None = None
        self._checker = checker
        self._settings = checker.content_filter.site.settings
        self._buffer = buffer
        self._reader = reader
        self._writer = writer

    async def run(self, refusal: str | None = None) -> None:
        """With a `refusal`, only the first line is read, which shows how to word it."""
        with (
            suppress(OSError),  # The client has gone, or stopped reading.
            closing(Spool(self._buffer, self._settings.state_dir)) as spool,
        ):
            try:
                answer = await self._answer(spool, refusal)
            except ConnectionError:
                raise
            except Exception as error:
                spool.close()
                answer = self._failure(error)
            await self._send(answer)
            spool.close()
            await self._linger()

    async def _answer(self, spool: Spool, refusal: str | None) -> Content:
        async with asyncio.timeout(_REFUSAL_SECONDS if refusal else _TRANSFER_SECONDS):
            request = self.request = await read_first_line(self._reader)
            if refusal:
                raise TemporaryError(refusal)
            if request.verb == "SKIP" and request.dialect is Dialect.SPAMC:
                return Content(b"")
            is_http = request.dialect is Dialect.HTTP
            if (request.verb, request.path) == (("GET", "/ping") if is_http else ("PING", "")):
                return answers.pong(request)
            await read_fields(self._reader, request, self._settings.listen.recipients)
            require_known(request)
            if is_http and request.value("expect").lower() == "100-continue":
                self._writer.write(answers.CONTINUE)
            async for piece in read_mail(self._reader, request, self._buffer.size):
                spool.write(piece)
        if (data := await spool.result()) is None:
            self._buffer.report_full()
            raise TemporaryError("no room for this mail now: past listen.buffer_megabytes")
        return await self._checker.answer(request, data)

    def _failure(self, error: Exception) -> Content:
        if isinstance(error, TimeoutError):
            error = TemporaryError("the request took too long")
        if not isinstance(error, BadRequest | InputError | TemporaryError):
            log.error("internal error", exc_info=error)
        elif self.request or not self._reader.at_eof():  # A health check only connects.
            log.warning("check failed", error=str(error))
        return answers.for_error(self.request, error)

    async def _send(self, answer: Content) -> None:
        async with asyncio.timeout(_TRANSFER_SECONDS):
            for part in (answer.head, answer.body):
                for start in range(0, len(part), _PIECE):
                    self._require_open()
                    self._writer.write(bytes(part[start : start + _PIECE]))
                    await self._writer.drain()

    async def _linger(self) -> None:
        """Read on until the client closes. A close with unread bytes could destroy the answer."""
        self._require_open()
        self._writer.write_eof()
        async with asyncio.timeout(_LINGER_SECONDS):
            while await self._reader.read(_PIECE):
                pass

    def _require_open(self) -> None:
        if self._writer.is_closing():
            raise ConnectionResetError  # uvloop would raise a RuntimeError.
