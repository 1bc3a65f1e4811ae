"""Maintenance: health checks, metrics, retention and retraining.

Metrics must answer even while every worker is stuck, so with them it has a process of its own.
Otherwise one worker does it, which saves 17 MB. The tasks hold up no mail: they only wait, on
connections of their own and on the process that retrains.
"""

import asyncio
import socket
from collections.abc import Awaitable, Callable
from contextlib import AsyncExitStack
from functools import partial
from typing import NoReturn

import structlog

from proxy.errors import InputError, TemporaryError
from proxy.server.health import Health
from proxy.server.process import Main, Signals
from proxy.server.scoreboard import Slot
from proxy.settings import Settings
from proxy.store.database import Store, open_store
from proxy.store.whole import expire_all
from proxy.times import HOUR
from proxy.training.background import keep_trained

_CHECK_SECONDS = 30
_RETRY_SECONDS = 5
_SHUTDOWN_SECONDS = 5

log = structlog.get_logger()


async def serve(health: Health, metrics: socket.socket, _slot: Slot, signals: Signals) -> None:
    from proxy.server.metrics import serve_metrics  # Most sites never need its library.

    await serve_metrics(metrics, health)
    await signals.retiring.wait()


async def with_maintenance(main: Main, health: Health, slot: Slot, signals: Signals) -> None:
    """Run a process's main function, and also the maintenance once the supervisor says so."""
    tasks = asyncio.create_task(_maintain(health, signals))
    retiring = asyncio.create_task(signals.retiring.wait())
    retiring.add_done_callback(lambda _: tasks.cancel())
    try:
        await main(slot, signals)
    finally:
        signals.retiring.set()
        await asyncio.wait([tasks], timeout=_SHUTDOWN_SECONDS)


async def _maintain(health: Health, signals: Signals) -> None:
    await signals.maintaining.wait()
    settings = health.settings
    async with AsyncExitStack() as stack:
        store = None
        while store is None:
            try:
                store = await stack.enter_async_context(open_store(settings))
            except Exception as error:
                if not isinstance(error, InputError | TemporaryError):
                    log.exception("internal error")
                health.note("store", str(error))
                await asyncio.sleep(_RETRY_SECONDS)
        await asyncio.gather(
            _every(_CHECK_SECONDS, "health checks", partial(health.check, store)),
            _every(HOUR, "retention", partial(_expire, store, settings)),
            _every(_RETRY_SECONDS, "training", partial(keep_trained, settings, store)),
        )


async def _every(seconds: float, name: str, task: Callable[[], Awaitable[None]]) -> NoReturn:
    while True:
        try:
            await task()
        except (InputError, TemporaryError) as error:
            log.error(f"{name} failed", error=str(error))
        except Exception:
            log.exception(f"{name} failed")
        await asyncio.sleep(seconds)


async def _expire(store: Store, settings: Settings) -> None:
    if removed := await expire_all(store, settings):
        log.info("expired", removed=removed)
