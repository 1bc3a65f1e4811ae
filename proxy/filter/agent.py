"""A mail as a delivery agent hands it over, through a pipe or through spamc."""

import re

from proxy.mail.wire import line_end_of

_MBOX_LINE = re.compile(rb"From (?![ \t]*:)[^\n]*\n")
_BARE_CR = re.compile(rb"\r(?!\n)")
_HEADER_END = re.compile(rb"\n\r?\n|\Z")


def split_mbox_line(data: bytes) -> tuple[bytes, bytes]:
    """The mbox line, which may be empty, and the mail below it."""
    separator = found[0] if (found := _MBOX_LINE.match(data)) else b""
    raw = data[len(separator) :]
    # Behind a bare CR, a forged field would be hidden from us, and shown by some readers.
    end = _HEADER_END.search(raw).start() + 1  # type: ignore[union-attr]
    return separator, _BARE_CR.sub(line_end_of(raw), raw[:end]) + raw[end:]
