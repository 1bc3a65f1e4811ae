"""Hashed character n-grams, which the SVM and the fingerprint work on."""

import numpy as np

from proxy.learn.arrays import Hashes, code_points, first_of_each

BITS = 20
SIZE = 1 << BITS
TEXT_START = SIZE // 2
"""The header's grams lie below this, and the text's from here on."""

_FIRST_IDEOGRAPH = 0x2E80
_MIX, _SPREAD = np.uint32(0x9E3779B1), np.uint32(0x85EBCA6B)
_HIGH_PARTS = SIZE >> 8


def grams_of(head: str, text: str) -> Hashes:
    """Sorted, without repeats."""
    grams = np.concatenate((_hashed(head), _hashed(text) + np.uint32(TEXT_START)))
    grams.sort()
    return grams[first_of_each(grams)]


def text_start(grams: Hashes) -> int:
    return int(grams.searchsorted(np.uint32(TEXT_START)))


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
    """Each pair of characters, and each run of four; but an ideograph alone instead of that run."""
    points = code_points(text + "\0\0\0")
    ones = points[:-3] + _SPREAD
    twos = ones * _MIX ^ points[1:-2]
    fours = (twos * _MIX ^ points[2:-1]) * _MIX ^ points[3:]
    hashes = np.concatenate((twos, np.where(points[:-3] >= _FIRST_IDEOGRAPH, ones, fours)))
    hashes *= _MIX
    hashes ^= hashes >> 15
    hashes *= _SPREAD
    return (hashes >> (33 - BITS)).astype(np.uint32, copy=False)
