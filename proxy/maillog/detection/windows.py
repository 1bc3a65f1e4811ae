"""Sliding-window counters. Each returns the events that prove an excess, and none twice."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, field

from proxy.maillog.joining.events import Event
from proxy.maillog.recent import Recent
from proxy.times import DAY, HOUR

_EVENTS_HELD = 15_000
_SOURCES_HELD = 20_000
_PEAKS_HELD = 100_000
_LINES_SHOWN = 10

_Window = dict[Hashable, tuple[int, Event | None]]


class Windows:
    """Notices a key with more than `limit` events, or different values, within `seconds`."""

    def __init__(self, limit: int, seconds: int) -> None:
        self._limit, self._seconds = limit, seconds
        # The windows are kept in two generations. One that is unused in both is dropped.
        self._young: dict[Hashable, _Window] = {}
        self._old: dict[Hashable, _Window] = {}
        self._born = self._load = self._serial = 0

    def add(self, key: Hashable, value: Hashable | None, event: Event) -> Sequence[Event]:
        # Mail counts when it arrives, or a queue flushed after an outage would look like a flood.
        now = event.arrival or event.time
        window = self._window(key, event.time)
        if value is None:
            value = self._serial = self._serial + 1
        if not window and self._limit:  # Most keys are seen only once.
            window[value] = (now, event)
            return ()
        was_over = len(window) > self._limit
        before = window.pop(value, None)
        reported = before is not None and before[1] is None
        window[value] = (now, None if reported else event)
        while True:
            oldest = next(iter(window))
            if len(window) <= self._limit + 1 and abs(now - window[oldest][0]) < self._seconds:
                break
            del window[oldest]
        if len(window) <= self._limit:
            return ()
        if was_over:  # All the others are reported already.
            window[value] = (now, None)
            return () if reported else (event,)
        proof = []
        for each, (moment, unreported) in list(window.items()):
            if abs(now - moment) >= self._seconds:  # Deliveries are not in order of arrival.
                del window[each]
            elif unreported:
                proof.append((each, moment, unreported))
        if len(window) <= self._limit:
            return ()
        window.update({each: (moment, None) for each, moment, _ in proof})
        return [unreported for _, _, unreported in proof]

    def _window(self, key: Hashable, now: int) -> _Window:
        if self._load > _EVENTS_HELD or abs(now - self._born) > self._seconds:
            self._old, self._young, self._born, self._load = self._young, {}, now, 0
        window = self._young.get(key)
        if window is None:
            window = self._young[key] = self._old.pop(key, {})
            self._load += len(window)
        self._load += len(window) <= self._limit
        return window


@dataclass(slots=True)
class _Baseline:
    slices: list[list[int]] = field(default_factory=list)
    """For each sixtieth of the window: when it began, its events, and the window's count then."""
    count: int = 0
    usual: float = 0
    unreported: Sequence[Event] = ()
    reported_until: int = 0


class Surges:
    """Notices a source whose count is over `limit`, and `factor` times the most it had before."""

    def __init__(self, limit: int, seconds: int, factor: float, usual: Mapping[str, float]) -> None:
        self.peaks: dict[tuple[str, int], float] = {}
        """By source and day, its highest count, as a rate an hour."""
        self._limit, self._seconds, self._factor = limit, seconds, factor
        self._known = usual
        self._baselines: Recent[tuple[str, str], _Baseline] = Recent(_SOURCES_HELD)

    def add(self, source: str, event: Event, watched_since: int) -> tuple[Sequence[Event], int]:
        """Count an event. Return the evidence of a surge, if any, and the number of its events."""
        now = event.arrival or event.time
        known = self._known.get(source)
        baseline = self._baselines.get((event.server, source)) or _Baseline(
            usual=(known or 0) * self._seconds / HOUR
        )
        self._baselines.put((event.server, source), baseline)
        self._slide(baseline, now, watched_since)
        # Most accounts never come near the limit, and their lines would fill the memory.
        if baseline.count > self._limit - _LINES_SHOWN:
            baseline.unreported = [*baseline.unreported[1 - _LINES_SHOWN :], event]
        day = (source, now // DAY)
        if day in self.peaks or len(self.peaks) < _PEAKS_HELD:
            self.peaks[day] = max(self.peaks.get(day, 0), baseline.count * HOUR / self._seconds)
        # Without a baseline, a high count cannot be called a surge.
        has_past = known is not None or now - watched_since > self._seconds * 1.1
        if not has_past or baseline.count <= max(self._limit, self._factor * baseline.usual):
            return (), 0
        number = 1 if abs(now - baseline.reported_until) < self._seconds else baseline.count
        proof = [each for each in baseline.unreported if abs(now - each.time) < self._seconds]
        baseline.unreported = ()
        baseline.reported_until = now
        return proof or [event], number

    def _slide(self, baseline: _Baseline, now: int, watched_since: int) -> None:
        slices, step = baseline.slices, self._seconds / 60
        while slices and abs(now - slices[0][0]) >= self._seconds:
            began, events, count = slices.pop(0)
            baseline.count -= events
            # At the start of a log only part of a window had been seen.
            share = min(1, max(began + step - watched_since, self._seconds / 10) / self._seconds)
            baseline.usual = max(baseline.usual, count / share)
        if not slices or now - slices[-1][0] >= step:
            slices.append([now, 0, 0])
        baseline.count += 1
        slices[-1][1:] = slices[-1][1] + 1, baseline.count
