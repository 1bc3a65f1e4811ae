import time
from dataclasses import replace

import pytest
from sqlalchemy import event

from proxy.findings import Reason
from proxy.store import history, history_search
from proxy.store.history import Delivery, HistoryEntry
from proxy.store.history_search import HistoryQuery
from proxy.times import DAY

NOW = time.time()
A, B = "a@example.com", "b@example.com"
LINK = Reason("LINK_LOOKALIKE", "links", 2, 0.9, "x", "A look-alike.")
ALLOWED = Reason("LIST_ALLOWED", "lists", -100, 1, "", "Allowed.")
ENTRIES = [
    HistoryEntry(
        *("old", NOW - 100 * DAY, "ham", 0, "n@example.org", "n@example.org", "100% \0 \udcff"),
        (Delivery(A, A, "ham", 0, "deliver"),),
    ),
    HistoryEntry(
        *("both", NOW, "spam", 1.8, "bounce@example.net", "Shop@example.net", "代開發票 NOW"),
        (
            Delivery(A, A, "spam", 1.8, "tag"),
            Delivery(B, B, "ham", -100, "deliver", "", (ALLOWED,)),
        ),
        (LINK,),
        queue_id="4FAA42",
        message_id="1@example.net",
    ),
]


@pytest.fixture
async def filled(any_store):
    await history.record(any_store, ENTRIES, {"both": b"features"})
    return any_store


async def ids(store, **query):
    return [entry.id for entry in await history_search.search(store, HistoryQuery(**query))]


async def test_search(filled):
    assert await ids(filled) == ["both", "old"]
    for query in (
        {"subject": "发票 now"},
        {"sender": "SHOP@"},
        {"recipient": "b@"},
        {"id": "4FAA42"},
        {"id": "<1@example.net>"},
        {"code": "link_lookalike"},
        {"verdict": "spam"},
        {"since": NOW - DAY},
    ):
        assert await ids(filled, **query) == ["both"], query
    assert await ids(filled, subject="%") == ["old"]
    assert await ids(filled, code="LINK") == []


async def test_a_user_sees_their_own_copy_alone(filled):
    seen = await history_search.get(filled, "both", B)
    assert (seen.verdict, seen.reasons) == ("ham", (ALLOWED,))
    assert [copy.recipient for copy in seen.deliveries] == [B]
    assert await history_search.get(filled, "old", B) is None
    assert await ids(filled, owner=B, recipient="a@") == []


async def test_the_original_is_found_for_its_recipient_only(filled):
    for clues in (
        {"message_ids": ["<1@example.net>"]},
        {"author": "shop@example.net", "subject": "代开发票 now", "near": NOW - 3600},
    ):
        assert (await history_search.find_original(filled, A, **clues)).id == "both"
        assert await history_search.find_original(filled, "c@example.com", **clues) is None


async def test_totals(filled):
    assert [row[1:] for row in await history_search.verdicts_by_hour(filled, NOW - DAY)] == [
        ("spam", 1)
    ]
    assert await history_search.top(filled, "spam_sender", 0) == [("shop@example.net", 1)]


async def test_features_expire_before_the_entry(filled, settings):
    assert await history.expire(filled, settings, NOW) == 1
    assert await history.features_of(filled, "both") == b"features"
    await history.expire(filled, settings, NOW + 20 * DAY)
    assert await history.features_of(filled, "both") is None
    assert await ids(filled) == ["both"]


async def test_erasing_a_user_keeps_the_others_copy(filled):
    await history.erase_user(filled, A)
    [left] = await history_search.search(filled, HistoryQuery())
    assert [copy.recipient for copy in left.deliveries] == [B]


async def test_a_batch_of_any_size_needs_no_new_statement(any_store):
    """The driver keeps each statement prepared, so new ones would make a worker grow."""
    statements = set()
    event.listen(
        any_store._engine.sync_engine,
        "before_cursor_execute",
        lambda _connection, _cursor, statement, *_: statements.add(statement),
    )
    seen = []
    for size in (2, 3, 4):
        batch = [replace(ENTRIES[1], id=f"{size}-{number}") for number in range(size)]
        await history.record(any_store, batch)
        seen.append(len(statements))
    assert seen[0] == seen[-1]


async def test_totals_add_up_over_batches_and_count_only_the_sites_codes(filled):
    await history.record(filled, [replace(ENTRIES[1], id=name) for name in "xy"])
    assert await history_search.top(filled, "code", 0) == [("LINK_LOOKALIKE", 3)]


async def test_both_engines_search_and_count_by_direction_and_domain(any_store):
    copy = history.Delivery("friend@example.net", "", "spam", 2, "deliver")
    sent = history.HistoryEntry(
        *("out", 7200, "spam", 2, "a@example.com", "a@example.com", "Hello", (copy,)),
        client="192.0.2.7",
        direction="outgoing",
        login="a",
    )
    await history.record(any_store, [sent])
    query = history_search.HistoryQuery(
        direction="outgoing", domain="example.com", client="192.0.2.", login="A"
    )
    assert [each.login for each in await history_search.search(any_store, query)] == ["a"]
    counted = await history_search.traffic(any_store, "domain", 0)
    assert counted == [("outgoing", "spam", "example.com", 1)]
