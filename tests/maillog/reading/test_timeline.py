import gzip
from datetime import datetime

import pytest

from proxy.errors import InputError
from proxy.maillog.reading.timeline import Timeline
from tests.support.maillog import Log, files_of, report_of, totals


def dates(*logs, today, year=None):
    texts = ("".join(f"{day} 12:00:00 mx postfix/qmgr[1]: x\n" for day in log) for log in logs)
    timeline = Timeline(files_of(*texts), datetime.fromisoformat(today).timestamp(), year=year)
    return [f"{datetime.fromtimestamp(entry.time):%F}" for entry in timeline]


def test_the_year_turns_within_a_file_and_between_files():
    assert dates(["Jan  2"], ["Dec 31", "Jan  1"], today="2025-01-10") == [
        *("2024-12-31", "2025-01-01", "2025-01-02")
    ]


def test_old_rotated_files_around_todays_date_stay_together():
    assert dates(["Jun 20"], ["Jun  5"], today="2025-06-10") == ["2024-06-05", "2024-06-20"]


def test_a_given_year_is_that_of_the_first_line():
    found = dates(["Jan  2"], ["Dec 31"], today="2025-06-10", year=2019)
    assert found == ["2019-12-31", "2020-01-02"]


def test_a_leap_day_is_read_in_any_year():
    assert len(dates(["Feb 28", "Feb 29"], today="2025-06-10")) == 2


@pytest.fixture
def log():
    log = Log()
    for _ in range(3):
        log.guess(4, pause=0).filtered()
        log.wait(20)
    return log


async def test_rotation_in_the_middle_of_a_mail_changes_nothing(log):
    whole = await report_of(log)
    for cut in range(5, 19):
        older, newer = ("\n".join(part) for part in (log.lines[:cut], log.lines[cut:]))
        assert await report_of(newer, older) == await report_of(older, newer) == whole


async def test_the_same_log_twice_changes_nothing(log):
    once = await report_of(log)
    assert once.login_failures == 12
    assert await report_of(log, gzip.compress(bytes(log))) == once
    assert await report_of(log.text * 2) == once


async def test_lines_that_mail_warn_repeats_count_once(log):
    warnings = "\n".join(line for line in log.lines if "warning" in line)
    assert await report_of(warnings, log) == await report_of(log)


async def test_a_log_and_its_earlier_copy_count_once(log):
    assert await report_of(log, "\n".join(log.lines[:27])) == await report_of(log)


async def test_equal_lines_between_those_of_a_slower_clock_all_count():
    ahead, behind = Log("a").guess(3, pause=0), Log("b").wait(-2).guess(3, pause=0)
    mixed = "\n".join(line for pair in zip(ahead.lines, behind.lines, strict=True) for line in pair)
    assert (await report_of(mixed)).login_failures == 6


@pytest.mark.parametrize(
    "content", [b"Dear diary,\n", b"\x89PNG\r\n\x1a\n\0\0", b"Mar  5 10:20:30 mx sshd[1]: hello\n"]
)
async def test_a_file_that_is_no_mail_log_is_named(content, log):
    with pytest.raises(InputError, match="log1 is not a mail log"):
        await report_of(content)
    report = await report_of(log, content)
    assert report.remarks[0].startswith("log2 is not a mail log")
    assert totals(report) == {"received": 3, "delivered": 3}


async def test_an_empty_log_or_one_with_only_dovecot_is_no_error():
    assert (await report_of("")).remarks == ["log1 is empty"]
    report = await report_of("Mar  5 10:20:30 mx dovecot: imap-login: Login\n")
    assert (report.skipped, report.remarks) == (1, [])


@pytest.mark.parametrize(
    ("seconds", "is_named"), [("54321", True), ("12345", False), ("3142536", False)]
)
def test_a_log_with_its_newest_line_first_is_named(seconds, is_named):
    text = "".join(f"Jun  5 12:00:0{second} mx postfix/qmgr[1]: x\n" for second in seconds)
    timeline = Timeline(files_of(text), datetime(2025, 6, 10).timestamp())
    list(timeline)
    assert any("newest line first" in remark for remark in timeline.remarks()) == is_named
