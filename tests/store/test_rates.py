import asyncio

from proxy.store import rates


async def test_rivals_together_get_no_more_than_the_limit(any_store):
    turns = await asyncio.gather(*(rates.take(any_store, "a", 3, 60) for _ in range(8)))
    assert sum(turns) == 3
    assert await rates.take(any_store, "b", 3, 60)


async def test_a_turn_comes_back_when_returned_or_when_the_window_ends(any_store):
    assert await rates.take(any_store, "a", 1, 60)
    await rates.give_back(any_store, "a")
    assert await rates.take(any_store, "a", 1, 60)
    assert not await rates.take(any_store, "a", 1, 60)
    assert [await rates.take(any_store, "brief", 1, -1) for _ in range(2)] == [True, True]
