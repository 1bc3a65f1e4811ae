import time

from proxy.store import retries


async def test_keys_are_known_until_forgotten_or_expired(any_store, settings):
    assert not await retries.any_known(any_store)
    await retries.remember(any_store, ["a", "b"])
    await retries.remember(any_store, ["b", "c"])
    await retries.forget(any_store, ["a"])
    assert await retries.known(any_store, ["a", "b", "d"]) == {"b"}
    assert [await retries.strike(any_store, key) for key in "aab"] == [1, 2, 1]
    assert await retries.expire(any_store, settings, time.time()) == 0
    assert await retries.expire(any_store, settings, time.time() + 8 * 86400) == 4
    assert not await retries.any_known(any_store)
