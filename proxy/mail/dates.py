"""Dates in header fields (RFC 5322, section 3.3)."""

from datetime import UTC, datetime
from email.utils import parsedate_to_datetime


def parse_date(text: str) -> datetime | None:
    """The date with its time zone, which is UTC if the text names none. None if it is no date."""
    try:
        date = parsedate_to_datetime(text[:200])
    except (ValueError, TypeError, IndexError, OverflowError):
        return None
    # At the calendar's very ends a date cannot be moved to another zone.
    if not 1 < date.year < 9999:
        return None
    return date if date.tzinfo else date.replace(tzinfo=UTC)
