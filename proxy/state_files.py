"""Files in the state folder: never readable by others, and never half written."""

import os
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO


def make_folder(path: Path) -> None:
    if not path.is_dir():
        path.parent.mkdir(parents=True, exist_ok=True)
        path.mkdir(mode=0o700, exist_ok=True)
        _give_to_folder_owner(path)


def touch(path: Path) -> None:
    make_folder(path.parent)
    if not path.exists():
        path.touch(mode=0o600)
        _give_to_folder_owner(path)


@contextmanager
def drafting(path: Path) -> Iterator[Path]:
    """An empty file that then takes the place of `path`, whole and synced, or not at all."""
    make_folder(path.parent)
    descriptor, name = tempfile.mkstemp(dir=path.parent, prefix=f".{path.name}.")
    draft = Path(name)
    try:
        yield draft
        os.fsync(descriptor)
        _give_to_folder_owner(draft)
        draft.replace(path)
    finally:
        os.close(descriptor)
        draft.unlink(missing_ok=True)


@contextmanager
def replacing(path: Path) -> Iterator[IO[bytes]]:
    with drafting(path) as draft, draft.open("wb") as file:
        yield file


def _give_to_folder_owner(path: Path) -> None:
    """Give the file to the folder's owner, so that the service can read what root wrote."""
    if os.geteuid() == 0:
        folder = path.parent.stat()
        os.lchown(path, folder.st_uid, folder.st_gid)
