"""What the supervisor does before it forks: check the settings, warn, and load what is shared."""

import asyncio
import os
import resource
import socket
import sys
from contextlib import suppress

from proxy.pipeline.runner import open_pipeline, preload
from proxy.server import malloc
from proxy.settings import Settings
from proxy.store.database import open_store
from proxy.store.schema import subjects

_WARM_UP_MAIL = (
    "From: Sender <sender@example.net>\r\nSubject: 会议 meeting\r\n"
    "Content-Type: text/html; charset=utf-8\r\n\r\n"
    '<p>明天见. <a href="https://www.example.net/">example.org</a></p>\r\n'
).encode()
_WANTED_FILES = 65536
_SWITCH_SECONDS = 0.0005


def prepare(settings: Settings) -> None:
    """Load what the workers share. Raises InputError if no worker could run."""
    malloc.tune_allocator()
    preload(settings)
    subjects()  # For retention.
    asyncio.run(_warm_up(settings))
    soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
    with suppress(ValueError, OSError):  # A mail in hand takes three sockets.
        resource.setrlimit(resource.RLIMIT_NOFILE, (max(soft, min(hard, _WANTED_FILES)), hard))
    # While a thread reads a large mail, the loop waits this long after each call on a socket.
    # One small mail takes dozens of such calls, so Python's 5 ms would add up.
    sys.setswitchinterval(_SWITCH_SECONDS)
    malloc.freeze_before_fork()


async def _warm_up(settings: Settings) -> None:
    """Migrate the store, and run the stages once, so that what they load on first use is shared."""
    # The resolver keeps a thread, and threads do not survive a fork.
    dns = settings.dns.model_copy(update={"enabled": False})
    # A table that is down must not stop the start.
    postfix = settings.postfix.model_copy(update={"tables": False})
    offline = settings.model_copy(update={"dns": dns, "postfix": postfix})
    async with open_store(settings) as store, open_pipeline(offline, store) as pipeline:
        pipeline.offline_findings(pipeline.case_for(_WARM_UP_MAIL))


def cores() -> int:
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def notify_systemd(state: str) -> None:
    """sd_notify(3). Outside systemd it does nothing."""
    if path := os.environ.get("NOTIFY_SOCKET"):
        with suppress(OSError), socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as channel:
            channel.setblocking(False)
            channel.sendto(state.encode(), "\0" + path[1:] if path.startswith("@") else path)
