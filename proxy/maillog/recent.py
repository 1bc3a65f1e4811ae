"""Containers that forget, so that memory does not grow with the log."""

from collections.abc import Hashable
from typing import Generic, TypeVar

K = TypeVar("K", bound=Hashable)
V = TypeVar("V")


class Recent(Generic[K, V]):
    """A mapping that holds at least the last `size` keys put, and at most twice as many."""

    def __init__(self, size: int) -> None:
        self._size = size
        self._young: dict[K, V] = {}
        self._old: dict[K, V] = {}

    def get(self, key: K) -> V | None:
        value = self._young.get(key)
        return self._old.get(key) if value is None else value

    def put(self, key: K, value: V) -> None:
        if len(self._young) >= self._size:
            self._old, self._young = self._young, {}
        self._young[key] = value

    def drop(self, key: K) -> None:
        self._young.pop(key, None)
        self._old.pop(key, None)


class Tally:
    """Counts of names. Past `size` names the rarest are forgotten, so the top stays right."""

    def __init__(self, size: int = 20_000) -> None:
        self._size = size
        self._counts: dict[str, int] = {}

    def add(self, name: str, number: int = 1) -> None:
        counts = self._counts
        counts[name] = counts.get(name, 0) + number
        if len(counts) > self._size:
            median = sorted(counts.values())[self._size // 2]
            self._counts = {name: count for name, count in counts.items() if count > median}

    def count(self, name: str) -> int:
        return self._counts.get(name, 0)

    def top(self, length: int) -> list[tuple[str, int]]:
        return sorted(self._counts.items(), key=lambda item: (-item[1], item[0]))[:length]
