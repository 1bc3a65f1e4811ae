"""Finds the addresses in vCard 2.1, 3 and 4."""

import quopri
import re
from collections.abc import Iterator
from contextlib import suppress

from proxy.errors import InputError
from proxy.formats.text import decode_text

_BEGIN = re.compile(r"^[ \t]*BEGIN:VCARD", re.I | re.M)
_ADDRESS = re.compile(r'(?:[\w-]+\.)?EMAIL((?:;(?:[^":;]|"[^"]*")*)*):(.*)', re.I)
_CHARSET = re.compile(r';CHARSET="?([\w-]{1,40})', re.I)
_INDENTED_PROPERTY = re.compile(r"\s+(?:item\d+\.)?[A-Z-]+[:;]")
_UNDECODED = re.compile("[\udc80-\udcff]")


def is_vcard(text: str) -> bool:
    return bool(_BEGIN.search(text))


def email_values(text: str, max_line: int) -> Iterator[tuple[int, str]]:
    """The line and the value of each EMAIL. Lone surrogates stand for bytes that are no UTF-8.

    Each value is decoded by itself: it has its own CHARSET, and a fold may split a character.
    """
    for number, pieces in _properties(text):
        if (match := _ADDRESS.match("".join(pieces)[:max_line])) and match[2].strip():
            parameters, value = match.groups()
            data = value.encode(errors="surrogateescape")
            if "QUOTED-PRINTABLE" in parameters.upper():
                value = _decoded(quopri.decodestring(data), parameters)
            elif _UNDECODED.search(value):
                value = _decoded(data, parameters)
            yield number, value.replace("\\", "")


def _properties(text: str) -> list[tuple[int, list[str]]]:
    lines: list[tuple[int, list[str]]] = []
    for number, line in enumerate(text.split("\n"), 1):
        pieces = lines[-1][1] if lines else [""]
        if pieces[-1].endswith("=") and "QUOTED-PRINTABLE" in pieces[0][:200].upper():
            pieces[-1:] = pieces[-1][:-1], line
        elif line.startswith((" ", "\t")) and not _INDENTED_PROPERTY.match(line):
            pieces.append(line[1:].rstrip())
        elif line.strip():
            lines.append((number, [line.strip()]))
    return lines


def _decoded(data: bytes, parameters: str) -> str:
    stated = _CHARSET.search(parameters)
    for encoding in (stated[1], None) if stated else (None,):
        with suppress(InputError):
            return decode_text(data, "EMAIL", encoding=encoding)
    return data.decode(errors="replace")
