"""The site's model: what a full training made, and the corrections since."""

import zlib
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from mmap import mmap
from typing import Any, NamedTuple

import numpy as np

from proxy.classifiers import arrays, bayes, fingerprint
from proxy.classifiers.arrays import Array, Hashes
from proxy.classifiers.bayes import TokenCounts, TokenTable, columns_of
from proxy.classifiers.calibration import Calibration
from proxy.classifiers.classic import ClassicModel
from proxy.classifiers.features import Features
from proxy.classifiers.fingerprint import FingerprintIndex
from proxy.classifiers.samples import Sample
from proxy.classifiers.scripts import UNWRITTEN
from proxy.classifiers.svm import Svm

VERSION = 3
"""Raise it with any change that needs the stored model to be trained again."""
READABLE_VERSIONS = (2, VERSION)
"""An older model goes on judging until the next full training."""

_CORRECTION_COST = 1000.0  # So high a C makes the SVM accept a correction.
_CORRECTION_ROUNDS = 3
_MUCH_SPAM = 5


@dataclass(frozen=True)
class ClassCounts:
    """How much mail was learnt in each script, and whether that is enough."""

    mails: Counter[tuple[str, bool]]
    """Samples by script, and by whether they are spam, without the self-made ones."""
    minimum: int
    self_made: Counter[tuple[str, bool]] = field(default_factory=Counter)
    """Those that the filter labelled itself."""

    @property
    def active(self) -> frozenset[str]:
        """The scripts with enough mail. Mail without letters is judged once any script is."""
        enough = {script for script, _ in self.mails if min(self.of(script)) >= self.minimum}
        return frozenset(enough and enough | {UNWRITTEN})

    @cached_property
    def with_self_made(self) -> "ClassCounts":
        return ClassCounts(self.mails + self.self_made, self.minimum)

    @cached_property
    def only_spam(self) -> frozenset[str]:
        """The scripts in which a trained site has much spam and no good mail.

        Self-made labels of spam do not count: a sender can bring those about, and the good mail in
        that script may merely never have been clear enough to be labelled.
        """
        much = (script for (script, _), mails in self.mails.items() if mails >= _MUCH_SPAM)
        scripts = {script for script in much if not self.with_self_made.mails[script, False]}
        return frozenset(scripts if self.with_self_made.active else ())

    def of(self, script: str) -> tuple[int, int]:
        """The number of good mails, and of spams."""
        return self.mails[script, False], self.mails[script, True]

    def lack(self, script: str) -> str:
        ham, spam = self.with_self_made.of(script)
        return f"{script}: spam {spam}/{self.minimum}, ham {ham}/{self.minimum}"


class Calibrations(NamedTuple):
    """The calibration of both classifiers for one script."""

    svm: Calibration
    bayes: Calibration


@dataclass(frozen=True)
class LabelIndex:
    """Finds a sample's id and class by the beginning of its identity."""

    keys: Array
    ids: Array
    is_spam: Array

    @classmethod
    def of(cls, samples: Iterable[tuple[str, int, bool]]) -> "LabelIndex":
        rows = sorted((_key(identity), number, is_spam) for identity, number, is_spam in samples)
        return cls(*np.array(rows, np.int64).reshape(-1, 3).T.copy())

    def find(self, identity: str) -> tuple[int, bool] | None:
        key = _key(identity)
        place = int(self.keys.searchsorted(key))
        known = place < len(self.keys) and self.keys[place] == key
        return (int(self.ids[place]), bool(self.is_spam[place])) if known else None


