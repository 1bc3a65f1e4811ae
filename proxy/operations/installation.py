"""Plans and makes the changes of `init --apply` and `init --undo` in Postfix's files."""

import difflib
import os
import re
import shutil
import socket
import tempfile
import time
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path

from proxy.errors import InputError
from proxy.operations import postfix_control
from proxy.operations.postfix_files import ConfigText, MasterText
from proxy.operations.postfix_lines import PostfixLines, submission_services
from proxy.postfix.config import NoPostfix, Postfix, parse_service
from proxy.settings import Settings

TRANSPORT = "checkspam"
_COPIES = "checkspam-backup"
_OLDEST_POSTFIX = (3, 7)
_FILES = {"main.cf": ConfigText, "master.cf": MasterText}


@dataclass(frozen=True)
class FileChange:
    """One of Postfix's files, as it is and as it is to be."""

    path: Path
    old: str
    new: str

    @property
    def diff(self) -> str:
        old, new = (text.splitlines(keepends=True) for text in (self.old, self.new))
        return "".join(difflib.unified_diff(old, new, str(self.path), str(self.path), n=1))


def plan_apply(
    postfix: Postfix, settings: Settings, lines: PostfixLines, *, replace_filter: bool
) -> list[FileChange]:
    """Raises InputError where the change would do harm."""
    version = postfix.main["mail_version"]
    if tuple(map(int, re.findall(r"\d+", version)[:2])) < _OLDEST_POSTFIX:
        raise InputError(f"the lines need Postfix 3.7 or later, and this is {version}")
    _check_other_filters(postfix, settings, replace_filter)
    master = lines.master
    if not (submission_services(postfix) and settings.listen.submission_address):
        master = lines.without_submission()  # We open no port that the site did not have.
    changes = _without_our_lines(postfix)
    ours = MasterText(master).entries
    for key, entry in MasterText(changes["master.cf"].new).entries.items():
        # Its own content_filter would send mail past us, to a filter that is gone.
        if key not in ours and "content_filter" in entry:
            service = parse_service(entry)
            options = dict(service.overrides)
            if _transport(options.pop("content_filter", "")) not in ("", TRANSPORT):
                master += f"\n{replace(service, overrides=options)}"
    blocks = {"main.cf": lines.main, "master.cf": master}
    return [
        replace(change, new=_FILES[name](change.new).with_block(blocks[name]))
        for name, change in changes.items()
    ]


def plan_undo(postfix: Postfix) -> list[FileChange]:
    """Raises InputError if what stays would name something that goes."""
    changes = _without_our_lines(postfix)
    before: dict[str, str] = {}
    after: dict[str, str] = {}
    for name, change in changes.items():
        before |= _FILES[name](change.old).entries
        after |= _FILES[name](change.new).entries
    gone = [key.split()[0] for key in before.keys() - after.keys() if key.startswith(TRANSPORT)]
    for key, entry in after.items():
        for name in gone:
            if re.search(rf"(?<![\w/@-]){re.escape(name)}(?![\w/@-])", entry):
                raise InputError(f"your own entry {key} uses {name}; change that first")
    return list(changes.values())


def carry_out(postfix: Postfix, changes: list[FileChange], port: int | None = None) -> list[str]:
    """Keep a copy, change the files and reload Postfix, which must then greet on `port`.

    If any of that fails, the files are put back.
    """
    if any(_read(change.path) != change.old for change in changes):
        raise InputError("Postfix's files were changed meanwhile; run this command again")
    was_running, filters = postfix_control.is_running(postfix), transports_in_use(postfix)
    (copies := postfix.folder / _COPIES).mkdir(exist_ok=True)
    folder = Path(tempfile.mkdtemp(dir=copies, prefix=time.strftime("%Y%m%d-%H%M%S-")))
    for change in changes:
        shutil.copy2(change.path, folder)
    notes = [f"The files as they were are in {folder}."]
    try:
        for change in changes:
            _write(change.path, change.new)
        changed = Postfix(postfix.folder)
        if was_running:
            notes += postfix_control.reload(changed)
            if port:
                postfix_control.check_greeting(changed, port)
    except BaseException as error:
        for change in changes:
            _write(change.path, change.old)
        if was_running:
            with suppress(NoPostfix):
                postfix.run("postfix", "reload" if postfix_control.is_running(postfix) else "start")
        if isinstance(error, NoPostfix | OSError):
            raise InputError(f"Postfix's files were put back, after this error: {error}") from None
        raise
    for change in changes:
        _record(change.path).write_bytes(_encoded(ConfigText(change.new).block))
    notes.append("Postfix was reloaded." if was_running else "Postfix is not running: start it.")
    return notes + postfix_control.requeue(changed, filters - transports_in_use(changed))


