import pytest

from proxy.errors import InputError
from proxy.store import lists
from proxy.store.lists import AddResult, ListName

ALLOW, BLOCK = ListName
USER = "user@example.com"


async def test_an_entry_stands_on_one_list_of_its_owner(any_store):
    await lists.add(any_store, ALLOW, ["a.example", "b.example"], USER)
    await lists.add(any_store, BLOCK, ["a.example"])
    before = await lists.versions(any_store)
    added = await lists.add(any_store, BLOCK, ["b.example", "c.example"], USER)
    assert added == AddResult(new=("c.example",), moved=("b.example",), kept=())
    assert [each.entry for each in await lists.show(any_store, ALLOW, USER)] == ["a.example"]
    after = await lists.versions(any_store)
    assert [owner for owner in after if after[owner] != before[owner]] == [USER]

    assert not await lists.remove(any_store, BLOCK, "a.example", USER)
    assert await lists.erase_user(any_store, USER) == 3
    assert await lists.table_of(any_store, lists.SITE) == {"a.example": BLOCK}


async def test_a_users_lists_are_bounded(store, monkeypatch):
    monkeypatch.setattr(lists, "MAX_USER_ENTRIES", 1)
    with pytest.raises(InputError, match="at most 1 entries"):
        await lists.add(store, BLOCK, ["a.example", "b.example"], USER)
