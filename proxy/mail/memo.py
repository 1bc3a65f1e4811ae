"""Remembers what a function made of the short texts that recur from mail to mail."""

from collections.abc import Callable
from typing import TypeVar

T = TypeVar("T")


class _Memo(dict[str, T]):
    def __init__(self, compute: Callable[[str], T], entries: int, longest: int) -> None:
        self._compute = compute
        self._entries = entries
        self._longest = longest

    def __missing__(self, text: str) -> T:
        value = self._compute(text)
        if len(text) <= self._longest:
            if len(self) >= self._entries:
                self.clear()
            self[text] = value
        return value


def remembered(entries: int, longest: int) -> Callable[[Callable[[str], T]], Callable[[str], T]]:
    """Like `lru_cache`, but a long text is never kept, and a hit is one dictionary look-up."""
    return lambda compute: _Memo(compute, entries, longest).__getitem__
