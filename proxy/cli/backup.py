"""`checkspam backup`."""

from pathlib import Path
from typing import Annotated

import typer

from proxy.cli.common import new_app, settings_of, with_store
from proxy.operations.backup import back_up

app = new_app()


@app.command()
def backup(ctx: typer.Context, file: Annotated[Path, typer.Argument(metavar="FILE")]) -> None:
    """Write the whole state to one file. The filter may keep running."""
    with_store(settings_of(ctx), lambda store: back_up(store, file))
    print(f"Wrote {file} ({file.stat().st_size / 1e6:.1f} MB). It holds mail: keep it private.")
