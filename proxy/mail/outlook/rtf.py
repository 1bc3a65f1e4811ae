"""The HTML that Outlook keeps inside a message's RTF body (MS-OXRTFEX)."""

import re

from proxy.mail import charsets
from proxy.mail.outlook.item import charset_of

_TOKEN = re.compile(
    rb"\\([a-z]{1,32})(-?\d{1,9})? ?|\\'([0-9a-fA-F]{2})|\\(.)|([{}])|([^\\{}\r\n]+)", re.DOTALL
)
_CODE_PAGE = re.compile(rb"\\ansicpg(\d{1,5})")
_TABLES = (b"fonttbl", b"colortbl", b"stylesheet", b"info", b"pict", b"pntext")
_CHARACTERS = {b"par": b"\n", b"line": b"\n", b"tab": b"\t"}
_SYMBOLS = {b"~": b"&nbsp;", b"_": b"-", b"-": b"", b"\r": b"\n"}


def html_in_rtf(compressed: bytes) -> str:
    """Empty if the body was not HTML, or is damaged."""
    from compressed_rtf import decompress

    try:
        rtf = decompress(compressed)
    except Exception:  # The library raises Exception itself.
        return ""
    if b"\\fromhtml" not in rtf[:200]:
        return ""
    page = _CODE_PAGE.search(rtf, 0, 200)
    return charsets.decode(_unwrap(rtf), charset_of(int(page[1])) if page else None)


def _unwrap(rtf: bytes) -> bytes:
    html = bytearray()
    groups: list[tuple[bool, bool]] = []
    skipped = rtf_only = starred = substitute = False
    for token in _TOKEN.finditer(rtf):
        word, number, code, symbol, brace, text = token.groups()
        piece = b""
        if brace == b"{":
            groups.append((skipped, rtf_only))
        elif brace:
            skipped, rtf_only = groups.pop() if groups else (False, False)
        elif word == b"htmlrtf":
            rtf_only = number != b"0"
        elif word == b"u" and number:
            piece = b"&#%d;" % (int(number) % 0x10000)
        elif word:
            skipped = skipped or word in _TABLES or (starred and word != b"htmltag")
            piece = _CHARACTERS.get(word, b"")
        elif symbol != b"*":
            piece = bytes([int(code, 16)]) if code else text or _SYMBOLS.get(symbol, symbol)
            # After a Unicode character stands a substitute for older readers.
            piece = piece[1:] if substitute else piece
        starred, substitute = symbol == b"*", word == b"u"
        if not (skipped or rtf_only):
            html += piece
    return bytes(html)
