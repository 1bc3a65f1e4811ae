"""The words and header tokens that Bayes counts."""

import re
import string
import zlib
from collections import Counter
from collections.abc import Iterable
from itertools import chain
from pathlib import Path
from typing import NamedTuple

import numpy as np

from proxy.learn import chinese
from proxy.learn.arrays import Array, Hashes
from proxy.learn.reading import Reading
from proxy.mail import Message

MARKED = np.uint32(1 << 31)
"""Set in the hash of every token that is not a word of the text."""

_NAMING = np.uint32(1 << 30)
_NAMING_FIELDS = frozenset(("from", "reply-to", "to", "cc", "sender", "list-id", "link"))
_MAX_WORD = 30
_MAX_LINKS = 20
_MAX_PARTS = 10
_SEPARATORS = string.punctuation.translate(str.maketrans("", "", "$%'-")).encode()
_TO_SPACES = bytes.maketrans(_SEPARATORS, b" " * len(_SEPARATORS))
_WORD = re.compile(r"[\w$%'-][\w$%'-]*")
_FIELD_PUNCTUATION = b"<>()[]\"',;=@/?"
_FIELD_TO_SPACES = bytes.maketrans(_FIELD_PUNCTUATION, b" " * len(_FIELD_PUNCTUATION))


class Marked(NamedTuple):
    """Tokens that say where they stand, such as `from:example.com`."""

    naming: list[bytes]
    """Of a party, a subject or a link."""
    others: list[bytes]


def words_in(text: str, dictionary: Path | None) -> list[bytes]:
    """In lower case and in UTF-8, since bytes are split and hashed faster."""
    if text.isascii():
        return text.encode().lower().translate(_TO_SPACES).split()
    chinese_words = chinese.words_in(text, dictionary)
    rest = chinese.HAN_RUN.sub(" ", text) if chinese_words else text
    words = _WORD.findall(rest.lower().replace("_", " ")) + chinese_words
    return " ".join(words).encode().split()


def count_words(text: str, dictionary: Path | None) -> dict[bytes, int]:
    return Counter([word for word in words_in(text, dictionary) if 1 < len(word) <= _MAX_WORD])


def marked_tokens(message: Message, reading: Reading, dictionary: Path | None) -> Marked:
    naming = [b"subject:" + word for word in words_in(reading.subject, dictionary)]
    others: list[bytes] = []
    hosts = (link.host for link in message.links[:_MAX_LINKS])
    parts = (f"{p.content_type.replace('/', '-')} {p.charset}" for p in message.parts[:_MAX_PARTS])
    for name, value in (*reading.fields, ("link", " ".join(hosts)), ("part", " ".join(parts))):
        prefix = b"to:" if name == "cc" else name.encode() + b":"
        pieces = value.encode(errors="replace").lower().translate(_FIELD_TO_SPACES).split()
        tokens = naming if name in _NAMING_FIELDS else others
        tokens += [prefix + piece for piece in pieces] or [prefix]
    return Marked(naming, others)


def hashes_of_words(words: Iterable[bytes]) -> Hashes:
    return np.fromiter(map(zlib.crc32, words), np.uint32) & ~MARKED


def hashes_of_marked(marked: Marked) -> Hashes:
    hashes = np.fromiter(map(zlib.crc32, chain(*marked)), np.uint32) & ~_NAMING | MARKED
    hashes[: len(marked.naming)] |= _NAMING
    return hashes


def hashes_of_recipients(addresses: Iterable[str]) -> Hashes:
    """The tokens that any mail to these addresses may have. Sorted."""
    pieces = [piece for each in addresses for piece in each.encode(errors="replace").split(b"@")]
    marked = Marked([b"to:" + each for each in pieces], [b"received:" + each for each in pieces])
    return np.sort(hashes_of_marked(marked))


def is_naming(hashes: Hashes) -> Array:
    """Whether each token names a party, a subject or a link, rather than a route or a format."""
    return hashes >= MARKED | _NAMING
