"""Retrains the site's model while the filter runs, in a process of its own."""

import asyncio
import os
import sys
import time
from contextlib import suppress
from typing import NoReturn

import structlog

from proxy.errors import InputError, TemporaryError
from proxy.settings import Settings
from proxy.store import examples, models, revisions
from proxy.store.database import Store, open_store
from proxy.training.retrain import is_due, retrain

_POLL_SECONDS = 2
_SETTLE_SECONDS = 15  # More changes often follow the first, and `learn` may train by itself.
_IDLE_SECONDS = 60  # How often to look even though no sample has changed.
_DEADLINE = 1800
_PAUSE_AFTER_FAILURE = 120

log = structlog.get_logger()


async def keep_trained(settings: Settings, store: Store) -> NoReturn:
    seen, next_look = None, 0.0
    while True:
        await asyncio.sleep(_POLL_SECONDS)
        try:
            revision = (await revisions.current(store)).get(examples.SITE_TOPIC)
            now = time.monotonic()
            if revision != seen:
                seen, next_look = revision, min(next_look, now + _SETTLE_SECONDS)
            if now >= next_look:
                await retrain_if_due(settings, store)
                next_look = time.monotonic() + _IDLE_SECONDS
        except Exception as error:
            expected = isinstance(error, TemporaryError)
            log.error("cannot retrain", error=str(error), exc_info=not expected)
            await asyncio.sleep(_PAUSE_AFTER_FAILURE)


async def retrain_if_due(settings: Settings, store: Store) -> bool:
    """Retrain, unless no training is due or another machine is at it. Returns whether it did."""
    if not await is_due(store, settings, patience=60 * settings.learn.retrain_minutes):
        return False
    started = time.time()
    if not await models.take_lease(store, started, _DEADLINE):
        return False
    try:
        await _retrain_in_subprocess(settings)
    finally:
        await asyncio.shield(models.end_lease(store))
    log.info("retrained", seconds=round(time.time() - started, 1))
    return True


async def _retrain_in_subprocess(settings: Settings) -> None:
    # The settings go through a pipe, since the store's URL may hold a password.
    request = settings.model_dump_json(include={"state_dir", "store", "learn", "classic"}).encode()
    pipe = asyncio.subprocess.PIPE
    child = await asyncio.create_subprocess_exec(
        sys.executable, "-P", "-m", __name__, stdin=pipe, stderr=pipe
    )
    try:
        _, complaint = await asyncio.wait_for(child.communicate(request), _DEADLINE)
    except TimeoutError:
        raise TemporaryError(f"training took over {_DEADLINE} s; lower learn.keep") from None
    finally:
        with suppress(ProcessLookupError):
            child.kill()
        await child.wait()
    if child.returncode:
        last_line = complaint.decode(errors="replace").strip().rpartition("\n")[2]
        raise TemporaryError(last_line or f"training ended with status {child.returncode}")


async def _retrain_here(settings: Settings) -> None:
    async with open_store(settings) as store:
        await retrain(store, settings)


if __name__ == "__main__":
    os.nice(10)
    try:
        asyncio.run(_retrain_here(Settings.model_validate_json(sys.stdin.buffer.read())))
    except (InputError, TemporaryError) as error:
        sys.exit(str(error))
