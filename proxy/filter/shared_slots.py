"""Values that one worker leaves for another, in memory that all of them share.

There are no locks, so a worker that dies holds up nobody. If two write to one slot at the same
moment, a value is lost, and its checksum keeps it from being read.
"""

import hashlib
import mmap
import random
import struct
import time
import zlib

_HEAD = struct.Struct("<dII")  # When the value expires, its length, and its checksum.
_KEY_SIZE = 33
_FREE = b"\n".ljust(_KEY_SIZE, b"-")


class SharedSlots:
    """A value is given out once at most. Make this before the processes fork."""

    def __init__(self, count: int = 1024, size: int = 256 << 10) -> None:
        """Only pages that are written take memory, and the first free slot is always used."""
        self._count, self._size = count, size
        self._keys = mmap.mmap(-1, count * _KEY_SIZE)
        self._keys[:] = _FREE * count
        self._values = mmap.mmap(-1, count * size)

    def put(self, name: str, value: bytes, seconds: float) -> bool:
        """False if the value is too large. When all slots are in use, another value is lost."""
        if _HEAD.size + len(value) > self._size:
            return False
        key = _key(name)
        if (slot := self._slot_of(key)) is None and (slot := self._slot_of(_FREE)) is None:
            slot = random.randrange(self._count)
        self._set_key(slot, key)
        head = _HEAD.pack(time.monotonic() + seconds, len(value), _checksum(key, value))
        start = slot * self._size
        self._values[start : start + len(head) + len(value)] = head + value
        return True

    def take(self, name: str) -> bytes | None:
        if (slot := self._slot_of(key := _key(name))) is None:
            return None
        expires, length, checksum = _HEAD.unpack_from(self._values, slot * self._size)
        start = slot * self._size + _HEAD.size
        value = self._values[start : start + min(length, self._size)]
        self._set_key(slot, _FREE)
        return value if time.monotonic() < expires and checksum == _checksum(key, value) else None

    def _slot_of(self, key: bytes) -> int | None:
        place = self._keys.find(key, 0)
        return None if place < 0 else place // _KEY_SIZE

    def _set_key(self, slot: int, key: bytes) -> None:
        self._keys[slot * _KEY_SIZE : (slot + 1) * _KEY_SIZE] = key


def _key(name: str) -> bytes:
    """Only a key's first byte is a line end, so a search finds none but whole keys."""
    digest = hashlib.blake2s(name.encode(errors="surrogateescape"), digest_size=16)
    return b"\n" + digest.hexdigest().encode()


def _checksum(key: bytes, value: bytes) -> int:
    return zlib.crc32(value, zlib.crc32(key))
