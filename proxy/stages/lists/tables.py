"""The allow and block lists in a worker's memory."""

from collections import OrderedDict

from proxy.list_entry import EntryTable
from proxy.store import lists
from proxy.store.database import Store
from proxy.store.lists import SITE, ListName

ListTable = EntryTable[ListName]

MAX_KEPT_ENTRIES = 50_000
"""The limit for all users together, which takes about 5 MB."""
_EMPTY = ListTable({})


class ListCache:
    """The site's list, and the domains' and users' lists that were used last."""

    def __init__(self, store: Store) -> None:
        self.site = _EMPTY
        self._store = store
        self._versions: dict[str, str] = {}
        self._kept: OrderedDict[str, tuple[str, ListTable]] = OrderedDict()
        self._kept_entries = 0

    async def refresh(self) -> None:
        versions = await lists.versions(self._store)
        if versions.get(SITE) != self._versions.get(SITE):
            self.site = ListTable(await lists.table_of(self._store, SITE))
        self._versions = versions

    async def of_owner(self, owner: str) -> ListTable:
        if (version := self._versions.get(owner)) is None:
            return _EMPTY
        kept_version, table = self._kept.get(owner, (None, _EMPTY))
        if kept_version == version:
            self._kept.move_to_end(owner)
            return table
        table = ListTable(await lists.table_of(self._store, owner))
        self._forget(owner)
        self._kept[owner] = version, table
        self._kept_entries += len(table)
        while self._kept_entries > MAX_KEPT_ENTRIES:
            self._forget(next(iter(self._kept)))
        return table

    def _forget(self, owner: str) -> None:
        if kept := self._kept.pop(owner, None):
            self._kept_entries -= len(kept[1])
