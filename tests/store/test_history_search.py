import time

import pytest

from proxy.findings import Reason
from proxy.store import history
from proxy.store.history import Delivery, HistoryEntry
from proxy.store.history_search import HistoryQuery, search

A, B = "a@example.com", "b@example.com"
LINK = Reason("LINK_LOOKALIKE", "links", 2, 0.9, "LIST_BLOCKED", "A look-alike.")
BLOCKED = Reason("LIST_BLOCKED", "lists", 100, 1, "", "Blocked.")


def entry(number, sender, subject, *copies, verdict="ham"):
    copies = copies or (Delivery(A, A, verdict, 0, "deliver"),)
    return HistoryEntry(
        str(number), time.time(), verdict, 0, sender, sender, subject, copies, (LINK,)
    )


async def ids(store, **query):
    return [int(found.id) for found in await search(store, HistoryQuery(**query))]


async def test_a_code_is_found_in_a_users_own_verdict_and_in_nobody_elses(any_store):
    copies = Delivery(A, A, "ham", 0, "deliver"), Delivery(B, B, "spam", 9, "tag", "", (BLOCKED,))
    await history.record(any_store, [entry(1, "shop@example.net", "Offer", *copies)])
    for code, owners in (("list_blocked", (None, B)), ("LINK_LOOKALIKE", (None, A))):
        for owner in (None, A, B):
            assert await ids(any_store, code=code, owner=owner) == [1] * (owner in owners)


@pytest.fixture
async def twelve(any_store):
    copies = [Delivery(each, each, "ham", 0, "deliver") for each in (A, B)]
    entries = [
        entry(
            n,
            f"s{n % 2}@example.net",
            f"topic {n % 3}",
            *copies[: 1 + (n > 6)],
            verdict="gray" if n % 4 else "ham",
        )
        for n in range(1, 13)
    ]
    await history.record(any_store, entries)
    return any_store


async def test_several_conditions_must_all_hold(twelve):
    for query, expected in (
        ({"sender": "s0@", "subject": "topic 0"}, [12, 6]),
        ({"sender": "s0@", "subject": "topic 0", "verdict": "gray"}, [6]),
        ({"sender": "s0@", "subject": "nowhere"}, []),
        ({"recipient": "example.com", "subject": "topic 1"}, [10, 7, 4, 1]),
        ({"recipient": "example.com", "subject": "topic 1", "before": 10, "limit": 2}, [7, 4]),
        ({"recipient": "b@", "sender": "s1@", "code": LINK.code}, [11, 9, 7]),
        ({"recipient": "b@", "verdict": "ham"}, [12, 8]),
        ({"owner": B, "sender": "s0@", "subject": "topic 0"}, [12]),
    ):
        assert await ids(twelve, **query) == expected, query
