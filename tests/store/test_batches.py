import pytest
from sqlalchemy import select

from proxy.store.batches import BatchInsert
from proxy.store.failures import DataRefused
from proxy.store.history import details


async def stored(store):
    async with store.reading() as connection:
        return {row.id: row.facts for row in await connection.execute(select(details))}


async def test_every_row_arrives_and_no_padding(any_store):
    expected = {}
    for size in (0, 1, 31, 32, 33, 70):
        rows = {f"{size}-{number}": {"number": number} for number in range(size)}
        async with any_store.writing() as connection:
            await BatchInsert(details).run(connection, list(rows.items()))
        expected |= rows
    assert await stored(any_store) == expected


async def test_json_keeps_any_text(any_store):
    rows = {"a": ["发票 ?'\" \0"], "b": ["caf\udce9"]}
    async with any_store.writing() as connection:
        await BatchInsert(details).run(connection, list(rows.items()))
    assert await stored(any_store) == rows


async def test_a_bad_row_undoes_the_whole_batch(any_store):
    with pytest.raises(DataRefused):
        async with any_store.writing() as connection:
            await BatchInsert(details).run(connection, [("a", []), ("b", []), ("a", [])])
    assert await stored(any_store) == {}
