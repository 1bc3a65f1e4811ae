"""Time stamps of log lines, as whole epoch seconds. One without a zone is in this machine's."""

import re
import time
from contextlib import suppress
from datetime import datetime

from proxy.maillog.reading.months import MONTH, month_number
from proxy.times import DAY

YEAR = 365 * DAY

CLASSIC = MONTH + r" {1,3}\d\d? \d\d:\d\d:\d\d"
DATED = r"\d{4}-\d\d-\d\d[T ]\d\d:\d\d:\d\d"
ZONE = r"Z|[+-]\d\d:?\d\d| UTC"

_FIRST_CLASSIC = re.compile(f"({CLASSIC})", re.ASCII)
_LAST_SECOND = 7_258_118_400  # The year 2200.


class Clock:
    """Reads the stamps of one log. A missing year is the one nearest to the line before."""

    def __init__(self, near: float) -> None:
        self.near = near
        self._stamp = self._minute = self._day = ""
        self._zone: str | None = None
        self._moment = self._minute_starts = 0

    def move_to(self, dated: str) -> None:
        """Take the year of the following stamps from this one, which has a date."""
        if dated[:10] != self._day:
            self._day, self._stamp, self._minute = dated[:10], "", ""
            with suppress(ValueError, OverflowError):
                if is_plausible(noon := _dated(f"{self._day}T12:00")):
                    self.near = noon

    def read(self, stamp: str, zone: str | None = None) -> int | None:
        """Convert a time stamp to epoch seconds. Return None for a date that does not exist."""
        if stamp == self._stamp and zone == self._zone:
            return self._moment
        minute = stamp[:-3] + zone if zone else stamp[:-3]
        if minute != self._minute:
            try:
                starts = _dated(minute) if stamp[4] == "-" else _classic(minute, self.near)
            except (ValueError, KeyError, OverflowError):
                return None
            if not is_plausible(starts):
                return None
            self._minute = minute
            self.near = self._minute_starts = starts
        self._stamp, self._zone, self._moment = stamp, zone, self._minute_starts + int(stamp[-2:])
        return self._moment


def is_plausible(moment: float) -> bool:
    return 0 <= moment < _LAST_SECOND


def starting_points(heads: list[list[str]], now: float, year: int | None) -> list[float]:
    """Where to start each file's clock, given its first lines.

    A log without years began within the last twelve months, or else in `year`.
    """
    latest = time.mktime((year + 1, 1, 1, 0, 0, 0, 0, 0, -1)) if year else now + DAY
    middle = latest - YEAR / 2
    firsts = [_first_moment(head, Clock(middle)) for head in heads]
    known = sorted(first for first in firsts if first is not None)
    recent = [first for first in known if first > middle]
    older = [first for first in known if first <= middle]
    # Rotated files that lie on both sides of that limit belong together, not a year apart.
    if recent and older and older[-1] + YEAR - recent[0] < YEAR / 4:
        split, shift = (older, YEAR) if year else (recent, -YEAR)
        firsts = [first + shift if first in split else first for first in firsts]
    return [middle if first is None else first for first in firsts]


def _first_moment(lines: list[str], clock: Clock) -> int | None:
    stamps = (match[1] for line in lines if (match := _FIRST_CLASSIC.search(line, 0, 400)))
    return next(filter(None, map(clock.read, stamps)), None)


def _dated(minute: str) -> int:
    return int(datetime.fromisoformat(minute.replace(" UTC", "Z")).timestamp())


def _classic(minute: str, near: float) -> int:
    name, day, clock = minute.split()
    date = (month_number(name), int(day), int(clock[:2]), int(clock[3:]))
    datetime(2000, *date)  # Checked in a leap year, because ours is only a guess.
    year = time.localtime(near).tm_year
    candidates = (time.mktime((year + step, *date, 0, 0, 0, -1)) for step in (0, -1, 1))
    return int(min(candidates, key=lambda moment: abs(moment - near)))
