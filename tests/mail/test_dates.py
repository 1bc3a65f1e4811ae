import pytest

from proxy.mail.dates import parse_date


@pytest.mark.parametrize(
    ("written", "meant"),
    [
        ("Mon, 2 Mar 2026 09:14:05 +0800", "2026-03-02T09:14:05+08:00"),
        ("31 Dec 2025\r\n\t23:59:59 -0330 (NST)", "2025-12-31T23:59:59-03:30"),
        ("2 Mar 2026 09:14:05 -0000", "2026-03-02T09:14:05+00:00"),
        ("2 mar 26 9:14 EST", "2026-03-02T09:14:00-05:00"),
        ("2 Mar 2026 09:14:05", "2026-03-02T09:14:05+00:00"),
    ],
)
def test_usual_and_obsolete_forms(written, meant):
    assert parse_date(written).isoformat() == meant


@pytest.mark.parametrize(
    "written",
    [
        "",
        "30 Feb 2026 09:14:05 +0000",
        "2 Mar 2026 24:00:00 +0000",
        "2 Mar 2026 09:14:05 +2500",
        "31 Dec 9999 23:59:59 -1200",
    ],
)
def test_what_is_no_date(written):
    assert parse_date(written) is None
