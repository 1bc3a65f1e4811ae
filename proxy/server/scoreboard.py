"""Memory that all processes share. Each has a slot, with its heartbeat, its load and its counts.

Only a slot's own process writes to it, so there are no locks, and no disk that could fill.
Counts stay when a slot gets a new process, so their sums only ever rise.
"""

import mmap
import time
from bisect import bisect_left

from proxy.delivery.next_hop import NextHopUnavailable
from proxy.disposition import Status
from proxy.errors import TemporaryError
from proxy.filter.job import Job
from proxy.findings import Verdict
from proxy.pipeline.scan import StageFailed
from proxy.store.database import StoreUnavailable

_UNDELIVERED = (Status.DEFERRED, Status.REJECTED, Status.DSN_SENT, Status.SKIPPED)
_CARRIED_OUT = (Status.DELIVERED, Status.TAGGED, Status.QUARANTINED, Status.DISCARDED)
ACTIONS = (*_CARRIED_OUT, *_UNDELIVERED, Status.OWN_ADDRESS, Status.REFUSED_IN_SMTP)
CAUSES = ("next_hop", "scanner", "store", "overload", "other", "bug")
SECONDS = (0.005, 0.02, 0.1, 0.5, 2, 10, 60)
SLOTS = 1024

_STATE = ("heartbeat", "accepting", "connections", "buffered")
_COUNTS = (
    "bytes",
    "seconds",
    "replaced",
    *(f"verdict {verdict}" for verdict in Verdict),
    *(f"action {action}" for action in ACTIONS),
    *(f"cause {cause}" for cause in CAUSES),
    *(f"bucket {number}" for number in range(len(SECONDS) + 1)),
)
_CELLS = {name: place for place, name in enumerate((*_STATE, *_COUNTS))}
_FRESH_SECONDS = 3


class Slot:
    """One process's numbers, by name."""

    def __init__(self, cells: "memoryview[float]") -> None:
        self._cells = cells

    def __getitem__(self, name: str) -> float:
        return self._cells[_CELLS[name]]

    def __setitem__(self, name: str, value: float) -> None:
        self._cells[_CELLS[name]] = value

    def beat(self) -> None:
        self["heartbeat"] = time.monotonic()

    @property
    def silence(self) -> float:
        return time.monotonic() - self["heartbeat"]

    def release(self) -> None:
        for name in _STATE:
            self[name] = 0

    def count_mail(self, job: Job) -> None:
        seconds = time.perf_counter() - job.arrived
        self["bytes"] += len(job.raw)
        self["seconds"] += seconds
        self[f"bucket {bisect_left(SECONDS, seconds)}"] += 1
        for disposition in job.dispositions.values():
            status = disposition.status
            if status is not Status.PROBE:
                self[f"action {status if status in ACTIONS else Status.OWN_ADDRESS}"] += 1
        if deferred := job.having(Status.DEFERRED):
            self[f"cause {_cause(job.dispositions[deferred[0]].error)}"] += 1
        elif assessment := job.assessment:
            self[f"verdict {assessment.verdict}"] += 1


class Scoreboard:
    """All the slots. Make it before the processes fork."""

    def __init__(self) -> None:
        cells = memoryview(mmap.mmap(-1, 8 * (1 + SLOTS * len(_CELLS)))).cast("d")
        self._used = cells[:1]
        starts = range(1, len(cells), len(_CELLS))
        self._slots = [Slot(cells[start : start + len(_CELLS)]) for start in starts]

    @property
    def slots(self) -> list[Slot]:
        """The slots that a process has, or once had."""
        return self._slots[: int(self._used[0])]

    def take_slot(self) -> Slot:
        """Find a free slot. Only the supervisor may call this."""
        slot = next((slot for slot in self.slots if not slot["heartbeat"]), None)
        if slot is None:
            slot = self._slots[len(self.slots)]
            self._used[0] += 1
        slot.beat()
        return slot

    def accepting(self) -> list[Slot]:
        """The workers that take new connections."""
        return [s for s in self.slots if s["accepting"] and s.silence < _FRESH_SECONDS]

    def total(self, name: str) -> float:
        return sum(slot[name] for slot in self.slots)


def _cause(error: Exception | None) -> str:
    if error is None:
        return "next_hop"
    causes = {
        NextHopUnavailable: "next_hop",
        StageFailed: "scanner",
        StoreUnavailable: "store",
        TemporaryError: "other",
    }
    return next((name for kind, name in causes.items() if isinstance(error, kind)), "bug")
