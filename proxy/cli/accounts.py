"""`checkspam accounts`."""

from collections.abc import Awaitable, Callable
from typing import Annotated, TypeVar

import typer

from proxy.cli.common import (
    JsonOption,
    new_app,
    print_json,
    print_table,
    read_password,
    settings_of,
    warn,
    with_store,
)
from proxy.i18n import N_
from proxy.local_users import LocalUsers
from proxy.operations import accounts
from proxy.store import accounts as stored
from proxy.store import audit, owners
from proxy.store.accounts import Role
from proxy.store.database import Store
from proxy.times import readable, with_iso_times

T = TypeVar("T")

app = new_app()

Name = Annotated[str, typer.Argument(metavar="ADDR")]
RoleOption = Annotated[Role, typer.Option(case_sensitive=False, help="What the account may see.")]
DomainsOption = Annotated[
    list[str] | None, typer.Option("--domain", help="For a domain-admin. Give it once a domain.")
]


@app.command()
def add(
    ctx: typer.Context, name: Name, role: RoleOption = Role.USER, domains: DomainsOption = None
) -> None:
    """Make an account. Asks for the password, or reads it from a pipe."""
    secret = read_password(twice=True)
    action, detail = N_("Added an account"), _described(name, role, domains)
    local_users = LocalUsers(settings_of(ctx))

    async def work(store: Store) -> tuple[str, str]:
        before = await owners.current_user(store, local_users, name)
        await accounts.add(store, name, secret, role, domains or ())
        return before, await owners.current_user(store, local_users, name)

    former, user = _change(ctx, action, detail, work)
    print(f"Added {accounts.account_name(name)} as {role}.")
    if former != user:
        warn(
            f"by [users], {user} is a tag or an alias of {former}; it is now a user of its own, "
            "with its own held mail, history, lists and choices"
        )


@app.command()
def change(ctx: typer.Context, name: Name, role: RoleOption, domains: DomainsOption = None) -> None:
    """Set an account's role, and the domains of a domain administrator."""
    action, detail = N_("Changed an account"), _described(name, role, domains)
    _change(ctx, action, detail, lambda store: accounts.set_role(store, name, role, domains or ()))
    print(f"{accounts.account_name(name)} has the role {role}.")


@app.command()
def remove(ctx: typer.Context, name: Name) -> None:
    """Remove an account, with its sign-ins and tokens."""
    action = N_("Removed an account")
    _change(ctx, action, f"name={name}", lambda store: accounts.remove(store, name))
    print(f"Removed {accounts.account_name(name)}.")


@app.command()
def password(ctx: typer.Context, name: Name) -> None:
    """Set a new password, and end the account's sign-ins and tokens."""
    secret = read_password(twice=True)
    action = N_("Changed a password")
    _change(ctx, action, f"name={name}", lambda store: accounts.set_password(store, name, secret))
    print("Password changed.")


@app.command()
def token(
    ctx: typer.Context,
    name: Name,
    label: Annotated[str, typer.Option(help="What the token is for.")] = "",
) -> None:
    """Print a new API token, with the account's rights. It cannot be shown again."""
    action, detail = N_("Made an API token"), f"name={name} label={label}"
    print(_change(ctx, action, detail, lambda store: accounts.new_token(store, name, label)))


@app.command("list")
def list_accounts(ctx: typer.Context, as_json: JsonOption = False) -> None:
    """List the accounts."""
    found = with_store(settings_of(ctx), stored.all_accounts, create=False)
    if as_json:
        print_json(*map(with_iso_times, found))
    elif not found:
        print("There are no accounts. Make one: checkspam accounts add ADDR --role admin")
    else:
        rows = (
            (
                a.name,
                a.role,
                "PAM" if a.login else "mail password" if a.has_mail_password else "password",
                _when(a.signed_in),
                " ".join(a.domains),
            )
            for a in found
        )
        print_table(("Account", "Role", "Signs in by", "Last sign-in", "Domains"), rows)


def _described(name: str, role: Role, domains: list[str] | None) -> str:
    return f"name={name} role={role}" + (f" domains={', '.join(domains)}" if domains else "")


def _change(
    ctx: typer.Context, action: str, detail: str, work: Callable[[Store], Awaitable[T]]
) -> T:
    async def audited(store: Store) -> T:
        result = await work(store)
        await audit.record(store, audit.COMMAND_LINE, action, detail)
        return result

    return with_store(settings_of(ctx), audited)


def _when(moment: float | None) -> str:
    return readable(moment, seconds=False) if moment else "never"
