"""`checkspam restore`."""

from pathlib import Path
from typing import Annotated

import typer

from proxy.cli.common import new_app, settings_of, with_store
from proxy.errors import InputError
from proxy.operations import backup
from proxy.operations.running import hosts_with_a_filter
from proxy.store.database import Store
from proxy.store.health import STALE_SECONDS

app = new_app()


@app.command()
def restore(
    ctx: typer.Context,
    file: Annotated[Path, typer.Argument(metavar="FILE")],
    force: Annotated[
        bool, typer.Option("--force", help="Overwrite the present state, held mail included.")
    ] = False,
) -> None:
    """Read the state back from a backup, into SQLite or PostgreSQL."""
    settings = settings_of(ctx)

    async def work(store: Store) -> int:
        if hosts := await hosts_with_a_filter(store, settings.state_dir):
            raise InputError(
                f"the filter is running on {', '.join(hosts)}; stop it first, or mail that it holds"
                f" meanwhile is lost. Another machine counts as stopped after {STALE_SECONDS} s"
            )
        return await backup.restore(settings, store, file, replace=force)

    rows = with_store(settings, work)
    print(f"Restored {rows} rows from {file}.")
