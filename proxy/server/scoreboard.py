"""Memory that all processes share: each has a seat, with its pulse, its load and its counts.

Only a seat's occupant writes to it, so there are no locks, and no disk that could fill.
Counts stay when a seat changes hands, so their sums only ever rise.
"""

import mmap
import time
from bisect import bisect_left

from proxy.delivery.next_hop import NextHopUnavailable
from proxy.errors import TemporaryError
from proxy.filter.job import Fate, Job, Outcome
from proxy.findings import Verdict
from proxy.pipeline.runner import StageFailed
from proxy.store.database import StoreUnavailable

ACTIONS = ("deliver", "tag", "quarantine", "discard", *Fate, "own_address")
CAUSES = ("next_hop", "scanner", "store", "overload", "other", "bug")
SECONDS = (0.005, 0.02, 0.1, 0.5, 2, 10, 60)
SLOTS = 1024

_STATE = ("pulse", "accepting", "connections", "buffered")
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
    def __init__(self, cells: "memoryview[float]") -> None:
        self._cells = cells

    def __getitem__(self, name: str) -> float:
        return self._cells[_CELLS[name]]

    def __setitem__(self, name: str, value: float) -> None:
        self._cells[_CELLS[name]] = value

    def beat(self) -> None:
        self["pulse"] = time.monotonic()

    @property
    def silence(self) -> float:
        return time.monotonic() - self["pulse"]

    def vacate(self) -> None:
        for name in _STATE:
            self[name] = 0

    def count_mail(self, job: Job) -> None:
        cells, seconds = self._cells, time.perf_counter() - job.arrived
        cells[_CELLS["bytes"]] += len(job.raw)
        cells[_CELLS["seconds"]] += seconds
        cells[_CELLS["bucket 0"] + bisect_left(SECONDS, seconds)] += 1
        deferred = None
        for outcome in job.outcomes.values():
            if outcome.action != "probe":
                cells[_CELLS.get("action " + outcome.action, _CELLS["action own_address"])] += 1
            if not deferred and outcome.action == Fate.DEFER:
                deferred = outcome
        if deferred:
            cells[_CELLS["cause " + _cause(deferred)]] += 1
        elif job.assessment:
            cells[_CELLS["verdict " + job.assessment.verdict]] += 1


class Scoreboard:
    """Make it before the processes fork."""

    def __init__(self) -> None:
        cells = memoryview(mmap.mmap(-1, 8 * (1 + SLOTS * len(_CELLS)))).cast("d")
        self._used = cells[:1]
        starts = range(1, len(cells), len(_CELLS))
        self._slots = [Slot(cells[start : start + len(_CELLS)]) for start in starts]

    @property
    def slots(self) -> list[Slot]:
        """Those that anyone has ever had."""
        return self._slots[: int(self._used[0])]

    def take_slot(self) -> Slot:
        """For the supervisor alone to call."""
        slot = next((slot for slot in self.slots if not slot["pulse"]), None)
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


def _cause(outcome: Outcome) -> str:
    if outcome.error is None:
        return "next_hop"
    causes = {
        NextHopUnavailable: "next_hop",
        StageFailed: "scanner",
        StoreUnavailable: "store",
        TemporaryError: "other",
    }
    return next((name for kind, name in causes.items() if isinstance(outcome.error, kind)), "bug")
