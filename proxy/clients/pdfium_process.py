"""The program that reads PDFs with PDFium, apart from any worker. `pdfium.py` starts it.

A request is a line with the file's length, the characters that are wanted and whether to search
for QR codes, and then the file. Each line of the answer is a JSON pair of a kind and a value, so
whatever was read before a crash is kept. It imports nothing of ours, which keeps it small.
"""

import json
import resource
import signal
import sys
from collections.abc import Iterator
from typing import Any

import pypdfium2
import zxingcpp

_MEMORY_BYTES = 320 << 20
_CPU_SECONDS = 2
_KEPT_KILOBYTES = 64 << 10
_TEXT_PAGES, _RENDERED_PAGES = 10, 3
_LONGEST_SIDE = 1600  # Pixels. A module of a code that is 2 cm wide on A4 gets three.
_LITTLE_TEXT = 1500
_PATHS_OF_A_DRAWING = 50
_SEGMENTS_OF_A_DRAWING = 100

_Answer = tuple[str, object]


def main() -> None:
    resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
    if resource.getrlimit(resource.RLIMIT_AS)[1] not in range(_MEMORY_BYTES):
        resource.setrlimit(resource.RLIMIT_AS, (_MEMORY_BYTES, _MEMORY_BYTES))
    signal.signal(signal.SIGPROF, signal.SIG_DFL)
    _send(("ready", True))
    while request := sys.stdin.buffer.readline():
        length, characters, wants_codes = map(int, request.split())
        # The signal ends this process, also within PDFium and when the worker is gone.
        signal.setitimer(signal.ITIMER_PROF, _CPU_SECONDS)
        try:
            for answer in _read(sys.stdin.buffer.read(length), characters, bool(wants_codes)):
                _send(answer)
        except pypdfium2.PdfiumError:  # It is damaged, or needs a password.
            _send(("partly", True))
        _send(("end", _resident_kilobytes() < _KEPT_KILOBYTES))


def _send(answer: _Answer) -> None:
    print(json.dumps(answer), flush=True)


def _resident_kilobytes() -> int:
    try:
        with open("/proc/self/statm") as sizes:
            return int(sizes.read().split()[1]) * resource.getpagesize() >> 10
    except OSError:
        return 0


def _read(data: bytes, characters: int, wants_codes: bool) -> Iterator[_Answer]:
    with pypdfium2.PdfDocument(data) as document:
        illustrated, pages_read = [], 0
        while pages_read < min(len(document), _TEXT_PAGES) and characters > 0:
            page = document[pages_read]
            text = " ".join(page.get_textpage().get_text_bounded().split())
            yield "text", text[: characters + 1]
            characters -= len(text)
            pages_read += 1
            if wants_codes and _may_show_code(page, text):
                illustrated.append(page)
        if pages_read < len(document) or characters < 0 or illustrated[_RENDERED_PAGES:]:
            yield "partly", True
        for page in illustrated[:_RENDERED_PAGES]:
            yield from (("code", text) for text in _codes_on(page))


def _may_show_code(page: Any, text: str) -> bool:
    """A code may be a picture, a drawing, an annotation, or the letters of a special font."""
    raw = pypdfium2.raw
    if len(text) < _LITTLE_TEXT or "█" in text or raw.FPDFPage_GetAnnotCount(page):
        return True
    paths = 0
    for number in range(raw.FPDFPage_CountObjects(page)):
        item = raw.FPDFPage_GetObject(page, number)
        if (kind := raw.FPDFPageObj_GetType(item)) == raw.FPDF_PAGEOBJ_PATH:
            paths += 1
            is_intricate = raw.FPDFPath_CountSegments(item) >= _SEGMENTS_OF_A_DRAWING
            if is_intricate or paths >= _PATHS_OF_A_DRAWING:
                return True
        elif kind != raw.FPDF_PAGEOBJ_TEXT:
            return True
    return False


def _codes_on(page: Any) -> list[str]:
    width, height = page.get_size()
    if min(width, height) < 1:
        return []
    bitmap = page.render(scale=_LONGEST_SIDE / max(width, height), grayscale=True)
    pixels = memoryview(bitmap.buffer).cast("B").cast("B", (bitmap.height, bitmap.stride))
    only_qr = zxingcpp.BarcodeFormats(zxingcpp.BarcodeFormat.QRCode)
    return [code.text for code in zxingcpp.read_barcodes(pixels, formats=only_qr)]


if __name__ == "__main__":
    main()
