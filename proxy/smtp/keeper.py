"""The process for all that is not mail: health checks, metrics, retention and retraining.

It is apart from the workers, so that nothing that goes wrong here can hold up a mail.
"""

import asyncio
import socket
from collections.abc import Awaitable, Callable
from contextlib import AsyncExitStack
from functools import partial
from typing import NoReturn

import structlog

from proxy.errors import InputError, TemporaryError
from proxy.operations.retention import expire_all
from proxy.settings import Settings
from proxy.smtp.child import Orders
from proxy.smtp.health import Health
from proxy.smtp.scoreboard import Scoreboard, Seat
from proxy.store.database import Store, open_store
from proxy.training.background import keep_trained

_CHECK_SECONDS = 30
_EXPIRE_SECONDS = 3600
_RETRY_SECONDS = 5
_PARTING_SECONDS = 5

log = structlog.get_logger()


async def keep(
    settings: Settings,
    metrics: socket.socket | None,
    board: Scoreboard,
    workers: int,
    _seat: Seat,
    orders: Orders,
) -> None:
    health = Health(settings, board, workers)
    if metrics:
        from proxy.smtp.metrics import serve_metrics  # Most sites never need its library.

        await serve_metrics(metrics, board, health)
    chores = asyncio.create_task(_do_chores(settings, health))
    await orders.retiring.wait()
    chores.cancel()
    await asyncio.wait([chores], timeout=_PARTING_SECONDS)


async def _do_chores(settings: Settings, health: Health) -> None:
    async with AsyncExitStack() as stack:
        store = None
        while store is None:
            try:
                store = await stack.enter_async_context(open_store(settings))
            except (InputError, TemporaryError) as error:
                health.note("store", str(error))
                await asyncio.sleep(_RETRY_SECONDS)
        await asyncio.gather(
            _every(_CHECK_SECONDS, "health checks", partial(health.check, store)),
            _every(_EXPIRE_SECONDS, "retention", partial(_expire, store, settings)),
            _every(_RETRY_SECONDS, "training", partial(keep_trained, settings, store)),
        )


async def _every(seconds: float, name: str, chore: Callable[[], Awaitable[None]]) -> NoReturn:
    while True:
        try:
            await chore()
        except (InputError, TemporaryError) as error:
            log.error(f"{name} failed", error=str(error))
        except Exception:
            log.exception(f"{name} failed")
        await asyncio.sleep(seconds)


async def _expire(store: Store, settings: Settings) -> None:
    if removed := await expire_all(store, settings):
        log.info("expired", removed=removed)
