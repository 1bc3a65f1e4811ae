"""`checkspam summary`."""

from typing import Annotated

import typer

from proxy.cli.common import new_app, settings_of, warn, with_store
from proxy.errors import InputError, TemporaryError
from proxy.printable import printable
from proxy.responder.quarantine_summary import SummaryResult, send_summaries
from proxy.store.database import Store

app = new_app()


@app.command()
def summary(
    ctx: typer.Context,
    dry_run: Annotated[bool, typer.Option("--dry-run", help="Only say who would get one.")] = False,
) -> None:
    settings = settings_of(ctx)
    if not settings.local_domains:
        raise InputError("summaries go only to addresses in local_domains, which is unset")

    async def send(store: Store) -> list[SummaryResult]:
        return [each async for each in send_summaries(settings, store, dry_run=dry_run)]

    results = with_store(settings, send, create=False)
    for result in results:
        if result.trouble:
            warn(f"{result.user}: {result.trouble}")
        else:
            done = "would be told" if dry_run else "told"
            print(printable(f"{result.user}: {done} of {result.count} held"))
    if not results:
        print("Nobody who wants a summary has newly held mail.")
    if failed := sum(bool(result.trouble) for result in results):
        raise TemporaryError(f"{failed} of {len(results)} summaries were not sent")
