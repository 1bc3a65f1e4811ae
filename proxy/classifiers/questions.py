"""Chooses the mails whose labels would teach most: doubtful ones that stand for many others.

This is greedy facility location. Each choice is the mail that is most like the doubtful mail which
no earlier choice, and no mail that a person has labelled, is like.
"""

from collections.abc import Sequence

import numpy as np

from proxy.classifiers.arrays import Array
from proxy.classifiers.features import Features

_DIMENSIONS = 4096
_BUCKETS = 1 << 20


def most_informative(mails: Sequence[Features], doubts: Sequence[float], count: int) -> list[int]:
    """The places of the best mails, best first. A doubt of 0 marks one that is labelled."""
    if not mails:
        return []
    doubt, similarity = np.array(doubts, np.float32), _similarities(mails)
    is_open = doubt > 0
    covered = similarity[~is_open].max(axis=0, initial=0)
    chosen: list[int] = []
    while len(chosen) < count and is_open.any():
        gains = doubt * ((similarity - covered).clip(0) @ doubt)
        best = int(np.where(is_open, gains, -1).argmax())
        chosen.append(best)
        is_open[best] = False
        covered = np.maximum(covered, similarity[best])
    return chosen


def _similarities(mails: Sequence[Features]) -> Array:
    """The cosine between each two mails' tokens, weighted by IDF and hashed to a short vector."""
    in_mails = np.bincount(np.concatenate([mail.tokens % _BUCKETS for mail in mails]))
    vectors = np.zeros((len(mails), _DIMENSIONS), np.float32)
    for vector, mail in zip(vectors, mails, strict=True):
        idf = np.log((len(mails) + 1) / in_mails[mail.tokens % _BUCKETS])
        signs = np.where(mail.tokens & _DIMENSIONS, 1, -1)
        vector += np.bincount(mail.tokens % _DIMENSIONS, signs * idf, _DIMENSIONS)
        vector /= np.linalg.norm(vector) or 1
    similarity: Array = vectors @ vectors.T
    return similarity
