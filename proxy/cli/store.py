"""`checkspam store`."""

from typing import Annotated

import typer

from proxy.cli.common import counted, new_app, settings_of, with_store
from proxy.operations import backup
from proxy.store.whole import expire_all

app = new_app()


@app.command()
def expire(ctx: typer.Context) -> None:
    """Remove what is past its time in [retention]. `serve` does this every hour."""
    settings = settings_of(ctx)
    print(f"Removed {counted(with_store(settings, lambda store: expire_all(store, settings)))}.")


@app.command()
def move(
    ctx: typer.Context,
    url: Annotated[str, typer.Argument(metavar="URL", help="postgresql://USER@HOST/DATABASE")],
) -> None:
    """Copy the state into an empty PostgreSQL database. Stop the filter first."""
    settings = settings_of(ctx)
    rows = with_store(settings, lambda store: backup.move(settings, store, url))
    print(f"Copied {rows} rows. Now set store.url to that database, and start the filter.")
