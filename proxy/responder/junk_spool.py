"""Takes users' moves into and out of Junk as their reports.

Dovecot's hook leaves a file for each move, named `TIME-PID.spam` or `TIME-PID.ham`. Its first line
is the user's address, and the mail follows.
"""

import asyncio
import fcntl
import os
import stat
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import NoReturn

import structlog

from proxy.errors import InputError, TemporaryError
from proxy.pipeline.runner import Pipeline
from proxy.responder.reporting import report_mail, reporter_named
from proxy.times import DAY

_POLL_SECONDS = 2
_PAUSE_AFTER_FAILURE = 60
_MAX_ADDRESS = 400
_MAX_BYTES = 100 << 20
_IS_SPAM = {".spam": True, ".ham": False}
_UNFINISHED = ".new"

log = structlog.get_logger()


async def watch(pipeline: Pipeline) -> NoReturn:
    while True:
        await asyncio.sleep(_POLL_SECONDS)
        try:
            await learn_moves(pipeline)
        except Exception as error:
            expected = isinstance(error, OSError | TemporaryError)
            log.error("cannot learn moves to Junk", error=str(error), exc_info=not expected)
            await asyncio.sleep(_PAUSE_AFTER_FAILURE)


async def learn_moves(pipeline: Pipeline) -> None:
    """Learn the waiting moves, oldest first. A file stays while the store or its mode bars that."""
    folder = pipeline.site.settings.learn.spool
    if not folder.is_dir():
        return
    with _locked(folder) as is_ours:
        for path in await asyncio.to_thread(_waiting, folder) if is_ours else ():
            try:
                await _learn(pipeline, path)
            except (OSError, TemporaryError):
                raise
            except Exception as error:  # It would fail again, and hold up every later move.
                unexpected = not isinstance(error, InputError)
                log.warning(
                    "move to Junk not learnt", file=path.name, error=str(error), exc_info=unexpected
                )
            path.unlink(missing_ok=True)


@contextmanager
def _locked(folder: Path) -> Iterator[bool]:
    """Whether this worker has the folder to itself, so that a user's last move is learnt last."""
    descriptor = os.open(folder, os.O_RDONLY)
    try:
        is_ours = False
        with suppress(BlockingIOError):
            fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
            is_ours = True
        yield is_ours
    finally:
        os.close(descriptor)


def _waiting(folder: Path) -> list[Path]:
    """The finished files. What an interrupted hook left is removed."""
    paths = sorted(folder.iterdir())
    for path in paths:
        with suppress(FileNotFoundError):
            if path.suffix == _UNFINISHED and path.lstat().st_mtime < time.time() - DAY:
                path.unlink()
    return [path for path in paths if path.suffix in _IS_SPAM and not path.is_dir()]


async def _learn(pipeline: Pipeline, path: Path) -> None:
    address, raw = await asyncio.to_thread(_read, path)
    try:
        user = await reporter_named(pipeline.site, address)
    except InputError as error:
        raise InputError(f"{error}; check the domain in Dovecot's hook") from None
    await report_mail(pipeline, user, raw, _IS_SPAM[path.suffix])


def _read(path: Path) -> tuple[str, bytes]:
    # Another account writes here, and must not make us read our own files or wait on a pipe.
    facts = path.lstat()
    if not stat.S_ISREG(facts.st_mode) or facts.st_size > _MAX_BYTES:
        raise InputError("it is not a plain file of a mail's size")
    with open(os.open(path, os.O_RDONLY | os.O_NOFOLLOW | os.O_NONBLOCK), "rb") as file:
        address, raw = file.readline(_MAX_ADDRESS), file.read(_MAX_BYTES)
    if not raw.strip():
        raise InputError("it holds no mail")
    return address.decode(errors="replace").strip(), raw
