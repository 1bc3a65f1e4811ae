import time

from proxy.store import audit


async def test_changes_are_searched_paged_erased_and_expired(any_store, settings):
    await audit.record(
        any_store,
        "admin",
        "Added to a list",
        "entries=100%@Example.org, poweruser@example.com user=User@example.com",
    )
    await audit.record(any_store, "user@example.com", "Signed in")
    newest, oldest = await audit.search(any_store)
    assert await audit.search(any_store, "%@example") == [oldest]
    assert await audit.search(any_store, before=newest.number) == [oldest]

    assert await audit.erase_user(any_store, "user@example.com") == 2
    (kept,) = await audit.search(any_store)
    assert kept.detail == "entries=100%@Example.org, poweruser@example.com user=(erased)"
    assert await audit.expire(any_store, settings, time.time() + 365 * 86400) == 0
    assert await audit.expire(any_store, settings, time.time() + 401 * 86400) == 1
