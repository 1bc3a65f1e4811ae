"""The words and header tokens that Bayes counts.

Fields and text are joined into one string, a field a line, whose tokens numpy hashes all at once.
That is twice as quick as making a string of each token.
"""

import zlib
from collections.abc import Iterable, Sequence
from functools import lru_cache
from pathlib import Path

import numpy as np

from proxy.classifiers import chinese
from proxy.classifiers.arrays import Array, Hashes, code_points
from proxy.classifiers.reading import ClassifierInput, first_links
from proxy.mail import Message

_LINK, _ROUTE, _NAME = (np.uint32(sort << 30) for sort in (1, 2, 3))  # A hash's first two bits.
MARKED = _LINK
"""The words of the text have hashes below this, and all other tokens from here on."""

_NAMING_FIELDS = frozenset(("from", "reply-to", "to", "sender", "list-id", "subject"))
_NO_VALUE = "¶"  # Stands for the value of a field that is read by its name alone.
_MAX_LINKS = 20
_MAX_PARTS = 10
_MAX_FIELDS_LENGTH, _MAX_LENGTH = 10_000, 20_000

_CHARACTERS = np.arange(0x10000, dtype=np.uint32).view("<U1")
_IN_WORD = np.strings.isalnum(_CHARACTERS)
_IN_WORD[code_points("$%'-")] = True
_IN_FIELD_TOKEN = ~np.strings.isspace(_CHARACTERS)
_IN_FIELD_TOKEN[code_points("\0<>()[]\"',;=@/?")] = False
del _CHARACTERS

_BASE = 0x9E3779B1
_POWERS, _INVERSE_POWERS = (
    np.full(_MAX_LENGTH + 2, base, np.uint32).cumprod(dtype=np.uint32)
    for base in (_BASE, pow(_BASE, -1, 1 << 32))
)
_SPREAD = np.uint32(0x85EBCA6B)
_LAST_ASCII = 127


class WordTokenizer:
    """Finds the tokens of fields, such as `from:example.com`, and the words of subject and text."""

    def __init__(self, fields: Sequence[tuple[str, str]], subject: str, text: str) -> None:
        lines = [value.replace("\n", " ") or _NO_VALUE for _, value in fields]
        values = "\n".join(lines).lower()[:_MAX_FIELDS_LENGTH]
        self._names = [name for name, _ in fields[: values.count("\n") + 1]] or [""]
        self._names += ("subject", "")
        head = "\n".join((" " + values, subject.replace("\n", " ").lower(), ""))
        self._text = (head + text.lower())[:_MAX_LENGTH] + " "
        points = code_points(self._text)
        inside = _IN_WORD.take(points, mode="clip")
        fields_end = len(values) + 1
        _IN_FIELD_TOKEN.take(points[:fields_end], mode="clip", out=inside[:fields_end])
        edges = (inside[1:] != inside[:-1]).nonzero()[0]
        self._starts, self._ends = edges[::2], edges[1::2]
        """For each token, the index before its first character, and the index of its last."""

        # A polynomial hash of any stretch is the difference of two running sums.
        sums = (points * _POWERS[: len(points)]).cumsum(dtype=np.uint32).take(edges)
        hashes = (sums[1::2] - sums[::2]) * _INVERSE_POWERS[1:].take(self._starts)
        # A lone character hashes to itself. It is a word in Chinese, but not in English.
        self._kept = (hashes > _LAST_ASCII).nonzero()[0]
        hashes *= _SPREAD
        hashes >>= 2
        line_ends = (points[: len(head)] == ord("\n")).nonzero()[0]
        self._lines = line_ends.searchsorted(self._starts, "right")
        hashes ^= np.array(list(map(_salt_of, self._names)), np.uint32).take(self._lines)
        self._hashes = hashes

    def count(self) -> tuple[Hashes, Array]:
        """The tokens, sorted and without repeats, and how often each occurs, up to 255."""
        tokens, counts = np.unique(self._hashes[self._kept], return_counts=True)
        return tokens, np.minimum(counts, 255).astype(np.uint8)

    def spellings(self, tokens: Hashes) -> list[str]:
        """The text of each of these tokens, which must come from this mail."""
        places = (self._hashes == tokens[:, None]).argmax(axis=1) if len(tokens) else tokens
        spelt = []
        for place in places.tolist():
            word = self._text[self._starts.item(place) + 1 : self._ends.item(place) + 1]
            name = self._names[self._lines.item(place)]
            spelt.append(f"{name}:{word.removesuffix(_NO_VALUE)}" if name else word)
        return spelt


def tokenize(message: Message, reading: ClassifierInput, dictionary: Path | None) -> WordTokenizer:
    hosts = " ".join(link.host for link in first_links(message, _MAX_LINKS))
    parts = " ".join([f"{p.content_type} {p.charset}" for p in message.parts[:_MAX_PARTS]])
    fields = [*reading.fields, ("link", hosts), ("part", parts.replace("/", "-"))]
    return WordTokenizer(
        fields, _spaced(reading.subject, dictionary), _spaced(reading.text, dictionary)
    )


def hashes_of_words(words: Iterable[str]) -> Hashes:
    """The sorted hashes of these words."""
    return WordTokenizer((), "", " ".join(words)).count()[0]


def hashes_of_recipients(addresses: Iterable[str]) -> Hashes:
    """The tokens that any mail to these addresses may have. Sorted."""
    listed = " ".join(addresses)
    return WordTokenizer([("to", listed), ("received", listed)], "", "").count()[0]


def is_naming(hashes: Hashes) -> Array:
    """Whether each token names a party, a subject or a link, rather than a route or a format."""
    return (hashes >= _NAME) | (hashes >= _LINK) & (hashes < _ROUTE)


def is_header_name(hashes: Hashes) -> Array:
    """As `is_naming`, without the links."""
    return hashes >= _NAME


def _spaced(text: str, dictionary: Path | None) -> str:
    """The text with blanks between its Chinese words."""
    if text.isascii() or not (words := chinese.words_in(text, dictionary)):
        return text
    return " ".join([chinese.HAN_RUN.sub(" ", text), *words])


@lru_cache(1024)
def _salt_of(name: str) -> int:
    """The salt that sets a field's tokens apart from the same words in the text, which has none."""
    if not name:
        return 0
    name = "to" if name == "cc" else name
    sort = _LINK if name == "link" else _NAME if name in _NAMING_FIELDS else _ROUTE
    return zlib.crc32(name.encode()) >> 2 | int(sort)
