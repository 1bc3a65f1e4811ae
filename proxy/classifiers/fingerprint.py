"""A fingerprint of a mail's text that survives small changes, in any script.

It is a one-permutation MinHash: the least gram in each of a few ranges of hashes. Two texts agree
in about the same share of places as they share grams.
"""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from proxy.classifiers.arrays import Array, Hashes
from proxy.classifiers.grams import SIZE, TEXT_START

PLACES = 64
ALIKE = 0.7
"""The share of places in which two fingerprints agree if they are of much the same text."""

_BAND = 4
_MIX = 0x9E3779B97F4A7C15
_LEAST_GRAMS = 150  # Short notes are alike by chance, and by their signatures.
_MAX_CANDIDATES = 20  # For each band. A campaign learnt a thousand times costs no more.
_EDGES = np.linspace(TEXT_START, SIZE, PLACES + 1)[:-1].astype(np.uint32)
_BAND_SALTS = np.arange(PLACES // _BAND, dtype=np.uint64)


def fingerprint_of(grams: Hashes) -> Array | None:
    """The text's fingerprint, or None if the text is too short."""
    starts = grams.searchsorted(_EDGES)
    if len(grams) - starts.item(0) < _LEAST_GRAMS:
        return None
    return grams.take(starts, mode="clip").astype(np.uint16)


def bands_of(fingerprint: Array) -> Array:
    """The look-up keys. Similar fingerprints almost surely share one, and others hardly ever."""
    bands: Array = fingerprint.view(np.uint64) + _BAND_SALTS
    return bands


def campaign_keys(fingerprint: Array) -> list[int]:
    """Stricter keys, for counting copies. Those that differ in a name mostly share one."""
    bands = fingerprint.view(np.uint64).tolist()
    return [(bands[i] * _MIX + bands[i + 1]) % (1 << 64) - (1 << 63) for i in (0, 2, 4, 6)]


@dataclass(frozen=True)
class FingerprintIndex:
    """Finds learnt mail by its fingerprint, with locality-sensitive hashing."""

    fingerprints: Array
    ids: Array
    is_spam: Array
    bands: Array
    """Sorted."""
    rows: Array
    """The row of each band's fingerprint."""

    def like(self, fingerprint: Array) -> list[tuple[float, bool, int]]:
        """The similarity, class and id of the samples that have much the same text."""
        bands = bands_of(fingerprint)
        starts, ends = self.bands.searchsorted(bands), self.bands.searchsorted(bands, "right")
        starts = np.maximum(starts, ends - _MAX_CANDIDATES)
        candidates = (
            self.rows[start:end].tolist() for start, end in zip(starts, ends, strict=True)
        )
        rows = list(set().union(*candidates))
        shares = (self.fingerprints[rows] == fingerprint).mean(axis=1).tolist()
        found = zip(shares, self.is_spam[rows].tolist(), self.ids[rows].tolist(), strict=True)
        return [each for each in found if each[0] >= ALIKE]


def index(samples: Iterable[tuple[Hashes, int, bool]]) -> FingerprintIndex:
    """Index samples, each given as its grams, id and class."""
    every = ((fingerprint_of(grams), number, is_spam) for grams, number, is_spam in samples)
    printed = [each for each in every if each[0] is not None]
    fingerprints = np.array([each[0] for each in printed], np.uint16).reshape(-1, PLACES)
    bands = bands_of(fingerprints).ravel()
    order = bands.argsort(kind="stable")
    return FingerprintIndex(
        fingerprints,
        np.array([each[1] for each in printed], np.int64),
        np.array([each[2] for each in printed], bool),
        bands[order],
        (order // len(_BAND_SALTS)).astype(np.int32),
    )
