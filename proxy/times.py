"""Spans of time, and how a moment is written. A moment is seconds since the epoch."""

import time
from dataclasses import asdict
from datetime import date, datetime
from typing import Any

HOUR = 3_600
DAY = 24 * HOUR

_MOMENT_FIELDS = {
    "added",
    "created",
    "expires",
    "first",
    "last",
    "seen",
    "signed_in",
    "start",
    "time",
    "trained_at",
}


def iso(moment: float) -> str:
    return datetime.fromtimestamp(moment).astimezone().isoformat(timespec="seconds")


def readable(moment: float, *, seconds: bool = True) -> str:
    """The moment in this machine's time zone, as in Postfix's log."""
    return time.strftime("%Y-%m-%d %H:%M" + (":%S" if seconds else ""), time.localtime(moment))


def span_of(first: date | None, last: date | None) -> tuple[float | None, float | None]:
    """The start of one day and the end of another, in this machine's time zone."""
    return (
        datetime.combine(first, datetime.min.time()).timestamp() if first else None,
        datetime.combine(last, datetime.max.time()).timestamp() if last else None,
    )


def with_iso_times(record: Any) -> dict[str, Any]:
    """A dataclass as a dict with its moments in ISO 8601, as `--json` prints it."""

    def convert(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        return {k: iso(v) if k in _MOMENT_FIELDS and v is not None else v for k, v in pairs}

    return asdict(record, dict_factory=convert)
