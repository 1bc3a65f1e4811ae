"""The site's model: what a full training made, and the corrections since."""

import zlib
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from mmap import mmap

import numpy as np

from proxy.classifiers import arrays, bayes, fingerprint
from proxy.classifiers.arrays import Array, Hashes
from proxy.classifiers.bayes import HAM, SPAM, Seen, TokenOdds, TokenTable
from proxy.classifiers.calibration import Calibration
from proxy.classifiers.classic import ClassicModel
from proxy.classifiers.examples import Example
from proxy.classifiers.features import Features
from proxy.classifiers.fingerprint import FingerprintIndex
from proxy.classifiers.scripts import UNWRITTEN
from proxy.classifiers.svm import Svm

VERSION = 3
"""Raise it with any change that needs the stored model to be trained again."""
READABLE_VERSIONS = (2, VERSION)
"""An older model goes on judging until the next full training."""

_CORRECTION_COST = 1000.0  # A correction is to hold, whatever it costs.
_CORRECTION_ROUNDS = 3


@dataclass(frozen=True)
class ClassCounts:
    mails: Counter[tuple[str, bool]]
    """Examples by script, and by whether they are spam."""
    minimum: int

    @property
    def active(self) -> frozenset[str]:
        """The scripts that are judged. A mail without letters is, as soon as any other is."""
        enough = {script for script, _ in self.mails if min(self.of(script)) >= self.minimum}
        return frozenset(enough and enough | {UNWRITTEN})

    def of(self, script: str) -> tuple[int, int]:
        """The good mails, and the spams."""
        return self.mails[script, False], self.mails[script, True]

    def lack(self, script: str) -> str:
        ham, spam = self.of(script)
        return f"{script}: spam {spam}/{self.minimum}, ham {ham}/{self.minimum}"


@dataclass(frozen=True)
class Calibrations:
    svm: Calibration
    bayes: Calibration


@dataclass(frozen=True)
class Pulls:
    """The examples that the classifiers were trained on, by id, and their pull on the SVM."""

    ids: Array
    pulls: Array


@dataclass(frozen=True)
class Labels:
    """The examples by the beginning of their identity."""

    keys: Array
    ids: Array
    is_spam: Array

    @classmethod
    def of(cls, examples: Iterable[tuple[str, int, bool]]) -> "Labels":
        rows = sorted((_key(identity), number, is_spam) for identity, number, is_spam in examples)
        return cls(*np.array(rows, np.int64).reshape(-1, 3).T.copy())

    def find(self, identity: str) -> tuple[int, bool] | None:
        key = _key(identity)
        place = int(self.keys.searchsorted(key))
        known = place < len(self.keys) and self.keys[place] == key
        return (int(self.ids[place]), bool(self.is_spam[place])) if known else None


