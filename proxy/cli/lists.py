"""`checkspam lists`."""

import sys
from pathlib import Path
from typing import Annotated

import typer

from proxy.cli.common import (
    JsonOption,
    new_app,
    print_json,
    settings_of,
    user_named,
    warn,
    with_store,
)
from proxy.errors import InputError
from proxy.formats.address_book import read_entries
from proxy.formats.text import MAX_BYTES, read_bytes
from proxy.list_entry import parse_entry
from proxy.operations.list_import import free_mail_warning
from proxy.operations.policy import domain_named
from proxy.printable import printable
from proxy.settings import Settings
from proxy.store import lists
from proxy.store.lists import ListName
from proxy.times import with_iso_times

app = new_app()

ListArgument = Annotated[ListName, typer.Argument(metavar="allow|block", case_sensitive=False)]
UserOption = Annotated[
    str | None, typer.Option(metavar="ADDR", help="For this user, or with @DOMAIN for a domain.")
]
ENTRY_HELP = "An address, a domain with its subdomains, or a network."
_WARNINGS_SHOWN = 20


@app.command()
def add(
    ctx: typer.Context,
    name: ListArgument,
    entries: Annotated[list[str], typer.Argument(metavar="ENTRY", help=ENTRY_HELP)],
    user: UserOption = None,
) -> None:
    """Put entries on a list, and take them off the other."""
    settings = settings_of(ctx)
    owner = _owner(settings, user)
    added = with_store(settings, lambda store: lists.add(store, name, entries, owner))
    for verb, changed in (("Added", added.new), ("Moved", added.moved)):
        for entry in changed:
            print(f"{verb} {entry} to {_title(name, owner)}.")
    for entry in added.kept:
        print(f"{entry} is on {_title(name, owner)} already.")


@app.command()
def remove(
    ctx: typer.Context,
    name: ListArgument,
    entry: Annotated[str, typer.Argument(help=ENTRY_HELP)],
    user: UserOption = None,
) -> None:
    """Take an entry off a list."""
    settings = settings_of(ctx)
    owner = _owner(settings, user)
    if not with_store(settings, lambda store: lists.remove(store, name, entry, owner)):
        raise InputError(f"{parse_entry(entry)} is not on {_title(name, owner)}")
    print(f"Removed {parse_entry(entry)} from {_title(name, owner)}.")


@app.command()
def show(
    ctx: typer.Context,
    name: ListArgument,
    entry: Annotated[str | None, typer.Argument(help="Only this entry, if it is there.")] = None,
    user: UserOption = None,
    as_json: JsonOption = False,
) -> None:
    """Print a list, an entry a line. `import` reads that form."""
    settings = settings_of(ctx)
    owner, wanted = _owner(settings, user), parse_entry(entry) if entry else None
    for listed in with_store(settings, lambda store: lists.show(store, name, owner), create=False):
        if wanted not in (None, listed.entry):
            continue
        if as_json:
            print_json(with_iso_times(listed))
        else:
            print(listed.entry)


@app.command("import")
def import_file(
    ctx: typer.Context,
    name: ListArgument,
    file: Annotated[str, typer.Argument(help="Or - for standard input.")],
    user: UserOption = None,
    dry_run: Annotated[
        bool, typer.Option("--dry-run", help="Print the entries, and change nothing.")
    ] = False,
    encoding: Annotated[
        str | None,
        typer.Option(metavar="NAME", help="Such as windows-1251, if it is not recognised."),
    ] = None,
) -> None:
    """Add the entries of an address book, a plain list, or another filter's table or settings."""
    settings = settings_of(ctx)
    owner = _owner(settings, user)
    imported = read_entries(_read(file), "standard input" if file == "-" else file, name, encoding)
    for reason in imported.skipped[: None if dry_run else _WARNINGS_SHOWN]:
        warn(f"skipped {reason}")
    if not dry_run and len(imported.skipped) > _WARNINGS_SHOWN:
        warn("skipped more; --dry-run names them all")
    if warning := free_mail_warning(name, imported.entries):
        warn(warning)
    if dry_run:
        print(*imported.entries, sep="\n")
        return
    added = with_store(
        settings, lambda store: lists.add(store, name, imported.entries, owner, move=False)
    )
    print(
        f"Added {len(added.new)} to {_title(name, owner)}; {len(added.kept)} stood on a list "
        f"already, and {len(imported.skipped)} could not be taken."
    )


def _read(file: str) -> bytes:
    return sys.stdin.buffer.read(MAX_BYTES + 1) if file == "-" else read_bytes(Path(file))


def _owner(settings: Settings, user: str | None) -> str:
    if user is None:
        return lists.SITE
    if user.strip().startswith("@"):
        return lists.owner_for_domain(domain_named(user))
    return user_named(settings, user)


def _title(name: ListName, owner: str) -> str:
    return f"the {name} list of {printable(owner) or 'the site'}"