@dataclass(frozen=True)
class Model:
    """The site's classifiers. The fields after `self_taught` are unstored corrections."""

    calibrations: Mapping[str, Calibrations]
    """For each script that is judged."""
    kinds: tuple[str, ...]
    svm: Svm
    table: TokenTable
    token_odds: Array
    """The log odds of each token in the table."""
    index: FingerprintIndex
    sample_ids: Array
    """The samples that the classifiers were trained on, sorted."""
    alphas: Array
    labels: LabelIndex
    classic: ClassicModel = field(default_factory=ClassicModel)
    self_taught: "Model | None" = None
    """A second model, which also has the labels that the filter made itself.

    A sender can steer those labels, so they never enter the first.
    """
    table_changes: TokenTable | None = None
    index_additions: FingerprintIndex | None = None
    label_additions: LabelIndex | None = None
    removed: frozenset[int] = frozenset()

    def judges(self, script: str) -> bool:
        return script in self.calibrations

    def judge_of(self, script: str) -> "Model | None":
        """This model if it judges the script, or else the self-taught one if that does."""
        return (
            self if self.judges(script) else self.self_taught and self.self_taught.judge_of(script)
        )

    def may_convict(self, mail: Features) -> bool:
        """False if the mail has a passage in an untrained script, which may mislead the model."""
        return not mail.second_script or self.judges(mail.second_script)

    def look_up(self, tokens: Hashes) -> TokenCounts:
        seen = self.table.look_up(tokens)
        return seen + self.table_changes.look_up(tokens) if self.table_changes else seen

    def log_odds(self, tokens: Hashes) -> Array:
        """Each token's log odds, by the site's counts alone."""
        if self.table_changes:
            return bayes.log_odds(bayes.probabilities(self.look_up(tokens)))
        places, known = arrays.locate(self.table.tokens, tokens)
        odds: Array = self.token_odds[places] * known
        return odds

    def label_of(self, identity: str) -> bool | None:
        """Whether this very mail was learnt as spam; None if it was not learnt."""
        for labels in (self.label_additions, self.labels):
            if labels and (found := labels.find(identity)) and found[0] not in self.removed:
                return found[1]
        return None

    def alpha_of(self, sample_id: int) -> float:
        """How hard the SVM had to be pulled to fit a sample. From about 1 the others dispute it."""
        places, known = arrays.locate(self.sample_ids, np.array([sample_id]))
        return float(self.alphas[places[0]]) if known[0] else 0

    def learnt_like(self, fingerprint: Array) -> list[tuple[float, bool]]:
        """The similarity and class of the samples that have much the same text."""
        found = self.index.like(fingerprint)
        if self.index_additions:
            found += self.index_additions.like(fingerprint)
        return [
            (similarity, is_spam) for similarity, is_spam, id in found if id not in self.removed
        ]

    def corrected(self, added: Sequence[Sample], removed: Sequence[Sample]) -> "Model":
        """This model with a few changes, at a cost that does not depend on its size."""
        if not added and not removed:
            return self
        joining = [each for each in added if self.judges(each.features.script)]
        places, known = arrays.locate(self.sample_ids, np.array([e.id for e in removed], int))
        leaving = [each for each, was_in in zip(removed, known, strict=True) if was_in]
        changes = [
            (each.features.tokens, step * columns_of(each.is_spam, each.kind, self.kinds))
            for samples, step in ((joining, 1), (leaving, -1))
            for each in samples
        ]
        return replace(
            self,
            svm=self._corrected_svm(joining, leaving, self.alphas[places[known]]),
            table_changes=bayes.count(changes, len(self.table.mails)),
            index_additions=fingerprint.index((e.features.grams, e.id, e.is_spam) for e in added),
            label_additions=LabelIndex.of((e.features.identity, e.id, e.is_spam) for e in added),
            removed=frozenset(each.id for each in removed),
            self_taught=self.self_taught and self.self_taught.corrected(added, removed),
        )

    def compressed(self) -> bytes:
        """The model as the store keeps it."""
        compressor = zlib.compressobj(1)
        pieces = arrays.pack(*self._stored())
        return b"".join([*map(compressor.compress, pieces), compressor.flush()])

    @classmethod
    def from_bytes(cls, data: bytes | mmap) -> "Model":
        """Read a decompressed model without copying, so that workers share one mapped file."""
        return cls._from_stored(*arrays.unpack(data))

    def _stored(self) -> tuple[dict[str, Any], dict[str, Array]]:
        facts: dict[str, Any] = {"calibrations": self.calibrations, "kinds": self.kinds}
        named = {f"svm.{name}": array for name, array in self.svm.stored().items()}
        named |= {name: getattr(self, attribute) for attribute, name in _STORED_NAMES.items()}
        for part in _PARTS:
            named |= {f"{part}.{name}": array for name, array in vars(getattr(self, part)).items()}
        if self.self_taught:
            facts["self_taught"], inner = self.self_taught._stored()
            named |= {_SELF_TAUGHT + name: array for name, array in inner.items()}
        return facts, named

    @classmethod
    def _from_stored(cls, facts: dict[str, Any], named: dict[str, Array]) -> "Model":
        calibrations = {
            script: Calibrations(*(Calibration(*values) for values in both))
            for script, both in facts["calibrations"].items()
        }
        svm = Svm.from_stored(named["svm.cells"], named.get("svm.shares"))
        parts = {
            part: kind(**{name: named[f"{part}.{name}"] for name in kind.__annotations__})
            for part, kind in _PARTS.items()
        }
        parts |= {attribute: named[name] for attribute, name in _STORED_NAMES.items()}
        if facts.get("self_taught"):
            names = (name for name in named if name.startswith(_SELF_TAUGHT))
            inner = {name.removeprefix(_SELF_TAUGHT): named[name] for name in names}
            parts["self_taught"] = cls._from_stored(facts["self_taught"], inner)
        return cls(calibrations, tuple(facts["kinds"]), svm, **parts)

    def _corrected_svm(self, joining: list[Sample], leaving: list[Sample], alphas: Array) -> Svm:
        if not joining and not leaving:
            return self.svm
        svm = replace(self.svm, weights=self.svm.weights.copy())
        for sample, alpha in zip(leaving, alphas.tolist(), strict=True):
            svm.add(sample.features, -alpha if sample.is_spam else alpha)
        new = [0.0] * len(joining)
        for _ in range(_CORRECTION_ROUNDS):
            for i, sample in enumerate(joining):
                new[i] = svm.descend(sample.features, sample.is_spam, new[i], _CORRECTION_COST)
        return svm


_PARTS: dict[str, type] = {
    "table": TokenTable,
    "index": FingerprintIndex,
    "labels": LabelIndex,
    "classic": ClassicModel,
}
_SELF_TAUGHT = "self_taught."
_STORED_NAMES = {
    "token_odds": "odds.log_odds",
    "sample_ids": "trained_on.ids",
    "alphas": "trained_on.pulls",
}


def _key(identity: str) -> int:
    return int(identity[:15], 16)
