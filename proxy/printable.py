"""The one place that keeps control sequences in mail, logs and file names from any output."""

import json
import re
from collections.abc import Callable
from typing import Any, TextIO

# Control characters, and the direction marks with which `exe.pdf` is made of `fdp.exe`.
_BEYOND_LAYOUT = "\x00-\x08\x0b\x0c\x0e-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069\ud800-\udfff"
_UNPRINTABLE = re.compile(f"[\t\n\r{_BEYOND_LAYOUT}]")
# A CR alone lets the rest of a line overwrite its start.
_UNPRINTABLE_IN_LINES = re.compile(f"[\r{_BEYOND_LAYOUT}](?!(?<=\r)\n)")


def printable(text: object) -> str:
    """Make one line of text, with a blank for each control character."""
    return _UNPRINTABLE.sub(" ", str(text))


def printable_lines(text: str, replacement: str = " ") -> str:
    """Replace control characters, but keep line ends and tabs."""
    return _UNPRINTABLE_IN_LINES.sub(replacement, text)


def json_line(value: object, default: Callable[[Any], Any] = str) -> str:
    """JSON with such characters as escapes, and with Chinese left readable."""
    text = json.dumps(value, ensure_ascii=False, default=default)
    return _UNPRINTABLE.sub(lambda match: f"\\u{ord(match[0]):04x}", text)


class PrintableStream:
    """A text stream through which no control sequence passes, whoever writes to it."""

    def __init__(self, stream: TextIO) -> None:
        self.unfiltered = stream

    def write(self, text: str) -> int:
        return self.unfiltered.write(printable_lines(text))

    def __getattr__(self, name: str) -> Any:
        return getattr(self.unfiltered, name)


def for_styles(stream: TextIO) -> TextIO:
    """The stream that lets our own colours through. Make all other text `printable` first."""
    return for_styles(stream.unfiltered) if isinstance(stream, PrintableStream) else stream
