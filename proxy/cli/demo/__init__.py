"""`checkspam demo`."""

import asyncio
import tempfile
from pathlib import Path
from typing import Annotated

import typer

from proxy.cli.common import new_app, warn
from proxy.cli.demo.tour import Tour, until_stopped
from proxy.errors import InputError
from proxy.formats.sources import read_sources

app = new_app()


@app.command()
def demo(
    sources: Annotated[
        list[str] | None,
        typer.Argument(
            metavar="SOURCE", help="Your own mail: an .eml file, mbox, Maildir, folder, or -."
        ),
    ] = None,
    keep: Annotated[
        bool, typer.Option("--keep", help="Leave the filter listening, and run the console.")
    ] = False,
) -> None:
    """Try the filter on sample mail, or on your own. It uses a scratch state and no settings."""
    own_mail = read_sources(sources) if sources else None
    if own_mail is not None and not len(own_mail):
        raise InputError(f"there is no mail in {' or '.join(sources or ())}")
    for sentence in own_mail.skipped if own_mail else ():
        warn(sentence)
    with tempfile.TemporaryDirectory(prefix="checkspam-demo-") as folder:
        asyncio.run(until_stopped(Tour(Path(folder)), own_mail, keep=keep))
