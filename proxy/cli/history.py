"""`checkspam history`."""

from dataclasses import replace
from typing import Annotated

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
from proxy.cli.mail_search import (
    DomainOption,
    SinceOption,
    UntilOption,
    WideOption,
    days_between,
    mail_cells,
)
from proxy.envelope import Direction
from proxy.findings import Verdict, weightiest
from proxy.printable import printable
from proxy.store import history_search
from proxy.store.database import Store
from proxy.store.history import HistoryEntry
from proxy.store.history_search import HistoryQuery
from proxy.times import readable, with_iso_times

app = new_app()

_READ_AT_ONCE = 500

Part = Annotated[str, typer.Option(metavar="TEXT", help="Part of it, in any letter case.")]


@app.command()
def history(
    ctx: typer.Context,
    mail_id: Annotated[
        str,
        typer.Argument(
            metavar="ID", help="Our id, a queue id or a Message-ID. That mail is shown in full."
        ),
    ] = "",
    sender: Part = "",
    recipient: Part = "",
    subject: Part = "",
    login: Part = "",
    client: Annotated[str, typer.Option(metavar="IP", help="An address, or its start.")] = "",
    code: Annotated[str, typer.Option(metavar="NAME", help="Mail with this finding.")] = "",
    verdict: Annotated[Verdict | None, typer.Option(case_sensitive=False)] = None,
    direction: Annotated[Direction | None, typer.Option(case_sensitive=False)] = None,
    domain: DomainOption = "",
    since: SinceOption = "",
    until: UntilOption = "",
    user: Annotated[
        str | None, typer.Option(metavar="ADDR", help="Only this user's copies and verdicts.")
    ] = None,
    limit: Annotated[int, typer.Option(min=1, help="The most mails to list.")] = 50,
    wide: WideOption = False,
    as_json: JsonOption = False,
) -> None:
    """Search the history, newest first. Mail that Postfix refused is in `logs trace`."""
    settings, (first, last) = settings_of(ctx), days_between(since, until)
    query = HistoryQuery(
        owner=None if user is None else user_named(settings, user),
        id=mail_id,
        sender=sender,
        recipient=recipient,
        subject=subject,
        login=login,
        client=client,
        code=code,
        verdict=verdict.value if verdict else "",
        direction=direction.value if direction else "",
        domain=domain,
        since=first,
        until=last,
    )
    found = with_store(settings, lambda store: _search(store, query, limit + 1), create=False)
    entries = found[:limit]
    if as_json:
        print_json(*map(with_iso_times, entries))
    elif not entries:
        print("No mail matches.")
    elif mail_id:
        print("\n\n".join("\n".join(map(printable, _description(each))) for each in entries))
    else:
        headings = (
            "Id",
            "Time",
            "Direction",
            "Verdict",
            "Action",
            "Sender",
            "Recipients",
            "Subject",
        )
        print_table(headings, (_row(entry, wide) for entry in entries))
        if len(found) > limit:
            print(f"These are the newest {limit}. Use --limit to see more.")


async def _search(store: Store, query: HistoryQuery, most: int) -> list[HistoryEntry]:
    """Read page by page, since both engines limit the values in one statement."""
    entries: list[HistoryEntry] = []
    while (limit := min(most - len(entries), _READ_AT_ONCE)) > 0:
        before = entries[-1].number if entries else None
        page = await history_search.search(store, replace(query, before=before, limit=limit))
        entries += page
        if len(page) < limit:
            break
    return entries


def _row(entry: HistoryEntry, wide: bool) -> list[str]:
    recipients = [copy.recipient for copy in entry.deliveries]
    actions = ", ".join(dict.fromkeys(copy.action for copy in entry.deliveries))
    return [
        *(entry.id, readable(entry.time, seconds=False), entry.direction or "", entry.verdict),
        *(actions, *mail_cells(entry.author or entry.sender, recipients, entry.subject, wide)),
    ]


def _description(entry: HistoryEntry) -> list[str]:
    facts = {
        "Id": entry.id,
        "Time": readable(entry.time),
        "Direction": entry.direction,
        "Client": entry.client,
        "Login": entry.login,
        "Queue id": entry.queue_id,
        "Message-ID": entry.message_id,
        "Sender": entry.sender or "<>",
        "From": entry.author,
        "Subject": entry.subject,
    }
    return [
        *(f"{label + ':':<12}{value}" for label, value in facts.items() if value),
        *(f"To:         {c.recipient}: {c.action} {c.reply}".rstrip() for c in entry.deliveries),
        f"Verdict:    {entry.verdict}, with score {entry.score:.2f}",
        *(
            f"  {reason.points:+6.2f} {reason.code}: {reason.explanation} {reason.evidence}"
            for reason in weightiest(entry.reasons)
        ),
    ]
