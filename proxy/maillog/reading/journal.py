"""Follows this machine's systemd journal, through journalctl."""

import asyncio
import json
import os
import pwd
import re
from contextlib import suppress
from pathlib import Path

import structlog

from proxy.maillog.reading.syslog import OURS

_RETRY_SECONDS = 10
_LONGEST_RECORD = 1 << 17
_MAIL_FACILITY = 2
_MAIL_USERS = ("root", "postfix", "dovecot", "dovenull")
_FIELDS = "MESSAGE,SYSLOG_IDENTIFIER,SYSLOG_PID,_PID,_HOSTNAME,CONTAINER_ID"
_CURSOR = re.compile(r"[a-z]=[\da-f]+(?:;[a-z]=[\da-f]+)+")

log = structlog.get_logger()


class Journal:
    """Puts each new record in a queue, as a line of JSON."""

    def __init__(self, selection: tuple[str, ...], file: Path, queue: asyncio.Queue[str]) -> None:
        self.problem: str | None = None
        """Why the journal cannot be read at present."""
        self.cursor: str | None = None
        """That of the last record put in the queue."""
        self._selection = selection or mail_records()
        self._file, self._queue = file, queue
        with suppress(OSError, ValueError):
            if _CURSOR.fullmatch(saved := file.read_text()):
                self.cursor = saved
        self._saved = self.cursor

    async def follow(self) -> None:
        """Run until cancelled. journalctl is started again whenever it ends."""
        while True:
            try:
                problem = await self._run()
            except OSError as error:
                problem = f"cannot run journalctl: {error.strerror}"
            if problem != self.problem:
                log.error("journal unreadable", cause=problem)
            self.problem = problem
            await asyncio.sleep(_RETRY_SECONDS)

    async def save(self, cursor: str | None) -> None:
        """Remember how far the results are stored, so that a restart goes on from there."""
        if cursor and cursor != self._saved:
            self._saved = cursor
            try:
                await asyncio.to_thread(self._write, cursor)
            except OSError as error:
                log.error("journal cursor not saved", cause=str(error))

    def _write(self, cursor: str) -> None:
        draft = self._file.with_suffix(".new")
        draft.write_text(cursor)
        draft.replace(self._file)

    async def _run(self) -> str:
        process = await asyncio.create_subprocess_exec(
            *("journalctl", "--follow", "--no-tail", "--all"),
            *("--output=json", f"--output-fields={_FIELDS}"),
            f"--after-cursor={self.cursor}" if self.cursor else "--since=-1d",
            *self._selection,
            stdin=asyncio.subprocess.DEVNULL,
            stdout=asyncio.subprocess.PIPE,
            stderr=asyncio.subprocess.STDOUT,
            limit=_LONGEST_RECORD,
            start_new_session=True,  # Ctrl-C is for us; we end journalctl ourselves.
        )
        assert process.stdout
        try:
            complaint = await self._read(process.stdout)
            return f"journalctl: {complaint or f'ended with status {await process.wait()}'}"
        finally:
            with suppress(ProcessLookupError):
                process.kill()
            await process.communicate()

    async def _read(self, output: asyncio.StreamReader) -> str:
        """Pass on the records, and return the last thing that journalctl said besides."""
        complaint = ""
        while True:
            try:
                line = await output.readline()
            except ValueError:  # No line of Postfix's is that long.
                continue
            if not line:
                return complaint
            text = line.decode(errors="replace").strip()
            try:
                cursor = json.loads(text)["__CURSOR"]
            except (ValueError, KeyError, TypeError):
                complaint = text[:200]
                continue
            await self._queue.put(text)
            self.cursor, self.problem = cursor, None


def mail_records() -> tuple[str, ...]:
    """journalctl's matches for the mail servers' records, and our own.

    Any local user can log under Postfix's name. The journal itself adds the writer's user id.
    """
    users = []
    for name in _MAIL_USERS:
        with suppress(KeyError):
            users.append(f"_UID={pwd.getpwnam(name).pw_uid}")
    ours = (f"SYSLOG_IDENTIFIER={OURS}", f"_UID={os.getuid()}")
    return (f"SYSLOG_FACILITY={_MAIL_FACILITY}", *users, "+", *ours)
