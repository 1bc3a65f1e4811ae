"""Picks out the lines that are worth keeping for a later trace."""

import hashlib
from collections import deque
from collections.abc import Iterable, Iterator

from proxy.maillog.reading.syslog import OURS, LogEntry
from proxy.maillog.tracing.steps import JUDGED, NO_QUEUE, StepReader
from proxy.store.log_lines import StoredLine

_MAX_LINES = 100_000


class LineKeeper:
    def __init__(self) -> None:
        self.lines: deque[StoredLine] = deque(maxlen=_MAX_LINES)
        """The latest."""
        self._reader = StepReader()

    def tap(self, entries: Iterable[LogEntry]) -> Iterator[LogEntry]:
        """Pass the entries on, and keep some."""
        for entry in entries:
            for step in self._reader.read(entry):
                if step.what == JUDGED and entry.program != OURS:
                    continue  # The same line follows as a delivery.
                queue_id = step.queue_id
                if queue_id == NO_QUEUE:
                    queue_id = f"{NO_QUEUE} {_fingerprint(entry.line):x}"
                fingerprint = _fingerprint(f"{step.time} {queue_id} {step.line}")
                self.lines.append(
                    StoredLine(
                        fingerprint, step.time, queue_id, step.name, step.recipient, step.line
                    )
                )
            yield entry


def _fingerprint(text: str) -> int:
    digest = hashlib.blake2b(text.encode(errors="replace"), digest_size=8).digest()
    return int.from_bytes(digest, signed=True)
