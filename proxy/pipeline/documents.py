"""Has a mail's documents read before the stages run, without keeping other mail waiting."""

import asyncio
import time
from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor

import structlog

from proxy.clients.pdfium import Pdfium
from proxy.mail import Message, Part
from proxy.mail.budget import PartlyRead
from proxy.mail.documents.content import Content
from proxy.mail.documents.document import Document
from proxy.mail.documents.reading import Format, read_documents

_PDF_SECONDS = 8
"""After this long, no further PDF of one mail is begun."""
_WAIT_SECONDS = 60
"""For one mail, with the time that it waits behind others."""

log = structlog.get_logger()

Found = Sequence[tuple[Part, Format]]
"""What `find_documents` gave for a message."""


class DocumentReader:
    """Sets `Message.documents`. It never fails: a document that is not read is marked so."""

    def __init__(self) -> None:
        self.pdfium = Pdfium()
        # PDFs queue for the one child here, so that they use up no thread that other mail needs.
        self._pdf_thread = ThreadPoolExecutor(1, "pdf")

    def read_blocking(self, message: Message, found: Found) -> None:
        message.documents = self._read(message, found)

    async def read(self, message: Message, found: Found) -> None:
        has_pdf = any(kind is Format.PDF for _, kind in found)
        threads = self._pdf_thread if has_pdf else None
        reading = asyncio.get_running_loop().run_in_executor(threads, self._read, message, found)
        try:
            message.documents = await asyncio.wait_for(reading, _WAIT_SECONDS)
        except TimeoutError:
            log.warning("documents not read", error=f"no answer within {_WAIT_SECONDS} s")
            message.documents = _unread(found)

    def close(self) -> None:
        self._pdf_thread.shutdown(wait=False, cancel_futures=True)
        self.pdfium.close()

    def _read(self, message: Message, found: Found) -> tuple[Document, ...]:
        deadline = time.monotonic() + _PDF_SECONDS

        def read_pdf(data: bytes, characters: int, wants_codes: bool) -> Iterator[Content]:
            if time.monotonic() > deadline:
                raise PartlyRead
            return self.pdfium.read(data, characters, wants_codes)

        try:
            return read_documents(found, message.limits, read_pdf)
        except Exception as error:  # A sender could cause it on every try, so the mail goes on.
            log.error("document reader crashed", exc_info=error)
            return _unread(found)


def _unread(found: Found) -> tuple[Document, ...]:
    return tuple(Document(part.filename) for part, _ in found)
