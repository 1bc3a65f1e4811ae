"""Labelled mail, as the classifiers learn from it."""

import os
import tempfile
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import IO, NamedTuple

import numpy as np

from proxy.classifiers.features import Features
from proxy.envelope import IPAddress


@dataclass(frozen=True, slots=True)
class Sample:
    """A labelled mail to learn from."""

    features: Features
    is_spam: bool
    kind: str | None = None
    codes: Mapping[str, float] = field(default_factory=dict)
    """The hits of each code that fired on the mail."""
    sender: str = ""
    """The address in From."""
    id: int = 0
    """Its row in the store, once it is kept there."""
    client: IPAddress | None = None
    self_made: bool = False
    """The filter labelled it itself."""


class CorpusEntry(NamedTuple):
    """A sample's label, and where its features lie in the file of a `Corpus`."""

    id: int
    identity: str
    script: str
    is_spam: bool
    kind: str | None
    offset: int
    gram_count: int
    token_count: int
    self_made: bool


class Corpus:
    """Samples whose features are kept in a file, so that training on many takes little memory."""

    def __init__(self, file: IO[bytes]) -> None:
        self.entries: list[CorpusEntry] = []
        self._file = file

    def add(self, sample: Sample) -> None:
        mail = sample.features
        label = sample.id, mail.identity, mail.script, sample.is_spam, sample.kind
        place = self._file.tell(), len(mail.grams), len(mail.tokens)
        self.entries.append(CorpusEntry(*label, *place, sample.self_made))
        self._file.write(mail.grams.tobytes() + mail.tokens.tobytes() + mail.counts.tobytes())
        self._file.flush()

    def features(self, entry: CorpusEntry) -> Features:
        count = entry.gram_count + entry.token_count
        data = os.pread(self._file.fileno(), 4 * count + entry.token_count, entry.offset)
        hashes, counts = np.frombuffer(data, np.uint32, count), np.frombuffer(data, np.uint8)
        grams, tokens = hashes[: entry.gram_count], hashes[entry.gram_count :]
        return Features(entry.identity, entry.script, grams, tokens, counts[4 * count :])


@contextmanager
def empty_corpus(folder: Path | None = None) -> Iterator[Corpus]:
    with tempfile.TemporaryFile(dir=folder) as file:
        yield Corpus(file)
