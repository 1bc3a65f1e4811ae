"""Hashed character n-grams, which the SVM and the fingerprint work on."""

import numpy as np

from proxy.classifiers.arrays import Hashes, code_points, first_of_each

BITS = 20
SIZE = 1 << BITS
TEXT_START = SIZE // 2
"""The header's grams lie below this, and the text's from here on."""

_END = "\0\0\0"  # So that the last character begins a run too.
_FIRST_IDEOGRAPH = 0x2E80
_FIRST, _SECOND, _THIRD = np.array([0x9E3779B1, 0x85EBCA6B, 0xC2B2AE3D], np.uint32)
_HIGH_PARTS = SIZE >> 8


def grams_of(head: str, text: str) -> Hashes:
    """The sorted, distinct grams. The header keeps its case, which tells mail programs apart."""
    hashes = _hashed(head + _END + text.lower())
    hashes[:, len(head) + len(_END) :] += np.uint32(TEXT_START)
    grams = np.sort(hashes, axis=None)
    return grams.compress(first_of_each(grams))


def encode(grams: Hashes) -> bytes:
    """Elias-Fano coding: each gram's low byte, and then the rest of each in unary."""
    unary = np.zeros(len(grams) + _HIGH_PARTS, bool)
    unary[(grams >> 8) + np.arange(len(grams))] = True
    return grams.astype(np.uint8).tobytes() + np.packbits(unary).tobytes()


def decode(data: bytes, count: int) -> Hashes:
    octets = np.frombuffer(data, np.uint8)
    high = np.flatnonzero(np.unpackbits(octets[count:]).view(bool)) - np.arange(count)
    grams: Hashes = (high << 8 | octets[:count]).astype(np.uint32)
    return grams


def _hashed(text: str) -> Hashes:
    """Two rows of hashes: the 2-grams, and the 4-grams or, for an ideograph, its 1-gram."""
    points = code_points(text + _END)
    ones = points * _FIRST
    pairs = ones[:-1] + points[1:] * _SECOND
    pairs ^= pairs >> 15  # Or the hash of a run would be a mere sum of its characters'.
    twos = pairs[:-2] * _THIRD
    fours = np.where(points[:-3] >= _FIRST_IDEOGRAPH, ones[:-3], (twos + pairs[2:]) * _SECOND)
    hashes = np.array((twos, fours))
    hashes >>= 33 - BITS
    return hashes
