"""Backup, restore, and the move to PostgreSQL. A backup is an SQLite file, whatever the engine."""

import asyncio
import shutil
import tempfile
from pathlib import Path

from proxy.errors import InputError
from proxy.settings import Settings
from proxy.store import whole
from proxy.store.database import SQLITE_FILE, Store, StoreUnavailable, open_store

_SQLITE_MARK = b"SQLite format 3\0"


async def back_up(store: Store, path: Path) -> None:
    _check_destination(store, path)
    await store.write_copy(path)


async def restore(settings: Settings, store: Store, path: Path, *, replace: bool) -> int:
    """Restore a backup, and return the number of rows. The file itself is never changed."""
    with tempfile.TemporaryDirectory(dir=store.folder, prefix="restore-") as scratch:
        await asyncio.to_thread(_copy_backup, path, Path(scratch, SQLITE_FILE))
        if not replace and await whole.holds_data(store):
            raise InputError(f"{store} already holds data; add --force to overwrite it")
        try:
            # Opening the copy migrates an older release's backup, and refuses a newer one's.
            async with open_store(_stored_at(settings, None, Path(scratch))) as backup:
                if not await whole.holds_data(backup):
                    raise InputError(f"{path} holds no checkspam data")
                return await whole.replace_contents(store, backup)
        except (StoreUnavailable, InputError) as error:
            raise type(error)(str(error).replace(f"{scratch}/{SQLITE_FILE}", str(path))) from error


async def move(settings: Settings, store: Store, url: str) -> int:
    """Copy the state into an empty database, and give the number of rows."""
    async with open_store(_stored_at(settings, url, settings.state_dir)) as target:
        if await whole.holds_data(target):
            raise InputError(f"{target} already holds data; give an empty database")
        return await whole.replace_contents(target, store)


def _stored_at(settings: Settings, url: str | None, folder: Path) -> Settings:
    store = settings.store.model_copy(update={"url": url})
    return settings.model_copy(update={"store": store, "state_dir": folder})


def _check_destination(store: Store, path: Path) -> None:
    if path.is_dir() or not path.parent.is_dir():
        raise InputError(f"{path} should name a file in a folder that exists")
    if path.exists() and not path.is_file():
        raise InputError(f"{path} is not an ordinary file")
    if store.is_sqlite and path.resolve() == Path(str(store)).resolve():
        raise InputError(f"{path} is the live database; give another name")


def _copy_backup(path: Path, copy: Path) -> None:
    with path.open("rb") as file:
        if file.read(len(_SQLITE_MARK)) != _SQLITE_MARK:
            raise InputError(f"{path} is not a checkspam backup; if it is compressed, unpack it")
    shutil.copyfile(path, copy)
