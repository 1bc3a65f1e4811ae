from datetime import UTC, datetime

import pytest

from proxy.responder.forwards.dates import read_date


@pytest.mark.parametrize(
    "text",
    [
        "Mon, Mar 23, 2026 at 3:05 PM",
        "23 March 2026 at 15:05:00 GMT",
        "2026年3月23日(星期一) 下午3:05",
        "23.03.2026 15:05",
        "03/23/2026 3:05 pm",
    ],
)
def test_dates_as_programs_write_them(text):
    assert read_date(text) == datetime(2026, 3, 23, 15, 5, tzinfo=UTC).timestamp()


@pytest.mark.parametrize("text", ["", "02/03/2026 09:00", "2026-02-30", "0000-01-01", "yesterday"])
def test_an_unclear_date_is_none(text):
    assert read_date(text) is None
