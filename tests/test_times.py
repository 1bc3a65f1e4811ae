from dataclasses import dataclass
from datetime import datetime

from proxy.times import with_iso_times


@dataclass
class Record:
    count: int
    time: float
    signed_in: float | None


def test_only_moments_are_spelt_out_and_they_keep_their_zone():
    printed = with_iso_times(Record(1_750_000_000, 1_750_000_000.5, None))
    moment = datetime.fromisoformat(printed.pop("time"))
    assert moment.tzinfo and moment.timestamp() == 1_750_000_000
    assert printed == {"count": 1_750_000_000, "signed_in": None}
