"""The one place that turns a text file, however it was saved, into text."""

import codecs
import re
from pathlib import Path

from proxy.errors import InputError
from proxy.i18n.phrases import Phrase

MAX_BYTES = 64 << 20

# UTF-32's little-endian mark begins with UTF-16's, so it is tried first.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_SAMPLE_BYTES = 4096
# Windows saves more characters under these names than their standards have.
_WINDOWS_FORMS = {"shift_jis": "cp932", "euc_kr": "cp949", "gb2312": "gb18030", "big5": "cp950"}
# Western words have an accented letter here and there. Cyrillic or Greek ones have nothing else.
_NOT_WESTERN = re.compile(rb"[\x80-\xff]{4}|[\x81\x8d\x8f\x90\x9d]")
_INSIDE_LATIN_WORD = re.compile(rb"[A-Za-z][\xc0-\xff]{1,2}[a-z]")
_HIGH_RUN = re.compile(rb"[\x80-\xff]+")


class UnknownEncoding(InputError):
    """The text is no Unicode, and no other encoding clearly fits."""


def read_text(path: Path, *, guess: bool = True) -> str:
    return decode_text(read_bytes(path), str(path), guess=guess)


def read_bytes(path: Path) -> bytes:
    """Read a file, but no more than `decode_text` needs to see that it is too large."""
    try:
        with path.open("rb") as file:
            return file.read(MAX_BYTES + 1)
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from None


def decode_text(data: bytes, name: str, *, guess: bool = True, encoding: str | None = None) -> str:
    """Decode a whole file, with every line end as LF. `name` is for the error message.

    Without `guess`, each byte of a legacy encoding becomes a lone surrogate.
    A byte order mark wins over the `encoding` that somebody has named.
    """
    if len(data) > MAX_BYTES:
        raise InputError(
            Phrase("{name} is larger than {megabytes} MB", name=name, megabytes=MAX_BYTES >> 20)
        )
    marked = unicode_encoding(data)
    if encoding and not marked:
        data = _as_utf8(data, name, encoding)
    try:
        text = data.decode(marked or "utf-8", "strict" if guess or marked else "surrogateescape")
    except UnicodeDecodeError as error:
        legacy = None if marked else _decode_legacy(data, error.start)
        if legacy is None:
            line = data.count(b"\n", 0, error.start) + 1
            raise UnknownEncoding(
                Phrase(
                    "cannot tell the encoding of {name} (line {line}); save it as UTF-8",
                    name=name,
                    line=line,
                )
            ) from None
        text = legacy
    if "\0" in text:
        raise InputError(
            Phrase("{name} is not a text file; save it as plain text or CSV, in UTF-8", name=name)
        )
    return text.replace("\r\n", "\n").replace("\r", "\n")


def unicode_encoding(data: bytes) -> str | None:
    """The encoding that a byte order mark shows, or the zero bytes of UTF-16 without one."""
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    sample = data[:_SAMPLE_BYTES]
    even, odd = sample[0::2].count(0), sample[1::2].count(0)
    if max(even, odd) * 10 > len(sample) and min(even, odd) * 5 < max(even, odd):
        return "utf-16-le" if odd > even else "utf-16-be"
    return None


def _as_utf8(data: bytes, name: str, encoding: str) -> bytes:
    try:
        return data.decode(_WINDOWS_FORMS.get(codecs.lookup(encoding).name, encoding)).encode()
    except UnicodeError:
        sentence = Phrase("{name} is not in the encoding {encoding}", name=name, encoding=encoding)
    except (LookupError, ValueError):
        sentence = Phrase("there is no encoding called {encoding!r}", encoding=encoding)
    raise InputError(sentence)


def _decode_legacy(data: bytes, first_bad: int) -> str | None:
    """Decode GBK, Big5 or Windows-1252, as Excel saves them. None unless one clearly fits."""
    from proxy.mail.charsets import guess_chinese  # Every command reads text; few need this.

    if not data[:first_bad].isascii() and len(data[:first_bad].decode()) < first_bad - 8:
        return None  # UTF-8 so far: the file is damaged, or was joined from two.
    sample = data[first_bad - 1 if first_bad else 0 :][: 16 * _SAMPLE_BYTES]
    in_words = 2 * len(_INSIDE_LATIN_WORD.findall(sample)) >= len(_HIGH_RUN.findall(sample))
    western = None if _NOT_WESTERN.search(data) else "cp1252"
    chinese = None if western and in_words else guess_chinese(data)
    for encoding in filter(None, [chinese, "big5hkscs" if chinese == "cp950" else None, western]):
        try:
            return data.decode(encoding)
        except UnicodeDecodeError:
            continue
    return None
