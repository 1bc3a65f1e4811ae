"""Two caches that differ from those of `functools`."""

from collections.abc import Callable
from functools import lru_cache
from typing import Any, Generic, TypeVar, cast

T = TypeVar("T")


class lazy(Generic[T]):
    """Like `functools.cached_property`, without the lock that it has in Python 3.11.

    All instances share that lock, so one large mail in a thread would hold up the event loop.
    """

    def __init__(self, compute: Callable[[Any], T]) -> None:
        self._compute = compute
        self.__doc__ = compute.__doc__

    def __get__(self, instance: object, owner: type | None = None) -> T:
        if instance is None:
            return cast(T, self)
        setattr(instance, self._compute.__name__, value := self._compute(instance))
        return value


def remembered(entries: int, longest: int) -> Callable[[Callable[[str], T]], Callable[[str], T]]:
    """An `lru_cache` that keeps no long text, so that a sender cannot fill the memory."""

    def decorate(compute: Callable[[str], T]) -> Callable[[str], T]:
        cached = lru_cache(entries)(compute)
        return lambda text: cached(text) if len(text) <= longest else compute(text)

    return decorate
