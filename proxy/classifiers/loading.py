"""Keeps one process's models in step with the store."""

import asyncio
import mmap
import zlib
from collections import Counter, OrderedDict
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path

from proxy import state_files
from proxy.classifiers import model as site_model
from proxy.classifiers.examples import Example
from proxy.classifiers.features import Features
from proxy.classifiers.model import ClassCounts, Model
from proxy.classifiers.personal import PersonalModel
from proxy.errors import InputError
from proxy.store import examples, models, revisions
from proxy.store.database import Connection, Store
from proxy.store.examples import Group, Label

MAX_CORRECTIONS = 300
"""Changes that are applied on top of a model. Any more wait for the next full training."""

_CACHE_FOLDER = "models"
_USERS_KEPT = 4096
_PERSONAL_BYTES = 32 << 20
_UNKNOWN_USER = 0, (0, 0), None


def examples_in(rows: Iterable[tuple[Label, bytes]]) -> list[Example]:
    """Without those whose features are of another release, which can no longer be compared."""
    found = []
    for label, data in rows:
        with suppress(InputError):
            found.append(Example(label.id, Features.from_bytes(data), label.is_spam, label.kind))
    return found


def census_of(groups: Iterable[Group], minimum: int) -> ClassCounts:
    mails: Counter[tuple[str, bool]] = Counter()
    for group in groups:
        mails[group.script, group.is_spam] += group.mails
    return ClassCounts(mails, minimum)


class SiteModel:
    def __init__(self, store: Store, minimum: int) -> None:
        self.current: Model | None = None
        self.census = ClassCounts(Counter(), minimum)
        self._store = store
        self._trained: tuple[str, Model] | None = None
        self._revision: int | None = None

    @property
    def digest(self) -> str | None:
        """Of the last full training."""
        return self._trained[0] if self._trained else None

    async def refresh(self) -> None:
        revision = (await revisions.current(self._store)).get(examples.SITE_TOPIC)
        if revision == self._revision:
            return None
        async with self._store.reading() as connection:
            edition = await models.edition(connection)
            if edition and edition.version in site_model.READABLE_VERSIONS:
                trained = await self._load(connection, edition.digest)
                changes = await models.changes(connection, edition.last_id, MAX_CORRECTIONS)
                overtaken = await models.edition(connection) != edition
            else:
                trained, changes, overtaken = None, [], False
        if overtaken:
            return await self.refresh()
        self.census = census_of(
            await examples.groups(self._store, examples.SITE), self.census.minimum
        )
        self.current = trained and await asyncio.to_thread(
            trained.corrected, *map(examples_in, changes)
        )
        self._revision = revision
        return None

    async def _load(self, connection: Connection, digest: str) -> Model | None:
        if not self._trained or self._trained[0] != digest:
            path = self._store.folder / _CACHE_FOLDER / digest
            model = _mapped(path)
            if not model:
                if not (data := await models.data_of(connection, digest)):
                    return None
                model = await asyncio.to_thread(_cache, path, data)
            self._trained = digest, model
        return self._trained[1]


class PersonalModels:
    """Each is built when its user's mail arrives, and the least recently used make room."""

    def __init__(self, store: Store, site: SiteModel) -> None:
        self._store = store
        self._site = site
        self._site_digest = site.digest
        self._revision: int | None = None
        self._kept: OrderedDict[str, tuple[int, tuple[int, int], PersonalModel | None]] = (
            OrderedDict()
        )

    async def refresh(self) -> None:
        self._revision = (await revisions.current(self._store)).get(examples.PERSONAL_TOPIC)
        if self._site_digest != self._site.digest:
            self._site_digest = self._site.digest
            self._kept.clear()

    def may_have(self, user: str) -> bool:
        """False if the user is known to have no model."""
        checked_at, _, model = self._kept.get(user, _UNKNOWN_USER)
        return self._revision is not None and (checked_at != self._revision or model is not None)

    async def of(self, user: str) -> PersonalModel | None:
        if (revision := self._revision) is None:
            return None  # Nobody has trained anything yet.
        checked_at, built_from, model = self._kept.get(user, _UNKNOWN_USER)
        if checked_at == revision:
            self._kept.move_to_end(user)
            return model
        async with self._store.reading() as connection:
            extent = await examples.extent(connection, user)
        if extent != built_from:
            learnt: list[Example] = []
            async for page in examples.pages(self._store, user, extent[1]):
                learnt += await asyncio.to_thread(examples_in, page)
            beside = self._site.current, self._site.census.minimum
            model = await asyncio.to_thread(PersonalModel, learnt, *beside) if learnt else None
        self._kept[user] = revision, extent, model
        self._kept.move_to_end(user)
        self._make_room(for_model=model is not None and extent != built_from)
        return model

    def _make_room(self, *, for_model: bool) -> None:
        size = sum(model.size for *_, model in self._kept.values() if model) if for_model else 0
        while len(self._kept) > (1 if size > _PERSONAL_BYTES else _USERS_KEPT):
            *_, model = self._kept.popitem(last=False)[1]
            size -= model.size if model else 0


def _mapped(path: Path) -> Model | None:
    try:
        with path.open("rb") as file:
            return Model.from_bytes(mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ))
    except (OSError, ValueError):
        return None


def _cache(path: Path, packed: bytes) -> Model:
    """Where the folder is full or not ours, the model is held in memory instead."""
    data = zlib.decompress(packed)
    with suppress(OSError):
        with state_files.replacing(path) as file:
            file.write(data)
        for other in path.parent.glob("[0-9a-f]*"):
            if other != path:
                other.unlink(missing_ok=True)
    return _mapped(path) or Model.from_bytes(data)
