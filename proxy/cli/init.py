"""`checkspam init`."""

import os
import sys
from pathlib import Path
from typing import Annotated

import typer

from proxy.cli.common import PostfixOption, new_app
from proxy.cli.doctor import report_on
from proxy.config import load_settings
from proxy.config_path import DEFAULT_PATH, find_config
from proxy.errors import InputError
from proxy.operations import installation, units
from proxy.operations.block_lists import BLOCK_LISTS, CONDITIONS, zones_named
from proxy.operations.installation import TRANSPORT, FileChange
from proxy.operations.postfix_lines import postfix_lines
from proxy.operations.setup import draft_settings, shipped_folder, use_milter
from proxy.postfix.config import NoPostfix, Postfix

app = new_app()


@app.command()
def init(
    ctx: typer.Context,
    domains: Annotated[
        list[str] | None,
        typer.Option(
            "--domain",
            metavar="DOMAIN",
            help="A local domain, in place of those in Postfix's files. The first is the main one.",
        ),
    ] = None,
    block_lists: Annotated[
        list[str] | None,
        typer.Option("--dnsbl", metavar="NAME", help="Use this DNS block list: spamhaus or surbl."),
    ] = None,
    milter: Annotated[
        bool, typer.Option("--milter", help="Have Postfix ask us during SMTP too.")
    ] = False,
    postfix_folder: PostfixOption = None,
    force: Annotated[bool, typer.Option("--force", help="Overwrite the settings file.")] = False,
    apply: Annotated[
        bool, typer.Option("--apply", help="Change Postfix's files, reload it, and run doctor.")
    ] = False,
    replace_filter: Annotated[
        bool, typer.Option("--replace-filter", help="With --apply: replace amavis or the like.")
    ] = False,
    undo: Annotated[bool, typer.Option("--undo", help="Take out what --apply put in.")] = False,
    yes: Annotated[bool, typer.Option("--yes", help="Ask nothing on a terminal.")] = False,
) -> None:
    """Write a settings file from what Postfix knows, and print the lines that Postfix needs.

    It keeps a settings file that exists. Only --apply and --undo change Postfix's files.
    """
    if apply and undo:
        raise InputError("give --apply or --undo, not both")
    path, asks = find_config(ctx.obj) or DEFAULT_PATH, sys.stdin.isatty() and not yes
    # The units run on the usual settings file, so they have no part in any other installation.
    has_units = path == DEFAULT_PATH and not postfix_folder
    if undo:
        _undo(Postfix(postfix_folder), asks=asks, has_units=has_units)
        return
    notes, zones, draft = [], zones_named(block_lists or []), None
    try:
        postfix = Postfix(postfix_folder)
    except NoPostfix as error:
        if postfix_folder or apply:
            raise
        postfix, notes = None, [f"Postfix's settings could not be read: {error}"]
    if path.exists() and not force:
        settings = load_settings(path)
        notes.insert(0, f"Kept {path}; --force would write it anew.")
        if missing := [zone for zone in zones if zone not in settings.dnsbl.zones]:
            raise InputError(f"{path} exists, so add {', '.join(missing)} to its dnsbl.zones")
        if milter and not settings.milter.address:
            raise InputError(f"{path} exists, so set its milter.address, such as 127.0.0.1:10027")
    else:
        if apply and asks and not zones:
            zones = _ask_for_block_lists()
        draft = draft_settings(postfix, domains or [], zones, postfix_folder)
        if milter:
            use_milter(postfix, draft)
        settings = draft.settings
        notes += draft.notes
    lines = postfix_lines(postfix, settings)
    notes += lines.notes
    changes = []
    if apply and postfix:
        changes = installation.plan_apply(postfix, settings, lines, replace_filter=replace_filter)
        changes = _show_and_confirm(changes, notes, asks=asks)
    if draft:
        _write(path, draft.text)
        _say(f"Wrote {path}.")
    if not (apply and postfix):
        print(f"######## main.cf\n{lines.main}\n######## master.cf\n{lines.master}")
        _say(
            *notes,
            f"The systemd units are in {shipped_folder() / 'systemd'}.",
            "`checkspam init --apply` gives Postfix the lines above, and checks the result.",
        )
        return
    if has_units:
        _say(*units.start_filter(settings))
    if changes:
        _say(*installation.carry_out(postfix, changes, settings.reinject.address.port))
    else:
        _say("Postfix has our lines already.", *installation.requeue_strays(postfix))
    if report_on(settings, postfix_folder):
        _say("Mend what failed, or go back with `checkspam init --undo`.")
        raise typer.Exit(1)


def _undo(postfix: Postfix, *, asks: bool, has_units: bool) -> None:
    if changes := _show_and_confirm(installation.plan_undo(postfix), [], asks=asks):
        _say(*installation.carry_out(postfix, changes))
        postfix = Postfix(postfix.folder)
    else:
        _say("Postfix has no lines from `init --apply`.", *installation.requeue_strays(postfix))
    if TRANSPORT in installation.transports_in_use(postfix):
        raise InputError("lines that were added by hand still send mail to checkspam; remove them")
    if has_units:
        _say(*units.stop_all())
    _say("The settings and the state are kept. `checkspam quarantine list` shows held mail.")


def _show_and_confirm(
    changes: list[FileChange], notes: list[str], *, asks: bool
) -> list[FileChange]:
    """Gives the changes, or none if the files would stay as they are."""
    diff = "".join(change.diff for change in changes)
    print(diff, end="")
    _say(*notes)
    if diff and asks:
        typer.confirm("Make these changes, and reload Postfix?", abort=True, err=True)
    return changes if diff else []


def _ask_for_block_lists() -> list[str]:
    _say(f"DNS block lists catch much spam from the first day. {CONDITIONS}")
    return zones_named(
        name
        for name, each in BLOCK_LISTS.items()
        if typer.confirm(f"{name}: {each.terms}\nUse it?", err=True)
    )


def _say(*notes: str) -> None:
    sys.stdout.flush()
    for note in notes:
        print(note, file=sys.stderr)


def _write(path: Path, text: str) -> None:
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(text, encoding="utf-8")
        # It may come to hold the store's password. The folder's group is the filter's.
        if os.geteuid() == 0 and (group := path.parent.stat().st_gid):
            os.chown(path, -1, group)
            path.chmod(0o640)
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror}; name another with -c") from None
