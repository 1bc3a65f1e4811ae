"""`checkspam man`: the manual page, made from the commands' own help."""

import importlib
import re
from collections.abc import Iterator
from typing import Any

import typer

from proxy.cli.app import COMMANDS
from proxy.cli.common import new_app

app = new_app()

_SAYS_NOTHING = re.compile(r"Options:|Arguments:| +-h, --help")
_HEAD = r""".TH CHECKSPAM 1
.SH NAME
checkspam \- a content filter for Postfix that explains its verdicts
.SH SYNOPSIS
.B checkspam
[\-c FILE] COMMAND [OPTIONS]
.SH DESCRIPTION
checkspam examines mail for spam, phishing and viruses, and marks or holds it.
Its settings come from FILE, else from $CHECKSPAM_CONFIG, else from
/etc/checkspam/checkspam.toml. Every key is optional.
.SH COMMANDS"""
_FOOT = """.SH EXIT STATUS
0 for success, whatever the verdict. 2 for bad input or settings.
75 if a server is down, so that a later try may work. 1 for any other failure.
.SH SEE ALSO
.BR postfix (1),
.BR clamd (8)"""


@app.command()
def man(ctx: typer.Context) -> None:
    """Print the manual page, for `checkspam man | man -l -`."""
    print(_HEAD)
    for name, summary in COMMANDS.items():
        command = typer.main.get_command(importlib.import_module(f"proxy.cli.{name}").app)
        command.help = command.help or summary
        print(*_sections(ctx.find_root(), name, command), sep="\n")
    print(_FOOT)


def _sections(parent: Any, name: str, command: Any) -> Iterator[str]:
    ctx = command.context_class(command, info_name=name, parent=parent, terminal_width=72)
    if inner := getattr(command, "commands", None):
        for inner_name, each in inner.items():
            yield from _sections(ctx, inner_name, each)
        return
    usage, *text = command.get_help(ctx).splitlines()
    yield f".SS {_escaped(usage.removeprefix('Usage: '))}"
    yield ".nf"
    yield from (_escaped(line) for line in text if line and not _SAYS_NOTHING.match(line))
    yield ".fi"


def _escaped(line: str) -> str:
    return r"\&" + line.replace("\\", r"\e").replace("-", r"\-")
