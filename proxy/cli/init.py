"""`checkspam init`."""

import os
import sys
from pathlib import Path
from typing import Annotated

import typer

from proxy.cli.common import PostfixOption, new_app
from proxy.config import DEFAULT_PATH, find_config, load_settings
from proxy.errors import InputError
from proxy.operations.postfix_lines import postfix_lines
from proxy.operations.setup import draft_settings, shipped_folder
from proxy.postfix.config import NoPostfix, Postfix

app = new_app()


@app.command()
def init(
    ctx: typer.Context,
    domains: Annotated[
        list[str] | None,
        typer.Option("--domain", metavar="DOMAIN", help="A local domain, in place of Postfix's."),
    ] = None,
    postfix_folder: PostfixOption = None,
    force: Annotated[bool, typer.Option("--force", help="Overwrite the settings file.")] = False,
) -> None:
    """Write a settings file from what Postfix knows, and print the lines that Postfix needs.

    It changes no file of Postfix's, and keeps a settings file that exists.
    """
    notes = []
    try:
        postfix = Postfix(postfix_folder)
    except NoPostfix as error:
        if postfix_folder:
            raise
        postfix, notes = None, [f"Postfix's settings could not be read: {error}"]
    path = find_config(ctx.obj) or DEFAULT_PATH
    if path.exists() and not force:
        settings = load_settings(path)
        notes.insert(0, f"Kept {path}; --force would write it anew.")
    else:
        draft = draft_settings(postfix, domains or [])
        settings = draft.settings
        _write(path, draft.text)
        notes = [f"Wrote {path}.", *notes, *draft.notes]
    lines = postfix_lines(postfix, settings)
    print(f"######## main.cf\n{lines.main}\n######## master.cf\n{lines.master}")
    notes += [
        *lines.notes,
        f"The systemd units are in {shipped_folder() / 'systemd'}.",
        "Start checkspam, give Postfix the lines above, reload it, and run `checkspam doctor`.",
    ]
    sys.stdout.flush()
    print(*notes, sep="\n", file=sys.stderr)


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
