"""Dates in header fields (RFC 5322, section 3.3)."""

import re
from datetime import UTC, datetime
from email.utils import parsedate_to_datetime

_MONTHS = {
    name: f"{number:02}"
    for number, name in enumerate("Jan Feb Mar Apr May Jun Jul Aug Sep Oct Nov Dec".split(), 1)  # noqa: SIM905
}
_USUAL = re.compile(
    rf"\s*(?:\w\w\w,\s+)?(\d\d?)\s+({'|'.join(_MONTHS)})\s+([12]\d\d\d)"
    r"\s+([012]\d(?<!24):\d\d:\d\d)\s+([+-]\d\d[0-5]\d)(?!\S)",
    re.ASCII,
)


def parse_date(text: str) -> datetime | None:
    """Always with a time zone: UTC where the text names none. None if it is no date."""
    text = text[:200]
    try:
        if usual := _USUAL.match(text):  # The lenient reader takes four times as long.
            day, month, year, time, zone = usual.groups()
            return datetime.fromisoformat(f"{year}-{_MONTHS[month]}-{day.zfill(2)}T{time}{zone}")
        date = parsedate_to_datetime(text)
    except (ValueError, TypeError, IndexError, OverflowError):
        return None
    # At the calendar's very ends a date cannot be moved to another zone.
    if not 1 < date.year < 9999:
        return None
    return date if date.tzinfo else date.replace(tzinfo=UTC)
