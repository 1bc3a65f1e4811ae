"""Parses the command line. A subcommand's module is imported only when it runs."""

import gc
import importlib
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stderr, redirect_stdout
from itertools import takewhile
from pathlib import Path
from typing import Annotated, Any

import typer
from typer.core import TyperCommand, TyperGroup

from proxy.errors import InputError, TemporaryError
from proxy.printable import PrintableStream

# Each is the module of that name beside this one, which has an `app`.
COMMANDS = {
    "serve": "Run the filter.",
    "scan": "Judge mail, without delivering or learning it.",
    "filter": "Mark one mail from standard input, for procmail, maildrop, Sieve or qmail.",
    "demo": "Try the filter on sample mail, or on your own.",
    "learn": "Train the site's model, or one user's.",
    "review": "Ask about the mails whose labels would teach most.",
    "status": "Show what the model has, and what it still needs.",
    "eval": "Measure accuracy on labelled mail.",
    "precision": "Show or measure each code's precision and weight.",
    "shape": "Show or fit the model of a mail's shape.",
    "lists": "Keep the allow and block lists.",
    "rules": "List, try and add rules.",
    "policy": "Show the policy for an address, and where each value comes from.",
    "users": "Show or change a user's choices, or erase their data.",
    "tables": "Show whose an address is, or run the service that asks Postfix's tables.",
    "history": "Search what became of each mail, and why.",
    "quarantine": "List, show, release or delete held mail.",
    "outgoing": "Show or limit what each account sends, and release or delete its held mail.",
    "dkim": "Make, activate and rotate the keys that sign your users' mail.",
    "reports": "Approve or withdraw what users reported as spam or good mail.",
    "summary": "Mail each user who wants one a summary of their held mail.",
    "logs": "Analyse Postfix logs.",
    "verify": "Check whether addresses exist.",
    "web": "Run the console and the JSON API.",
    "accounts": "Keep the console's accounts and API tokens.",
    "init": "Write a settings file, and print the lines for Postfix.",
    "settings": "Check the settings file, or print the settings in force.",
    "doctor": "Check the installation, and say how to mend it.",
    "backup": "Write the whole state to one file.",
    "restore": "Read the state back from a backup.",
    "store": "Expire old data, or move the state to PostgreSQL.",
    "man": "Print the manual page, for `checkspam man | man -l -`.",
}


@contextmanager
def loading() -> Iterator[None]:
    """Collect no garbage meanwhile. What is loaded here stays until the process ends."""
    gc.disable()
    try:
        yield
    finally:
        gc.freeze()
        gc.enable()


class LazyCommands(TyperGroup):
    def list_commands(self, ctx: Any) -> list[str]:
        return list(COMMANDS)

    def get_command(self, ctx: Any, cmd_name: str) -> Any:
        """Only the name and summary, which is all that `--help` needs."""
        return TyperCommand(cmd_name, help=COMMANDS[cmd_name]) if cmd_name in COMMANDS else None

    def resolve_command(self, ctx: Any, args: list[str]) -> Any:
        name = args[0]
        if name not in COMMANDS:
            from proxy.i18n.phrases import suggestion

            raise InputError(f"there is no command {name!r}{suggestion(name, COMMANDS)}")
        with loading():
            from proxy.logging import configure_logging

            configure_logging()  # By default a log line would go to standard output.
            command = typer.main.get_command(importlib.import_module(f"proxy.cli.{name}").app)
        command.help = command.help or COMMANDS[name]
        return name, command, args[1:]


app = typer.Typer(
    cls=LazyCommands,
    add_completion=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"]},
)


@app.callback(invoke_without_command=True)
def checkspam(
    ctx: typer.Context,
    config: Annotated[
        Path | None,
        typer.Option(
            "--config",
            "-c",
            metavar="FILE",
            help="Settings; else $CHECKSPAM_CONFIG, else /etc/checkspam/checkspam.toml.",
        ),
    ] = None,
    version: Annotated[bool, typer.Option("--version", help="Show the version and exit.")] = False,
) -> None:
    """A content filter for Postfix that explains its verdicts."""
    ctx.obj = config
    if version:
        from importlib.metadata import version as version_of

        print("checkspam", version_of("checkspam"))
        raise typer.Exit
    if ctx.invoked_subcommand is None:
        print(ctx.get_help())


def run(arguments: list[str]) -> int:
    """Run a command line, and give its exit status. An expected failure costs one line."""
    with redirect_stdout(PrintableStream(sys.stdout)), redirect_stderr(PrintableStream(sys.stderr)):
        return _run(_with_config_first(arguments))


def _with_config_first(arguments: list[str]) -> list[str]:
    """Move `-c FILE` in front of the command, where it is declared."""
    for place, word in enumerate(takewhile(lambda word: word != "--", arguments)):
        if word in ("-c", "--config") or word.startswith("--config="):
            end = place + (1 if "=" in word else 2)
            if end > len(arguments):
                return [word]  # The parser then says that its value is missing.
            return [*arguments[place:end], *arguments[:place], *arguments[end:]]
    return arguments


def _run(arguments: list[str]) -> int:
    try:
        command = typer.main.get_command(app)
        status = command.main(arguments, prog_name="checkspam", standalone_mode=False)
    except InputError as error:
        return _complain(str(error), 2)
    except TemporaryError as error:
        return _complain(str(error), os.EX_TEMPFAIL)
    except (typer.Abort, KeyboardInterrupt):
        return 130
    except typer.TyperException as error:
        return _complain(error.format_message().replace("Value error, ", ""), 2)
    except OSError as error:
        where = f"{error.filename}: " if error.filename else ""
        return _complain(f"{where}{error.strerror or error}", 1)
    return status if isinstance(status, int) else 0


def _complain(message: str, status: int) -> int:
    print("checkspam:", " ".join(message.split()), file=sys.stderr)
    return status
