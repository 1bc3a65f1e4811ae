import json
import re
from datetime import UTC, datetime

import pytest

from proxy.maillog.joining import postfix
from proxy.maillog.reading import syslog
from proxy.maillog.reading.stamps import Clock
from proxy.maillog.reading.syslog import FOREIGN, NEIGHBOUR, read_entry

UTC_TIME = datetime(2024, 3, 5, 10, 20, 30, tzinfo=UTC).timestamp()
LOCAL_TIME = datetime(2024, 3, 5, 10, 20, 30).timestamp()
TEXT = "4F5C64474F: removed"


def journal(message):
    fields = {"_HOSTNAME": "mx", "SYSLOG_IDENTIFIER": "postfix/qmgr", "_PID": "7"}
    return json.dumps(
        fields | {"__REALTIME_TIMESTAMP": f"{UTC_TIME:.0f}123456", "MESSAGE": message}
    )


@pytest.mark.parametrize(
    ("line", "moment"),
    [
        (f"Mar  5 10:20:30 mx postfix/qmgr[7]: {TEXT}", LOCAL_TIME),
        (f"Mar 05 10:20:30.123456 mx postfix/qmgr[7]: {TEXT}", LOCAL_TIME),
        (f"<22>Mar 5 10:20:30 mx postfix-out/qmgr[7]:{TEXT}", LOCAL_TIME),
        (f" 3月 05 10:20:30 mx postfix/qmgr[7]: {TEXT}", LOCAL_TIME),
        (f"Mar  5 10:20:30 <mail.info> mx relay/qmgr[7]: {TEXT}", LOCAL_TIME),
        (f"Mar  5 10:20:30 mx mail.info postfix/a/qmgr[7]: {TEXT}", LOCAL_TIME),
        (f"Mar  5 10:20:30 mx postfix/qmgr[7]: [ID 1 mail.info] {TEXT}", LOCAL_TIME),
        (f"2024-03-05 10:20:30 mx postfix/qmgr[7]: {TEXT}", LOCAL_TIME),
        (f"2024-03-05T18:20:30.123456+08:00 mx postfix/qmgr[7]: {TEXT}", UTC_TIME),
        (f"2024-03-05T05:20:30-0500 mx postfix/qmgr[7]: {TEXT}", UTC_TIME),
        (f"Tue 2024-03-05 10:20:30 UTC mx postfix/qmgr[7]: {TEXT}", UTC_TIME),
        (f"<22>1 2024-03-05T10:20:30.5Z mx postfix/qmgr 7 - - {TEXT}", UTC_TIME),
        (f'<22>1 2024-03-05T10:20:30Z mx postfix/qmgr 7 - [a b="\\"] c"][d] {TEXT}', UTC_TIME),
        (journal(TEXT), UTC_TIME),
        (journal(list(TEXT.encode())), UTC_TIME),
    ],
)
def test_every_form_gives_the_same_entry(line, moment):
    assert read_entry(line, Clock(UTC_TIME))[:5] == (moment, "mx", "qmgr", "7", TEXT)


@pytest.mark.parametrize(
    ("tag", "program"), [("sshd", FOREIGN), ("dovecot", NEIGHBOUR), ("/usr/sbin/cron", FOREIGN)]
)
def test_another_program_cannot_pass_for_postfix_by_quoting_it(tag, program):
    line = f"Mar  5 10:20:30 mx {tag}[1]: bad user postfix/qmgr[7]: {TEXT}"
    assert read_entry(line, Clock(UTC_TIME)).program == program


@pytest.mark.parametrize(
    ("tag", "program"),
    [
        ("postfix/policy-spf", NEIGHBOUR),
        ("postfix-policyd-spf-perl", NEIGHBOUR),
        ("postfix-mta-sts-resolver", NEIGHBOUR),
        ("postfix-policy/smtpd", "smtpd"),
    ],
)
def test_an_add_on_that_borrows_postfixs_name_is_another_program(tag, program):
    assert read_entry(f"Mar  5 10:20:30 mx {tag}[1]: x", Clock(UTC_TIME)).program == program


@pytest.mark.parametrize(
    "line",
    [
        "Feb 30 10:20:30 mx postfix/qmgr[7]: x",
        "Foo  5 10:20:30 mx postfix/qmgr[7]: x",
        "0001-01-01T00:00:00+14:00 mx postfix/qmgr[7]: x",
        "9999-12-31T23:59:59Z mx postfix/qmgr[7]: x",
        '{"MESSAGE": "x"}',
        '{"MESSAGE": [999], "__REALTIME_TIMESTAMP": "1"}',
        '{"MESSAGE": "x", "__REALTIME_TIMESTAMP": 1e999}',
        '{"a":' * 3_000,
    ],
    ids=lambda line: line[:30],
)
def test_nonsense_is_no_entry(line):
    assert read_entry(line, Clock(UTC_TIME)) is None


@pytest.mark.parametrize("module", [postfix, syslog])
def test_no_pattern_has_a_possessive_group_which_early_python_3_11_gets_wrong(module):
    patterns = [each.pattern for each in vars(module).values() if isinstance(each, re.Pattern)]
    assert patterns
    assert [each for each in patterns if re.search(r"(?<!\\)\)[*+?]\+", each)] == []