def requeue_strays(postfix: Postfix) -> list[str]:
    """Requeue what a session that outlasted an earlier run has sent to a filter that is gone."""
    main = ConfigText(_without_our_lines(postfix)["main.cf"].new)
    original = main.entries.get("content_filter", "")
    earlier = {TRANSPORT, _transport(original.partition("=")[2].strip())}
    return postfix_control.requeue(postfix, earlier - transports_in_use(postfix))


def transports_in_use(postfix: Postfix) -> set[str]:
    """The transports that some service's content_filter names."""
    values = (postfix.value(service, "content_filter") for service in postfix.receivers)
    return set(map(_transport, [postfix.main["content_filter"], *values])) - {""}


def _check_other_filters(postfix: Postfix, settings: Settings, replace_filter: bool) -> None:
    port = settings.reinject.address.port
    others = transports_in_use(postfix) - {TRANSPORT}
    back = next((each for each in postfix.services if each.port == str(port)), None)
    if others and settings.actions.trial:
        raise InputError(f"actions.trial is on, so nothing would filter in place of {min(others)}")
    if others and not replace_filter:
        raise InputError(
            f"Postfix sends mail to another filter, {min(others)}; "
            "add --replace-filter if checkspam is to take its place"
        )
    if back and not replace_filter and not postfix.unix_service(TRANSPORT):
        raise InputError(
            f"master.cf has a service on port {port} already; "
            "choose another reinject.address, or add --replace-filter to replace that service"
        )
    if not back:
        # Postfix ends altogether if a reload cannot open a port.
        try:
            family = socket.AF_INET6 if postfix.lacks_ipv4 else socket.AF_INET
            address = postfix_control.loopback_of(postfix), port
            socket.create_server(address, family=family).close()
        except OSError as error:
            raise InputError(
                f"Postfix could not listen on port {port}, so choose another reinject.address: "
                f"{error.strerror}"
            ) from None


def _without_our_lines(postfix: Postfix) -> dict[str, FileChange]:
    changes = {}
    for name, kind in _FILES.items():
        path = postfix.folder / name
        text = kind(_read(path))
        new = text.without_block(_block_written(path, text)) if text.block else text.text
        changes[name] = FileChange(path, text.text, new)
    return changes


def _block_written(path: Path, text: ConfigText) -> str:
    """Our lines as we wrote them or, if that record is lost, as they are."""
    return (_record(path).exists() and _read(_record(path))) or text.block


def _record(path: Path) -> Path:
    return path.parent / _COPIES / f"{path.name}.applied"


def _transport(content_filter: str) -> str:
    return content_filter.partition(":")[0]


def _read(path: Path) -> str:
    return path.read_bytes().decode(errors="surrogateescape")


def _encoded(text: str) -> bytes:
    return text.encode(errors="surrogateescape")


def _write(path: Path, text: str) -> None:
    """Replace the file at once, and keep its owner, its mode and any link to it."""
    path = path.resolve()
    facts = path.stat()
    with tempfile.TemporaryDirectory(dir=path.parent, prefix=".checkspam-") as scratch:
        with (draft := Path(scratch, path.name)).open("wb") as file:
            file.write(_encoded(text))
            file.flush()
            os.fsync(file.fileno())
        os.chown(draft, facts.st_uid, facts.st_gid)
        draft.chmod(facts.st_mode)
        draft.replace(path)
