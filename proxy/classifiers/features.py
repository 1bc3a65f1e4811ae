"""All that the classifiers need of one mail, and the form in which it is kept."""

import struct
from dataclasses import dataclass

import numpy as np

from proxy.classifiers import grams, reading
from proxy.classifiers.arrays import Array, Hashes
from proxy.classifiers.scripts import SCRIPTS, UNWRITTEN, scripts_of
from proxy.classifiers.tokens import WordTokenizer, tokenize
from proxy.errors import InputError
from proxy.mail import Message
from proxy.settings import Settings

VERSION = 2
"""Raise it with any change that makes kept features incomparable with new ones."""

_HEADER = struct.Struct("<B16sBII")


@dataclass(frozen=True, slots=True, eq=False)
class Features:
    """One mail as hashes: character n-grams for the SVM, and tokens for Bayes."""

    identity: str
    script: str
    grams: Hashes
    tokens: Hashes
    """Sorted, without repeats."""
    counts: Array
    """How often each token occurs, up to 255."""
    tokenizer: WordTokenizer | None = None
    """Gives the text of the tokens. It is never stored."""
    second_script: str | None = None
    """The other script of a mail in two languages."""

    def to_bytes(self) -> bytes:
        """The stored form. The text cannot be read from it, though a guessed word can be tested."""
        sizes = len(self.tokens), len(self.grams)
        first, second = SCRIPTS.index(self.script), SCRIPTS.index(self.second_script or UNWRITTEN)
        header = _HEADER.pack(VERSION, bytes.fromhex(self.identity), second << 4 | first, *sizes)
        words = self.tokens.astype("<u4").tobytes() + self.counts.tobytes()
        return header + words + grams.encode(self.grams)

    @classmethod
    def from_bytes(cls, data: bytes) -> "Features":
        if data[:1] != bytes([VERSION]):
            raise InputError(
                "this mail's features were kept by another release; use the mail itself"
            )
        try:
            _, identity, scripts, token_count, gram_count = _HEADER.unpack_from(data)
            second, first = divmod(scripts, 16)
            counts_start = _HEADER.size + 4 * token_count
            return cls(
                identity.hex(),
                SCRIPTS[first],
                grams.decode(data[counts_start + token_count :], gram_count),
                np.frombuffer(data, "<u4", token_count, _HEADER.size),
                np.frombuffer(data, np.uint8, token_count, counts_start),
                second_script=SCRIPTS[second] if second else None,
            )
        except (ValueError, IndexError, struct.error):
            raise InputError("this mail's kept features are damaged; use the mail itself") from None


def extract(message: Message, settings: Settings) -> Features:
    read = reading.read(message, settings.hostname, settings.subject_tag_in(message.subject))
    tokenizer = tokenize(message, read, settings.learn.dictionary)
    found = grams.grams_of(read.head, read.text)
    script, second_script = scripts_of(read.text)
    return Features(read.identity, script, found, *tokenizer.count(), tokenizer, second_script)
