"""Splits the files that hold a whole folder: mbox (RFC 4155) and MMDF."""

import re
from collections.abc import Callable, Iterator

ENVELOPE = re.compile(rb"From (?![ \t]*:)[^\n]*\n")
MMDF_START = re.compile(rb"\x01{4}\r?\n")

_DAY, _MONTH = (
    rb"(?:Mon|Tue|Wed|Thu|Fri|Sat|Sun)",
    rb"(?:Jan|Feb|Ma[ry]|Apr|Ju[nl]|Aug|Sep|Oct|Nov|Dec)",
)
_DATES = (
    _DAY + rb",? +" + _MONTH + rb" +\d\d?,? +(?:\d{4} +)?\d\d?:\d\d",
    rb"\d\d?[ -]" + _MONTH + rb"[ -]\d{2,4} +\d\d?:\d\d:\d\d",
    rb"\d{4}-\d\d-\d\d[ T]\d\d:\d\d:\d\d",
    rb"\d:\d\d:\d\d +(?:\S{1,6} +)?\d{4}",  # Some programs translate the day and the month.
)
# Not every writer escapes a body line that begins with "From ". So the line must have a whole
# date, or nothing but a sender, and a field must follow.
_MBOX_SEPARATOR = re.compile(
    rb"\nFrom (?:[^\n]{0,400}(?:%b)[^\n]{0,60}|(?:-|MAILER-DAEMON|[^\s@]{0,200}@\S{0,200})? ?\r?)"
    rb"\n(?=[!-9;-~]{1,200}:|>From )" % b"|".join(_DATES)
)
_MMDF_SEPARATOR = re.compile(rb"\n\x01{4}\r?\n")
_ESCAPED_FROM = re.compile(rb"\n>(>*From )")


def split_mbox(blocks: Iterator[bytes], check_size: Callable[[int], None]) -> Iterator[bytes]:
    """The mails in what follows the first From line."""
    mails = _split(blocks, _MBOX_SEPARATOR, check_size)
    first, second = next(mails), next(mails, None)
    if second is None:
        yield first  # Many programs write a From line before a single mail, and escape nothing.
        return
    yield from (_unescape(first), _unescape(second))
    yield from map(_unescape, mails)


def split_mmdf(blocks: Iterator[bytes], check_size: Callable[[int], None]) -> Iterator[bytes]:
    """Each mail stands between two lines of four Control-A, with or without a From line."""
    for piece in _split(blocks, _MMDF_SEPARATOR, check_size):
        if raw := piece.lstrip(b"\x01\r\n"):
            yield raw[envelope.end() :] if (envelope := ENVELOPE.match(raw)) else raw


def _split(
    blocks: Iterator[bytes], separator: re.Pattern[bytes], check_size: Callable[[int], None]
) -> Iterator[bytes]:
    pending = bytearray()
    for block in blocks:
        searched = max(0, len(pending) - 1024)
        pending += block
        while found := separator.search(pending, searched):
            yield bytes(pending[: found.start() + 1])
            del pending[: found.end()]
            searched = 0
        check_size(len(pending))
    yield bytes(pending)


def _unescape(raw: bytes) -> bytes:
    """Undo what the mbox added: the empty line at the end, and `>` before `From `."""
    for ending in (b"\r\n", b"\n"):
        if raw.endswith(ending * 2):
            raw = raw.removesuffix(ending)
    return _ESCAPED_FROM.sub(rb"\n\1", raw)
