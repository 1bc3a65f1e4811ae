import json
import time
from datetime import UTC, datetime

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from proxy.errors import InputError
from proxy.maillog.analyser import Analyser, SiteData
from proxy.maillog.detection.exemptions import Exemptions
from proxy.maillog.detection.shipped import SHIPPED
from proxy.maillog.reading.stamps import Clock
from proxy.maillog.reading.syslog import FOREIGN, read_entry
from proxy.maillog.reading.timeline import Timeline
from proxy.settings import Settings
from tests.support.maillog import Log, files_of, report_of, totals

START = datetime(2024, 3, 5, 10, 20, 30).timestamp()
STAMP = "2024-03-05T10:20:30.123456789Z"
TEXT = "4F5C64474F: removed"
LINE = f"Mar  5 10:20:30 mx postfix/qmgr[7]: {TEXT}"

WRAPPERS = {
    "compose": lambda line: f"postfix-1  | {line}",
    "swarm": lambda line: f"mail_mx.1.x7k2@node1    | {line}",
    "timestamps": lambda line: f"{STAMP} {line}",
    "json-file": lambda line: json.dumps({"log": f"{line}\n", "stream": "stdout", "time": STAMP}),
    "cri": lambda line: f"{STAMP} stdout F {line}",
    "kubectl": lambda line: f"[pod/postfix-0/postfix] {line}",
    "journald": lambda line: f"Mar 05 10:20:30 docker1 3f9a1c2b7d10[812]: {line}",
    "podman": lambda line: f"2024-03-05T10:20:30+0000 host postfix-mailcow[812]: {line}",
    "journal json": lambda line: json.dumps(
        {"MESSAGE": line, "CONTAINER_ID": "3f9a", "__REALTIME_TIMESTAMP": f"{START:.0f}000000"}
    ),
    "filebeat": lambda line: json.dumps(
        {"@timestamp": STAMP, "log": {"offset": 1}, "event": {}, "message": line}
    ),
    "loki": lambda line: f'{STAMP} {{job="mail", host="mx"}} {line}',
    "fluentd file": lambda line: f"{STAMP}\tmail.info\t{json.dumps({'message': line})}",
    "grep": lambda line: f"/var/log/mail.log.1:17:{line}",
}
ACTS = {
    "mail": lambda log: log.mail(),
    "filtered": lambda log: log.filtered('"a | b"@example.org', "张@example.com"),
    "signed in": lambda log: log.mail(account="me"),
    "refused": lambda log: log.refuse("nobody@example.com"),
    "guessed": lambda log: log.guess(6),
    "deferred": lambda log: log.deliver(log.queue(""), "a@example.net", status="deferred"),
    "bounced": lambda log: log.deliver(log.queue(""), "a@example.net", status="bounced"),
    "foreign": lambda log: log.say("/usr/sbin/cron", "job done"),
    "unparsed": lambda log: log.say("smtpd", "something new"),
    "pause": lambda log: log.wait(700),
}


def analysed(lines):
    analyser = Analyser(SiteData(SHIPPED, Exemptions(Settings(), {}), (), {}))
    analyser.feed(Timeline(files_of("\n".join(lines)), time.time(), year=2024))
    analyser.joiner.release()
    return analyser.report()


@settings(max_examples=60)
@given(
    st.lists(st.sampled_from(list(ACTS)), min_size=1, max_size=12),
    st.sampled_from([None, "compose", "kubectl", "grep"]),
    st.booleans(),
)
def test_wrapping_a_log_changes_nothing_in_its_report(acts, outer, dated):
    log = Log(start=START)
    for act in acts:
        ACTS[act](log)
    lines = log.lines
    if dated:
        lines = [f"2024-03-05T{line[7:15]}.000000+00:00{line[15:]}" for line in lines]
    plain = analysed(lines)
    assert plain.lines == len(lines)
    for name, wrap in WRAPPERS.items():
        wrapped = map(WRAPPERS.get(outer, str), map(wrap, lines))
        assert analysed(wrapped) == plain, name


@pytest.mark.parametrize(
    "record",
    [
        {"@timestamp": STAMP, "hostname": "mx", "tag": "postfix/qmgr[7]:", "program": "postfix"},
        {"time": STAMP, "host": "mx", "ident": "postfix/qmgr", "pid": "7"},
        {"timestamp": 1_709_634_030.5, "host": "mx", "appname": "postfix/qmgr", "procid": 7},
        {
            "@timestamp": STAMP,
            "host": {"name": "mx"},
            "process": {"name": "postfix/qmgr", "pid": 7},
        },
    ],
)
def test_a_shipper_that_has_split_the_line_into_fields(record):
    entry = read_entry(json.dumps(record | {"message": f" {TEXT}"}), Clock(0))
    assert entry[:5] == (1_709_634_030, "mx", "qmgr", "7", TEXT)
    assert read_entry(entry.line, Clock(0)) == entry


@pytest.mark.parametrize(
    "start",
    [
        "2024-03-05T10:20:30 INFO   ",
        "2024-03-05T10:20:30 WARNING",
        "2024-03-05T10:20:30 stdout F",
        "Mar  5 10:20:30",
        "Tue Mar  5 10:20:30 2024 mail.info",
    ],
)
def test_a_line_without_a_host(start):
    entry = read_entry(f"{start} postfix/qmgr[7]: {TEXT}", Clock(START))
    assert entry[:5] == (START, "localhost", "qmgr", "7", TEXT)


@pytest.mark.parametrize(
    ("name", "month"),
    [
        ("Mär", 3),
        ("M\ufffdr", 3),
        ("Dez", 12),
        ("de\u0301c.", 12),
        ("févr.", 2),
        ("août", 8),
        ("окт", 10),
        ("7월", 7),
    ],
)
def test_months_in_other_languages(name, month):
    entry = read_entry(LINE.replace("Mar", name), Clock(START))
    assert time.localtime(entry.time)[1:3] == (month, 5)


async def test_the_year_comes_from_the_wrapper():
    report = await report_of(WRAPPERS["cri"](LINE))
    assert datetime.fromtimestamp(report.first, UTC).year == 2024


async def test_the_parts_of_a_line_in_a_cri_file_are_joined():
    log = Log(start=START)
    log.mail()
    parts = (f"{STAMP} stdout P {line[:9]}\n{STAMP} stdout F {line[9:]}\n" for line in log.lines)
    assert totals(await report_of("".join(parts))) == {"received": 1, "delivered": 1}


@pytest.mark.parametrize("tag", ["sshd", "nginx", "php-fpm"])
def test_only_a_container_may_pass_on_a_whole_line(tag):
    assert read_entry(f"Mar  5 10:20:30 mx {tag}[1]: {LINE}", Clock(START)).program == FOREIGN


@pytest.mark.parametrize("prefix", ["pod-0 main ", "Mar  5 10:20:30 host box[1]: "])
async def test_an_unknown_prefix_is_named(prefix):
    with pytest.raises(InputError) as error:
        await report_of(prefix + LINE)
    assert f"such as {prefix!r}; strip it" in str(error.value)


async def test_a_tls_report_is_a_known_line():
    log = Log().say("smtp", "TLSRPT: status=failure, domain=example.net")
    assert (await report_of(log)).unparsed == 0


def test_an_epoch_may_be_written_as_text():
    record = {"time": f"{START:.0f}", "program": "postfix/qmgr", "message": TEXT}
    entry = read_entry(json.dumps(record), Clock(START))
    assert (entry.time, entry.program, entry.text) == (START, "qmgr", TEXT)
