"""What the commands share: settings, the event loop, and safe output."""

import asyncio
import sys
from collections.abc import Awaitable, Callable, Iterable, Iterator, Sequence
from pathlib import Path
from typing import Annotated, Any, TypeVar

import typer

from proxy.cli.help import PlainApp, PlainGroup
from proxy.config import load_settings
from proxy.errors import InputError
from proxy.printable import for_styles, json_line, printable
from proxy.settings import Settings
from proxy.store.database import Store, open_store

T = TypeVar("T")

JsonOption = Annotated[bool, typer.Option("--json", help="Print JSON, for programs.")]
UserOption = Annotated[
    str | None, typer.Option("--user", metavar="ADDR", help="For this user, not the site.")
]
PostfixOption = Annotated[
    Path | None,
    typer.Option("--postfix", metavar="FOLDER", help="Postfix's settings, if not the usual ones."),
]


def new_app() -> typer.Typer:
    return PlainApp(cls=PlainGroup, add_completion=False, rich_markup_mode=None)


def settings_of(ctx: typer.Context) -> Settings:
    return load_settings(ctx.obj)


def with_store(
    settings: Settings, work: Callable[[Store], Awaitable[T]], *, create: bool = True
) -> T:
    """Run `work` on the open store. A command that only reads passes `create=False`."""

    async def run() -> T:
        async with open_store(settings, create=create) as store:
            return await work(store)

    return asyncio.run(run())


def user_named(settings: Settings, address: str) -> str:
    from proxy.operations.users import find_user  # Slow to import, and few commands need it.

    return with_store(settings, lambda store: find_user(settings, store, address), create=False)


def print_json(*values: Any) -> None:
    for value in values:
        print(json_line(value))


def print_table(headings: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    from rich.console import Console
    from rich.table import Table
    from rich.text import Text

    table = Table(box=None, pad_edge=False)
    for heading in headings:
        table.add_column(heading, overflow="fold")
    for row in rows:
        table.add_row(*(Text(printable(cell)) for cell in row))
    # In a pipe a row stays on one line, for grep.
    width = None if sys.stdout.isatty() else 10_000
    Console(file=for_styles(sys.stdout), width=width).print(table)


def read_password(*, twice: bool = False) -> str:
    """Ask on a terminal, or read the first line of a pipe."""
    if sys.stdin.isatty():
        return str(typer.prompt("Password", hide_input=True, confirmation_prompt=twice, err=True))
    try:
        return sys.stdin.buffer.readline(4096).decode("utf-8-sig").rstrip("\r\n")
    except UnicodeDecodeError:
        raise InputError("the password is not UTF-8 text") from None


def warn(message: str) -> None:
    print(f"checkspam: warning: {printable(message)}", file=sys.stderr)


def with_progress(items: Iterable[T], label: str) -> Iterator[T]:
    """Yield the items, and count them on standard error if that is a terminal."""
    if not sys.stderr.isatty():
        yield from items
        return
    from rich.console import Console
    from rich.progress import BarColumn, MofNCompleteColumn, Progress, TimeElapsedColumn

    columns = ("{task.description}", BarColumn(), MofNCompleteColumn(), TimeElapsedColumn())
    console = Console(file=for_styles(sys.stderr))
    with Progress(
        *columns, console=console, transient=True, redirect_stdout=sys.stdout.isatty()
    ) as progress:
        yield from progress.track(items, description=label)


def counted(counts: dict[str, int]) -> str:
    return ", ".join(f"{count} from {subject}" for subject, count in counts.items()) or "nothing"
