"""How each front end of a worker waits for its clients, once the worker is told to go."""

import asyncio
from collections.abc import Callable, Sized
from contextlib import suppress

RETIRE_SECONDS = 330  # Postfix uses a connection for at most 300 s.
STOP_SECONDS = 60

_POLL_SECONDS = 0.02


async def let_clients_finish(stopping: asyncio.Event, *connections: Sized) -> None:
    """Wait for the connections to end by themselves, unless the worker must stop."""
    await _poll(lambda: any(connections) and not stopping.is_set(), RETIRE_SECONDS)


async def finish_mail_in_hand(close_idle: Callable[[], bool]) -> None:
    """Call `close_idle` for as long as it says that something is still open."""
    await _poll(close_idle, STOP_SECONDS)


async def _poll(is_busy: Callable[[], bool], seconds: float) -> None:
    with suppress(TimeoutError):
        async with asyncio.timeout(seconds):
            while is_busy():  # noqa: ASYNC110
                await asyncio.sleep(_POLL_SECONDS)
