"""`checkspam outgoing`."""

from collections.abc import Awaitable, Callable
from dataclasses import asdict, astuple
from functools import partial
from typing import Annotated, TypeVar

import typer

from proxy.cli.common import (
    JsonOption,
    new_app,
    print_json,
    print_table,
    settings_of,
    warn,
    with_store,
)
from proxy.errors import InputError
from proxy.i18n import N_
from proxy.operations import outgoing
from proxy.printable import printable
from proxy.settings import Settings
from proxy.store import audit, owners
from proxy.store.database import Store
from proxy.store.outgoing import Limits, limits_by_account, site_limits

T = TypeVar("T")

app = new_app()

Account = Annotated[
    str, typer.Argument(metavar="ACCOUNT", help="A login or a sender, as `outgoing list` shows it.")
]


@app.command("list")
def list_senders(ctx: typer.Context, as_json: JsonOption = False) -> None:
    """Show each account's held mail, its outside recipients, and its limits."""
    settings = settings_of(ctx)
    senders = with_store(settings, lambda store: outgoing.senders(settings, store), create=False)
    if as_json:
        print_json(*map(asdict, senders))
    elif not senders:
        print("No outgoing mail is held or counted.")
    else:
        rows = (
            (
                s.account,
                s.held,
                _of(s.sent.hour, s.limits.per_hour),
                _of(s.sent.day, s.limits.per_day),
            )
            for s in senders
        )
        print_table(("Account", "Held mails", "Last hour", "Last day"), rows)


@app.command()
def limit(
    ctx: typer.Context,
    name: Account,
    per_hour: Annotated[int | None, typer.Option(metavar="N", help="0 holds all mail.")] = None,
    per_day: Annotated[int | None, typer.Option(metavar="N", help="In any 24 hours.")] = None,
    reset: Annotated[bool, typer.Option("--reset", help="Return to the site's limits.")] = False,
) -> None:
    """Give an account its own limits on outside recipients. Held mail stays held."""
    settings = settings_of(ctx)
    given = Limits(per_hour, per_day)
    if given == Limits() and not reset:
        raise InputError("give --per-hour, --per-day or --reset")

    async def change(store: Store, account: str) -> Limits:
        before = Limits() if reset else (await limits_by_account(store)).get(account, Limits())
        await outgoing.set_limits(store, account, own := given.over(before))
        return own.over(site_limits(settings))

    account, limits = _audited(settings, name, N_("Changed an account's limits"), change)
    hour, day = ("any number" if most is None else most for most in astuple(limits))
    print(printable(f"Outside recipients of {account}: {hour} an hour, {day} a day."))


@app.command()
def release(ctx: typer.Context, name: Account) -> None:
    """Deliver all of an account's held outgoing mail, except dangerous mail."""
    settings = settings_of(ctx)
    _, released = _audited(
        settings,
        name,
        N_("Released an account's held mail"),
        partial(outgoing.release_all, settings),
    )
    print(f"Released: {released.count}.")
    if released.dangerous:
        warn(f"infected, banned or unchecked mails that stay held: {released.dangerous}")
    if errors := list(released.errors.items()):
        for mail_id, error in errors[:-1]:
            warn(f"{mail_id}: {error}")
        raise errors[-1][1]


@app.command()
def delete(ctx: typer.Context, name: Account) -> None:
    """Delete all of an account's held outgoing mail for good."""
    action = N_("Deleted an account's held mail")
    print(f"Deleted: {_audited(settings_of(ctx), name, action, outgoing.delete_all)[1]}.")


def _audited(
    settings: Settings, name: str, action: str, work: Callable[[Store, str], Awaitable[T]]
) -> tuple[str, T]:
    async def run(store: Store) -> tuple[str, T]:
        account = await outgoing.account_named(await owners.local_users_of(settings, store), name)
        result = await work(store, account)
        await audit.record(store, audit.COMMAND_LINE, action, f"account={account}")
        return account, result

    return with_store(settings, run)


def _of(used: int, most: int | None) -> str:
    return str(used) if most is None else f"{used} of {most}"
