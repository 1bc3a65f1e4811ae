"""`checkspam restore`."""

from pathlib import Path
from typing import Annotated

import typer

from proxy.cli.common import new_app, settings_of, with_store
from proxy.operations import backup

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
    rows = with_store(settings, lambda store: backup.restore(settings, store, file, replace=force))
    print(f"Restored {rows} rows from {file}.")
