"""What `learn` says about a whole mailbox."""

import sys

import typer

from proxy.cli.common import warn
from proxy.errors import InputError
from proxy.formats.sources import Mails
from proxy.printable import printable


def confirm_inbox_as_spam(mails: Mails) -> None:
    """Only warn where nobody can answer: a script may well learn a spam trap's Inbox."""
    if not (inbox := mails.inbox()):
        return
    warn(
        f"{inbox} holds the mail of an Inbox, and --spam labels all of it as spam; "
        "`learn --mailbox` takes only Junk as spam, and the rest as good"
    )
    if sys.stdin.isatty() and sys.stderr.isatty() and not typer.confirm("Go on?", err=True):
        raise InputError("nothing was learnt")


def print_folders(mails: Mails, junk: str | None) -> None:
    """Read the mailbox once before it is learnt, and say what each folder gives."""
    len(mails)
    if not any(label == "spam" for _, label in mails.taken):
        if junk:
            folders = ", ".join(folder for folder, _ in mails.taken)
            raise InputError(f"found no mail in a folder {junk}; there are: {folders}")
        warn("found no mail in Junk; if that folder has another name, run again with --junk FOLDER")
    for (folder, label), count in mails.taken.items():
        print(f"{count:7} {label:4} from {printable(folder)}")
