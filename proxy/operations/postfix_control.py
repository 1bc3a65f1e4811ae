"""Reloads Postfix, and frees the mail that waits for a filter that is gone."""

import json
import re
import socket
import time
from collections.abc import Collection
from contextlib import suppress
from pathlib import Path

from proxy.postfix.config import NoPostfix, Postfix

_RECEIVERS = ("smtpd", "pickup", "qmqpd")
_SESSION_SECONDS = 30
_IDS_AT_ONCE = 200
_FILTER_RECORD = re.compile(
    r"^\*\*\* ENVELOPE RECORDS \S*?(\w+) \*\*\*\n(?:(?!\*\*\* ).*\n)*?content_filter: ([^:\n]*)",
    re.MULTILINE,
)


def is_running(postfix: Postfix) -> bool:
    try:
        postfix.run("postfix", "status")
    except NoPostfix:
        return False
    return True


def reload(postfix: Postfix) -> list[str]:
    """Reload, and wait for the sessions that still follow the old settings."""
    old = _receiving_processes(postfix)
    postfix.run("postfix", "reload")
    deadline = time.monotonic() + _SESSION_SECONDS
    while (old := old & _receiving_processes(postfix)) and time.monotonic() < deadline:
        time.sleep(0.1)
    if not is_running(postfix):
        raise NoPostfix("Postfix ended on the reload; its log says why")
    if old:
        return ["Some SMTP sessions still follow the old settings. Run this again when they end."]
    return []


def check_greeting(postfix: Postfix, port: int) -> None:
    """A mistake in main.cf may leave Postfix running, but unable to take any mail."""
    try:
        with socket.create_connection((loopback_of(postfix), port), _SESSION_SECONDS) as smtp:
            greeting = smtp.recv(200).decode(errors="replace").strip()
    except OSError as error:
        greeting = str(error)
    if not greeting.startswith("220"):
        raise NoPostfix(f"Postfix does not greet on port {port} ({greeting}); its log says why")


def loopback_of(postfix: Postfix) -> str:
    return "::1" if postfix.lacks_ipv4 else "127.0.0.1"


def requeue(postfix: Postfix, transports: Collection[str]) -> list[str]:
    """Requeue the mail that is bound for these filters. Each queue file names its own.

    `postsuper -r ALL` would also release held mail, and expand the aliases of other mail twice.
    """
    if not transports:
        return []
    try:
        listing = [json.loads(line) for line in postfix.run("postqueue", "-j").splitlines()]
        queues = {each["queue_id"]: each["queue_name"] for each in listing}
        bound = [each for each, name in _filters(postfix, list(queues)) if name in transports]
        waiting = [each for each in bound if queues[each] not in ("hold", "maildrop")]
        if waiting:
            postfix.run("postsuper", "-r", "-", text="".join(f"{each}\n" for each in waiting))
    except NoPostfix as error:
        return [f"Queued mail may still wait for the filter, so run `postsuper -r ALL`: {error}"]
    notes = []
    if waiting:
        with suppress(NoPostfix):  # Else pickup finds them within a minute.
            postfix.run("postkick", "public", "pickup", "W")
        notes.append(f"Requeued the mail that waited for the filter: {len(waiting)}.")
    if held := [each for each in bound if queues[each] == "hold"]:
        notes.append(f"To release held mail that names it, use `postsuper -r`: {' '.join(held)}")
    return notes


def _filters(postfix: Postfix, ids: list[str]) -> list[tuple[str, str]]:
    """Each queue id that has a content filter, with that filter's transport."""
    found = []
    for start in range(0, len(ids), _IDS_AT_ONCE):
        batch = ids[start : start + _IDS_AT_ONCE]
        try:
            found += _FILTER_RECORD.findall(postfix.run("postcat", "-qe", *batch))
        except NoPostfix:
            # postcat stops at a mail that has left the queue meanwhile.
            for each in batch:
                with suppress(NoPostfix):
                    found += _FILTER_RECORD.findall(postfix.run("postcat", "-qe", each))
    return found


def _receiving_processes(postfix: Postfix) -> set[str]:
    """The ids of the processes that take mail in. Empty on a system without Linux's /proc."""
    found = set()
    with suppress(OSError):
        master = Path(postfix.main["queue_directory"], "pid/master.pid").read_text().strip()
        for child in Path(f"/proc/{master}/task/{master}/children").read_text().split():
            with suppress(OSError):
                if Path(f"/proc/{child}/comm").read_text().strip() in _RECEIVERS:
                    found.add(child)
    return found