@dataclass(frozen=True)
class Model:
    calibrations: Mapping[str, Calibrations]
    """For each script that is judged."""
    kinds: tuple[str, ...]
    svm: Svm
    table: TokenTable
    odds: TokenOdds
    index: FingerprintIndex
    trained_on: Pulls
    labels: Labels
    classic: ClassicModel = field(default_factory=ClassicModel)
    table_changes: TokenTable | None = None
    index_additions: FingerprintIndex | None = None
    label_additions: Labels | None = None
    removed: frozenset[int] = frozenset()

    def judges(self, script: str) -> bool:
        return script in self.calibrations

    def may_convict(self, mail: Features) -> bool:
        """Not if a passage is in a script that is not judged, and so may be what looks bad."""
        return not mail.second_script or self.judges(mail.second_script)

    def look_up(self, tokens: Hashes) -> Seen:
        seen = self.table.look_up(tokens)
        return seen + self.table_changes.look_up(tokens) if self.table_changes else seen

    def log_odds(self, tokens: Hashes) -> Array:
        """Of each token, by the site's counts alone."""
        if self.table_changes:
            return bayes.log_odds(bayes.probabilities(self.look_up(tokens)))
        places, known = arrays.locate(self.table.tokens, tokens)
        odds: Array = self.odds.log_odds.take(places) * known
        return odds

    def label_of(self, identity: str) -> bool | None:
        """Whether this very mail was learnt as spam; None if it was not learnt."""
        for labels in (self.label_additions, self.labels):
            if labels and (found := labels.find(identity)) and found[0] not in self.removed:
                return found[1]
        return None

    def learnt_like(self, fingerprint: Array) -> list[tuple[float, bool]]:
        """The likeness and class of the examples that have much the same text."""
        found = self.index.like(fingerprint)
        if self.index_additions:
            found += self.index_additions.like(fingerprint)
        return [(likeness, is_spam) for likeness, is_spam, id in found if id not in self.removed]

    def corrected(self, added: Sequence[Example], removed: Sequence[Example]) -> "Model":
        """This model with a few changes, at a cost that does not depend on its size."""
        if not added and not removed:
            return self
        printed = [(fingerprint.fingerprint_of(e.features.grams), e.id, e.is_spam) for e in added]
        joining = [each for each in added if self.judges(each.features.script)]
        places, known = arrays.locate(self.trained_on.ids, np.array([e.id for e in removed], int))
        leaving = [each for each, was_in in zip(removed, known, strict=True) if was_in]
        changes = [
            (each.features.tokens, step * columns_of(each.is_spam, each.kind, self.kinds))
            for examples, step in ((joining, 1), (leaving, -1))
            for each in examples
        ]
        return replace(
            self,
            svm=self._corrected_svm(joining, leaving, self.trained_on.pulls[places[known]]),
            table_changes=bayes.count(changes, len(self.table.mails)),
            index_additions=fingerprint.index(printed),
            label_additions=Labels.of((e.features.identity, e.id, e.is_spam) for e in added),
            removed=frozenset(each.id for each in removed),
        )

    def compressed(self) -> bytes:
        calibrations = {script: (c.svm, c.bayes) for script, c in self.calibrations.items()}
        named = {
            f"{part}.{name}": array
            for part in _PARTS
            for name, array in vars(getattr(self, part)).items()
        }
        pieces = arrays.pack({"calibrations": calibrations, "kinds": self.kinds}, named)
        compressor = zlib.compressobj(1)
        return b"".join([*map(compressor.compress, pieces), compressor.flush()])

    @classmethod
    def from_bytes(cls, data: bytes | mmap) -> "Model":
        """Once decompressed. Its arrays stay in place, so workers that map one file share them."""
        facts, named = arrays.unpack(data)
        calibrations = {
            script: Calibrations(*(Calibration(*values) for values in both))
            for script, both in facts["calibrations"].items()
        }
        if "svm.shares" not in named:
            older = Svm.without_words(named["svm.cells"])
            named |= {"svm.cells": older.cells, "svm.shares": older.shares}
        parts = {
            part: kind(**{name: named[f"{part}.{name}"] for name in kind.__annotations__})
            for part, kind in _PARTS.items()
        }
        return cls(calibrations, tuple(facts["kinds"]), **parts)

    def _corrected_svm(self, joining: list[Example], leaving: list[Example], pulls: Array) -> Svm:
        if not joining and not leaving:
            return self.svm
        svm = replace(self.svm, cells=self.svm.cells.copy())
        for example, pull in zip(leaving, pulls.tolist(), strict=True):
            svm.push(example.features, -pull if example.is_spam else pull)
        new_pulls = [0.0] * len(joining)
        for _ in range(_CORRECTION_ROUNDS):
            for i, (_, features, is_spam, _) in enumerate(joining):
                new_pulls[i] = svm.step(features, is_spam, new_pulls[i], _CORRECTION_COST)
        return svm


_PARTS: dict[str, type] = {
    "svm": Svm,
    "table": TokenTable,
    "odds": TokenOdds,
    "index": FingerprintIndex,
    "trained_on": Pulls,
    "labels": Labels,
    "classic": ClassicModel,
}


def _key(identity: str) -> int:
    return int(identity[:15], 16)


def columns_of(is_spam: bool, kind: str | None, kinds: Sequence[str]) -> Array:
    """The columns of the token table in which such a mail counts."""
    columns = np.zeros(2 + len(kinds), np.int32)
    columns[SPAM if is_spam else HAM] = 1
    if kind in kinds:
        columns[2 + kinds.index(kind)] = 1
    return columns
