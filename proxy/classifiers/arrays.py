"""Array types, and a form in which named arrays are stored and then mapped without a copy."""

import json
from collections.abc import Iterator, Mapping
from mmap import mmap
from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]
Hashes = NDArray[np.uint32]

_ALIGNMENT = 64


def code_points(text: str) -> Hashes:
    return np.frombuffer(text.encode("utf-32-le", "replace"), "<u4")


def first_of_each(ordered: Array) -> Array:
    """Mark where each value of a sorted array first occurs."""
    marks = np.ones(len(ordered), bool)
    marks[1:] = ordered[1:] != ordered[:-1]
    return marks


def locate(ordered: Array, wanted: Array) -> tuple[Array, Array]:
    """Where each wanted value stands in a sorted array, and whether it is there at all."""
    if not len(ordered):
        return np.zeros(len(wanted), np.intp), np.zeros(len(wanted), bool)
    places = ordered[:-1].searchsorted(wanted)
    return places, ordered.take(places) == wanted


def pack(facts: Mapping[str, Any], arrays: Mapping[str, Array]) -> Iterator[bytes | memoryview]:
    """Yield one line of JSON, and then the arrays, without copying them."""
    layout = {name: (array.dtype.str, array.shape) for name, array in arrays.items()}
    line = memoryview(json.dumps([facts, layout]).encode() + b"\n")
    for piece in (line, *(array.ravel().view(np.uint8).data for array in arrays.values())):
        yield piece
        yield bytes(_aligned(len(piece)) - len(piece))


def unpack(data: bytes | mmap) -> tuple[dict[str, Any], dict[str, Array]]:
    """The inverse of `pack`. Raises ValueError if the data is cut short."""
    end = data.find(b"\n") + 1
    facts, layout = json.loads(data[:end])
    arrays = {}
    for name, (dtype, shape) in layout.items():
        start = _aligned(end)
        arrays[name] = np.frombuffer(data, dtype, int(np.prod(shape)), start).reshape(shape)
        end = start + arrays[name].nbytes
    return facts, arrays


def _aligned(size: int) -> int:
    return size + -size % _ALIGNMENT
