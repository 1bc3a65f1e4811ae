"""Reads the date that a mail program wrote for a person, well enough to find a mail by it."""

import re
from datetime import UTC, datetime

_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_MONTH = rf"(?P<month>{'|'.join(_MONTHS)})[a-z]*\.?"
_DAYS = [
    re.compile(pattern, re.IGNORECASE | re.ASCII)
    for pattern in (
        r"(?P<year>20\d\d) ?[-/.年] ?(?P<month>\d\d?) ?[-/.月] ?(?P<day>\d\d?)",
        rf"\b(?P<day>\d\d?)\.? {_MONTH},? (?P<year>20\d\d)",
        rf"\b{_MONTH} (?P<day>\d\d?),? (?P<year>20\d\d)",
        r"\b(?P<day>\d\d?)[/.](?P<month>\d\d?)[/.](?P<year>20\d\d)",
        r"\b(?P<month>\d\d?)/(?P<day>\d\d?)/(?P<year>20\d\d)",
    )
]
_TIME = re.compile(r"([01]?\d|2[0-3]):([0-5]\d)", re.ASCII)
_AFTERNOON = re.compile(r"\bpm\b|下午|晚上", re.IGNORECASE)


def read_date(text: str) -> float | None:
    """Seconds since the epoch, as if the zone were UTC. None if unreadable, or like 02/03/2026."""
    days = {day for pattern in _DAYS if (day := _day(pattern.search(text)))}
    if len(days) != 1:
        return None
    time = _TIME.search(text)
    hour, minute = (int(time[1]), int(time[2])) if time else (12, 0)
    if hour < 12 and _AFTERNOON.search(text):
        hour += 12
    return days.pop().replace(hour=hour, minute=minute).timestamp()


def _day(match: re.Match[str] | None) -> datetime | None:
    if not match:
        return None
    month = match["month"].lower()
    number = int(month) if month.isdigit() else _MONTHS.index(month) + 1
    try:
        return datetime(int(match["year"]), number, int(match["day"]), tzinfo=UTC)
    except ValueError:
        return None
