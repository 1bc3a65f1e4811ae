"""Picks out the lines that are worth keeping for a later trace."""

import hashlib
from collections import deque
from collections.abc import Iterable, Iterator

from proxy.maillog.reading.syslog import OURS, LogEntry
from proxy.maillog.recent import Recent
from proxy.maillog.tracing.steps import JUDGED, NO_QUEUE, StepReader, TraceStep, step_without_mail
from proxy.store.log_lines import StoredLine

_MAX_LINES = 100_000


class LineKeeper:
    def __init__(self) -> None:
        self.lines: deque[StoredLine] = deque(maxlen=_MAX_LINES)
        """The latest."""
        self._reader = StepReader()
        self._told: Recent[tuple[str, str | None], bool] = Recent(5_000)
        """The connections of which a line has been kept."""

    def tap(self, entries: Iterable[LogEntry]) -> Iterator[LogEntry]:
        """Pass the entries on, and keep some."""
        for entry in entries:
            steps = list(self._reader.read(entry)) or self._about_a_client(entry)
            for step in steps:
                # A verdict in Postfix's log follows as a delivery, with the same line.
                if step.what != JUDGED or entry.program == OURS:
                    self._keep(step, entry)
            if steps and entry.program == "smtpd" and not entry.text.startswith("disconnect "):
                self._told.put((entry.host, entry.pid), True)
            yield entry

    def _about_a_client(self, entry: LogEntry) -> list[TraceStep]:
        """Of a connection that leaves no other line, the last one is kept."""
        if entry.program not in ("smtpd", "postscreen"):
            return []
        if entry.text.startswith("connect from "):
            self._told.drop((entry.host, entry.pid))
            return []
        if entry.text.startswith("disconnect from ") and self._told.get((entry.host, entry.pid)):
            return []
        if "TLS connection established" in entry.text[:40]:
            return []
        step = step_without_mail(entry)
        return [step] if step.client else []

    def _keep(self, step: TraceStep, entry: LogEntry) -> None:
        queue_id = step.queue_id
        if queue_id in ("", NO_QUEUE):
            queue_id = f"{NO_QUEUE} {_fingerprint(entry.line):x}"
        identity = f"{step.time} {queue_id} {step.line}"
        name, second_name = step.name or step.client, step.recipient or step.account
        self.lines.append(
            StoredLine(_fingerprint(identity), step.time, queue_id, name, second_name, step.line)
        )
        if step.client and step.client != name:  # A row without a line only adds a name.
            fingerprint = _fingerprint(f"{identity} {step.client}")
            self.lines.append(StoredLine(fingerprint, step.time, queue_id, step.client, None, ""))


def _fingerprint(text: str) -> int:
    digest = hashlib.blake2b(text.encode(errors="replace"), digest_size=8).digest()
    return int.from_bytes(digest, signed=True)
