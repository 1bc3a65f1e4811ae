"""Whether a filter is using the state."""

import fcntl
import os
import socket
from contextlib import suppress
from pathlib import Path

from proxy.store import health
from proxy.store.database import Store


def mark_in_use(state_dir: Path) -> None:
    """Hold a shared lock on the folder until this process and its children have ended."""
    with suppress(OSError):  # Some network file systems have no locks.
        fcntl.flock(os.open(state_dir, os.O_RDONLY), fcntl.LOCK_SH | fcntl.LOCK_NB)


async def hosts_with_a_filter(store: Store, state_dir: Path) -> list[str]:
    """This machine is known by its lock, and the others by their recent heartbeats."""
    here, beats = socket.gethostname(), await health.latest(store)
    hosts = {beat.host for beat in beats if beat.part == "workers" and not beat.stale} - {here}
    return sorted(hosts | {here} if _is_in_use(state_dir) else hosts)


def _is_in_use(state_dir: Path) -> bool:
    descriptor = os.open(state_dir, os.O_RDONLY)
    try:
        fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except OSError as error:
        return isinstance(error, BlockingIOError)
    finally:
        os.close(descriptor)
    return False
