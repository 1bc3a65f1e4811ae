"""The parameters of Content-Type and Content-Disposition (RFC 2045, RFC 2231)."""

import re
from urllib.parse import unquote_to_bytes

from proxy.mail import charsets
from proxy.mail.headers import decode_words, unfold
from proxy.mail.memo import remembered

# The semicolon is optional, as it is to clients.
_PARAMETER = re.compile(
    r"""(?<![^;\s")])([^\s;="*()]{1,60})(?:\*(\d{1,4}))?(\*)?[ \t]{0,20}=[ \t]*"""
    r"""(?:"((?:[^"\\]+|\\(?!"[ \t]*(?:;|$)).|\\)*)"?"""
    r"""|((?:[^; \t]+|[ \t](?!(?i:(?:file)?name[*\d]{0,6}|charset|boundary)=))*))""",
    re.ASCII,
)
_QUOTED_PAIR = re.compile(r'\\(["\\])')
_TOKEN = re.compile(r"[\s\"']*(?:\([^()]*\)\s*)?([^\s;\"'(),]*)")


class Parameters:
    """Never changed once it is read, so one can serve every part that has the same field."""

    __slots__ = ("_pieces", "_plain", "charset", "names_a_file", "token")

    def __init__(self, source: str) -> None:
        """`source` is the field's bytes as Latin-1."""
        token = _TOKEN.match(source)
        self.token: str = token[1].lower() if token else ""
        """The value before the parameters, in lower case."""
        self._plain: dict[str, list[str]] = {}
        self._pieces: dict[str, dict[int, tuple[bool, str]]] = {}
        if "=" in source:
            self._read(source.replace("\r", "").replace("\n", ""))
        self.charset = self.source("charset") or None
        given = (*self._plain, *self._pieces)
        self.names_a_file = "name" in given or "filename" in given

    def _read(self, line: str) -> None:
        for name, number, star, quoted, bare in _PARAMETER.findall(line):
            value = quoted or bare.strip(" \t")
            if number or star:
                self._pieces.setdefault(name.lower(), {})[int(number or 0)] = (bool(star), value)
            else:
                self._plain.setdefault(name.lower(), []).append(value)

    def source(self, name: str) -> str:
        """The first value's bytes as Latin-1."""
        if name in self._plain:
            return self._plain[name][0]
        return self._joined(name)[0].decode("latin-1") if name in self._pieces else ""

    def texts(self, name: str, hint: str | None = None) -> list[str]:
        """Every value given under this name, decoded. Clients differ in which one they take."""
        values = [
            _QUOTED_PAIR.sub(r"\1", unfold(value, hint)) for value in self._plain.get(name, ())
        ]
        if name in self._pieces:
            values.insert(0, charsets.decode(*self._joined(name), hint))
        return [decode_words(value, hint) for value in values if value]

    def _joined(self, name: str) -> tuple[bytes, str | None]:
        charset, data = None, bytearray()
        for _, (escaped, value) in sorted(self._pieces[name].items()):
            if escaped and not data and value.count("'") >= 2:
                charset, _, value = value.split("'", 2)
            piece = value.encode("latin-1")
            data += unquote_to_bytes(piece) if escaped else piece
        return bytes(data), charset


parameters_of = remembered(256, longest=64)(Parameters)
"""Mail programs spell the usual types and encodings in a few ways only."""
