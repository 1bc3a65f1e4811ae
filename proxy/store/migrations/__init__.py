"""Brings a database to the schema of this release."""

from typing import Any

from proxy.store.schema import all_tables


async def bring_up_to_date(store: Any) -> None:
    async with store.writing() as connection:
        await connection.run_sync(all_tables().create_all)
