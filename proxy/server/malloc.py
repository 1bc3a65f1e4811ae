"""Keeps the processes of `serve` small, and their pages shared."""

import ctypes
import gc
import mmap
from contextlib import suppress
from pathlib import Path

_M_TRIM_THRESHOLD, _M_MMAP_THRESHOLD, _M_ARENA_MAX = -1, -3, -8  # malloc.h
_LARGE_BUFFER = 1 << 20

_libc = ctypes.CDLL(None)


def tune_allocator() -> None:
    """Make glibc use one heap for all threads, and return a large mail's buffers at once."""
    with suppress(AttributeError):  # Only glibc has these calls.
        _libc.mallopt(_M_ARENA_MAX, 1)
        _libc.mallopt(_M_MMAP_THRESHOLD, _LARGE_BUFFER)
        _libc.mallopt(_M_TRIM_THRESHOLD, 2 * _LARGE_BUFFER)


def trim() -> None:
    """Return the free pages inside the heap, which otherwise shrinks only at its end."""
    with suppress(AttributeError):
        _libc.malloc_trim(0)


def heap_of(pid: int) -> int:
    """The bytes that a process holds apart from mapped files; 0 where the system does not say."""
    try:
        _, resident, mapped, *_ = map(int, Path(f"/proc/{pid}/statm").read_text().split())
    except OSError:
        return 0
    return (resident - mapped) * mmap.PAGESIZE


def freeze_before_fork() -> None:
    gc.collect()
    gc.freeze()  # The collector writes to each object that it visits, which would unshare them all.
    trim()
