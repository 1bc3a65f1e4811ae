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
from proxy.classifiers.features import Features
from proxy.classifiers.model import ClassCounts, Model
from proxy.classifiers.personal import PersonalModel
from proxy.classifiers.samples import Sample
from proxy.errors import InputError
from proxy.store import examples, models, revisions
from proxy.store.database import Connection, Store
from proxy.store.examples import Group, Label, Labeller

MAX_CORRECTIONS = 300
"""Changes that are applied on top of a model. Any more wait for the next full training."""

_CACHE_FOLDER = "models"
_USERS_KEPT = 4096
_PERSONAL_BYTES = 32 << 20

_Cached = tuple[int, tuple[int, int], PersonalModel | None]
"""The revision at which a model was checked, the extent of its samples, and the model."""


def samples_in(rows: Iterable[tuple[Label, bytes]]) -> list[Sample]:
    """The stored samples, except those whose features have an older, incompatible format."""
    found = []
    for label, data in rows:
        with suppress(InputError):
            features, self_made = Features.from_bytes(data), label.labeller is Labeller.AUTOMATIC
            found.append(
                Sample(features, label.is_spam, label.kind, id=label.id, self_made=self_made)
            )
    return found


def class_counts_of(groups: Iterable[Group], minimum: int) -> ClassCounts:
    counts = ClassCounts(Counter(), minimum)
    for group in groups:
        mails = counts.self_made if group.labeller is Labeller.AUTOMATIC else counts.mails
        mails[group.script, group.is_spam] += group.mails
    return counts


class SiteModel:
    """Holds the site's current model: the last full training, with the corrections since."""

    def __init__(self, store: Store, minimum: int) -> None:
        self.current: Model | None = None
        self.class_counts = ClassCounts(Counter(), minimum)
        self.digest: str | None = None
        """The digest of the last full training."""
        self._store = store
        self._trained: Model | None = None
        self._revision: int | None = None

    async def refresh(self) -> None:
        revision = (await revisions.current(self._store)).get(examples.SITE_TOPIC)
        if revision == self._revision:
            return
        async with self._store.reading() as connection:
            stored = await models.current_version(connection)
            if stored and stored.version in site_model.READABLE_VERSIONS:
                trained = await self._load(connection, stored.digest)
                changes = await models.changes(connection, stored.last_id, MAX_CORRECTIONS)
                overtaken = await models.current_version(connection) != stored
            else:
                trained, changes, overtaken = None, [], False
        if overtaken:
            await self.refresh()  # A newer model was published while we read this one.
            return
        groups = await examples.groups(self._store, examples.SITE)
        self.class_counts = class_counts_of(groups, self.class_counts.minimum)
        self.current = trained and await asyncio.to_thread(
            trained.corrected, *map(samples_in, changes)
        )
        self._revision = revision

    async def _load(self, connection: Connection, digest: str) -> Model | None:
        if digest != self.digest:
            path = self._store.folder / _CACHE_FOLDER / digest
            if not (model := _mapped(path)):
                if not (data := await models.data_of(connection, digest)):
                    return None
                model = await asyncio.to_thread(_cache, path, data)
            self.digest, self._trained = digest, model
        return self._trained


class PersonalModels:
    """A cache of users' own models. Each is built when its user's mail arrives."""

    def __init__(self, store: Store, site: SiteModel) -> None:
        self._store = store
        self._site = site
        self._site_digest = site.digest
        self._revision: int | None = None
        self._kept: OrderedDict[str, _Cached] = OrderedDict()

    async def refresh(self) -> None:
        self._revision = (await revisions.current(self._store)).get(examples.PERSONAL_TOPIC)
        if self._site_digest != self._site.digest:
            self._site_digest = self._site.digest
            self._kept.clear()

    async def of(self, user: str) -> PersonalModel | None:
        if (revision := self._revision) is None:
            return None  # Nobody has trained anything yet.
        checked_at, built_from, model = self._kept.get(user, (0, (0, 0), None))
        if checked_at == revision:
            self._kept.move_to_end(user)
            return model
        async with self._store.reading() as connection:
            extent = await examples.extent(connection, user)
        if extent != built_from:
            learnt: list[Sample] = []
            async for page in examples.pages(self._store, user, extent[1]):
                learnt += await asyncio.to_thread(samples_in, page)
            beside = self._site.current, self._site.class_counts.minimum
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
    """Write the model to a file and map it. If that fails, hold it in memory."""
    data = zlib.decompress(packed)
    with suppress(OSError):
        with state_files.replacing(path) as file:
            file.write(data)
        for other in path.parent.glob("[0-9a-f]*"):
            if other != path:
                other.unlink(missing_ok=True)
    return _mapped(path) or Model.from_bytes(data)
