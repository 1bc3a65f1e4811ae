"""`checkspam quarantine`."""

import sys
from typing import Annotated, Any, Literal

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
from proxy.delivery import release as held
from proxy.findings import weightiest
from proxy.logging import configure_logging
from proxy.printable import printable
from proxy.store import quarantine
from proxy.store.database import Store
from proxy.store.quarantine import HeldFilter, HeldMail
from proxy.times import iso, readable

app = new_app()

Id = Annotated[str, typer.Argument(metavar="ID", help="As `quarantine list` shows it.")]
User = Annotated[
    str | None, typer.Option("--user", metavar="ADDR", help="Only this user's copies.")
]


@app.command("list")
def list_held(
    ctx: typer.Context,
    user: User = None,
    text: Annotated[
        str, typer.Option(metavar="PART", help="Part of the sender, recipient, subject or id.")
    ] = "",
    verdict: Annotated[
        Literal["spam", "virus", "banned", "limit", "rate_limit"] | None,
        typer.Option(case_sensitive=False, help="What it is held as."),
    ] = None,
    direction: Annotated[
        Literal["incoming", "outgoing"] | None, typer.Option(case_sensitive=False)
    ] = None,
    domain: DomainOption = "",
    since: SinceOption = "",
    until: UntilOption = "",
    wide: WideOption = False,
    as_json: JsonOption = False,
) -> None:
    """List held mail, newest first."""
    settings, owner = settings_of(ctx), _owner(ctx, user)
    only = HeldFilter(verdict or "", direction or "", domain, *days_between(since, until))
    mails = with_store(
        settings, lambda store: quarantine.search(store, owner, text=text, only=only), create=False
    )
    if as_json:
        print_json(*map(_summary, mails))
    elif not mails:
        print("No held mail matches." if text or only != HeldFilter() else "No mail is held.")
    else:
        rows = (
            (
                m.id,
                _local_time(m),
                m.worst.outcome,
                *mail_cells(m.sender, m.recipients, m.subject, wide),
            )
            for m in mails
        )
        print_table(("Id", "Held", "As", "Sender", "Recipients", "Subject"), rows)


@app.command()
def show(
    ctx: typer.Context,
    mail_id: Id,
    raw: Annotated[bool, typer.Option("--raw", help="Print only the mail, as it came.")] = False,
) -> None:
    """Show a held mail: its envelope, why it is held, and its text."""

    async def read(store: Store) -> tuple[HeldMail, bytes]:
        mail = await held.held_mail(store, mail_id)
        return mail, await quarantine.content(store, mail.id) or b""

    mail, content = with_store(settings_of(ctx), read, create=False)
    if raw and not sys.stdout.isatty():
        sys.stdout.buffer.write(content)
        return
    lines = [] if raw else _description(mail)
    for line in [*lines, *content.decode(errors="replace").split("\r\n")]:
        print(printable(line))


@app.command()
def release(ctx: typer.Context, mail_id: Id, user: User = None) -> None:
    """Deliver a held mail, without a spam mark. If that fails, it stays held."""
    configure_logging()
    settings, owner = settings_of(ctx), _owner(ctx, user)
    served = with_store(
        settings,
        lambda store: held.release(store, settings, mail_id, owner=owner, administrator=True),
        create=False,
    )
    print(printable(f"Released to {', '.join(served)}."))


@app.command()
def delete(ctx: typer.Context, mail_id: Id, user: User = None) -> None:
    """Delete a held mail for good."""
    settings, owner = settings_of(ctx), _owner(ctx, user)
    whose = with_store(
        settings, lambda store: held.delete(store, mail_id, owner=owner), create=False
    )
    print(printable(f"Deleted for {', '.join(whose)}."))


def _owner(ctx: typer.Context, user: str | None) -> str | None:
    return None if user is None else user_named(settings_of(ctx), user)


def _summary(mail: HeldMail) -> dict[str, Any]:
    return {
        "id": mail.id,
        "time": iso(mail.time),
        "verdict": mail.worst.verdict,
        "outcome": mail.worst.outcome,
        "score": mail.worst.score,
        "codes": list(dict.fromkeys(reason.code for reason in mail.worst.reasons)),
        "sender": mail.sender,
        "recipients": mail.recipients,
        "subject": mail.subject,
        "size": mail.size,
    }


def _description(mail: HeldMail) -> list[str]:
    worst = mail.worst
    return [
        f"Id:         {mail.id}",
        f"Held:       {_local_time(mail)}, as {worst.outcome}, with score {worst.score:.2f}",
        f"Sender:     {mail.sender or '<>'}",
        f"Recipients: {', '.join(mail.recipients)}",
        f"Subject:    {mail.subject}",
        *(
            f"  {reason.points:+6.2f} {reason.code}: {reason.explanation} {reason.evidence}"
            for reason in weightiest(worst.reasons)
        ),
        "",
    ]


def _local_time(mail: HeldMail) -> str:
    return readable(mail.time, seconds=False)
