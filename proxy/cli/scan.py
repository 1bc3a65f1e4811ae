"""`checkspam scan`."""

import sys
from pathlib import Path
from typing import Annotated

import typer

from proxy.cli.common import (
    JsonOption,
    UserOption,
    new_app,
    print_json,
    settings_of,
    user_named,
    warn,
    with_progress,
    with_store,
)
from proxy.cli.verdicts import as_record, print_report
from proxy.errors import InputError
from proxy.formats.sources import read_index, read_sources
from proxy.pipeline.runner import open_pipeline
from proxy.store.database import Store

app = new_app()


@app.command()
def scan(
    ctx: typer.Context,
    sources: Annotated[
        list[str] | None,
        typer.Argument(metavar="SOURCE", help="An .eml file, mbox, Maildir, folder, or -."),
    ] = None,
    index: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Lines of `label path`, in place of SOURCE.")
    ] = None,
    user: UserOption = None,
    as_json: JsonOption = False,
) -> None:
    """Judge mail, without delivering or learning it. Exits 0 whatever the verdict."""
    if bool(sources) == bool(index):
        raise InputError("give either a SOURCE (a file, a folder or -) or --index FILE")
    settings = settings_of(ctx)
    if user:
        user_named(settings, user)  # This refuses what is no address.
    users = [user] if user else []
    mails = read_index(index, labelled=False) if index else read_sources(sources or ())

    async def scan_all(store: Store) -> None:
        async with open_pipeline(settings, store) as pipeline:
            # On a terminal the reports themselves show the progress.
            for mail in mails if sys.stdout.isatty() else with_progress(mails, "Scanning"):
                scan_result = await pipeline.scan(mail.raw, users=users)
                assessment = scan_result.for_user(user)
                if as_json:
                    print_json(as_record(mail.name, scan_result.case.message, assessment))
                else:
                    print_report(mail.name, scan_result.case.message, assessment)

    with_store(settings, scan_all, create=False)
    for sentence in mails.skipped:
        warn(sentence)
