"""`checkspam reports`."""

from collections.abc import Awaitable, Callable
from typing import Annotated, TypeVar

import typer

from proxy.cli.common import (
    JsonOption,
    new_app,
    print_json,
    print_table,
    settings_of,
    user_named,
    with_store,
)
from proxy.pipeline.runner import Pipeline, open_pipeline
from proxy.printable import printable
from proxy.responder import votes
from proxy.store.database import Store
from proxy.store.reports import ReportState
from proxy.times import readable, with_iso_times

T = TypeVar("T")
ReportId = Annotated[str, typer.Argument(metavar="ID", help="As `reports list` shows it.")]

app = new_app()


@app.command("list")
def list_reports(
    ctx: typer.Context,
    everything: Annotated[bool, typer.Option("--all", help="Also those that are settled.")] = False,
    user: Annotated[
        str | None, typer.Option("--user", metavar="ADDR", help="Only what this user reported.")
    ] = None,
    limit: Annotated[int, typer.Option(min=1, max=100_000, help="Show at most so many.")] = 200,
    as_json: JsonOption = False,
) -> None:
    """Show the reported mails that wait for a decision, newest first."""
    settings = settings_of(ctx)
    state, owner = None if everything else ReportState.WAITING, user and user_named(settings, user)
    mails = with_store(
        settings,
        lambda store: votes.list_reports(store, state=state, user=owner, limit=limit),
        create=False,
    )
    if as_json:
        print_json(*map(with_iso_times, mails))
    elif mails:
        headings = ("ID", "Reported", "State", "Spam, say", "Ham, say", "Sender", "Subject")
        print_table(headings, map(_row, mails))
    else:
        print("No reports." if everything else "No reports are waiting.")


@app.command()
def approve(
    ctx: typer.Context,
    report_id: ReportId,
    is_spam: Annotated[
        bool | None, typer.Option("--spam/--ham", help="Who is right, if users disagree.")
    ] = None,
) -> None:
    """Let the site's model learn a reported mail."""
    _with_pipeline(ctx, lambda pipeline: votes.approve(pipeline.site, report_id, is_spam))
    print(f"The site's model has learnt {report_id}.")


@app.command()
def reject(ctx: typer.Context, report_id: ReportId) -> None:
    """Keep a reported mail out of the site's model, or take it out again."""
    _with_pipeline(ctx, lambda pipeline: votes.reject(pipeline.site, report_id))
    print(f"{report_id} stays out of the site's model.")


@app.command()
def withdraw(ctx: typer.Context, user: Annotated[str, typer.Argument(metavar="ADDR")]) -> None:
    """Undo all that one user's reports did to the site's model."""
    owner = user_named(settings_of(ctx), user)
    count = _with_pipeline(ctx, lambda pipeline: votes.withdraw(pipeline.site, owner))
    print(printable(f"Reports of {user} withdrawn: {count}."))


def _row(mail: votes.ReportVotes) -> tuple[str, ...]:
    day = readable(mail.time, seconds=False)
    voters = (" ".join(users) or "-" for users in (mail.spam, mail.ham))
    return (mail.id, day, mail.state, *voters, mail.sender, mail.subject)


def _with_pipeline(ctx: typer.Context, work: Callable[[Pipeline], Awaitable[T]]) -> T:
    settings = settings_of(ctx)

    async def run(store: Store) -> T:
        async with open_pipeline(settings, store) as pipeline:
            return await work(pipeline)

    return with_store(settings, run, create=False)
