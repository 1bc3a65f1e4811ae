"""Labelled mail, as the classifiers learn from it."""

import os
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO, NamedTuple

import numpy as np

from proxy.classifiers.arrays import Hashes
from proxy.classifiers.features import Features


class Example(NamedTuple):
    id: int
    features: Features
    is_spam: bool
    kind: str | None = None


class Entry(NamedTuple):
    id: int
    identity: str
    script: str
    is_spam: bool
    kind: str | None
    offset: int
    gram_count: int
    token_count: int


class Corpus:
    """Examples whose features wait in a file, so that training on many takes little memory."""

    def __init__(self, file: IO[bytes]) -> None:
        self.entries: list[Entry] = []
        self._file = file

    def add(self, example: Example) -> None:
        number, features, is_spam, kind = example
        place = self._file.tell(), len(features.grams), len(features.tokens)
        self.entries.append(
            Entry(number, features.identity, features.script, is_spam, kind, *place)
        )
        self._file.write(
            features.grams.tobytes() + features.tokens.tobytes() + features.counts.tobytes()
        )
        self._file.flush()

    def grams(self, entry: Entry) -> Hashes:
        return np.frombuffer(self._read(entry.offset, 4 * entry.gram_count), np.uint32)

    def tokens(self, entry: Entry) -> Hashes:
        start = entry.offset + 4 * entry.gram_count
        return np.frombuffer(self._read(start, 4 * entry.token_count), np.uint32)

    def features(self, entry: Entry) -> Features:
        count = entry.gram_count + entry.token_count
        data = self._read(entry.offset, 4 * count + entry.token_count)
        hashes, counts = np.frombuffer(data, np.uint32, count), np.frombuffer(data, np.uint8)
        grams, tokens = hashes[: entry.gram_count], hashes[entry.gram_count :]
        return Features(entry.identity, entry.script, grams, tokens, counts[4 * count :])

    def _read(self, start: int, size: int) -> bytes:
        return os.pread(self._file.fileno(), size, start)


@contextmanager
def empty_corpus(folder: Path | None = None) -> Iterator[Corpus]:
    with tempfile.TemporaryFile(dir=folder) as file:
        yield Corpus(file)
