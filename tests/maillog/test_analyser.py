"""Whole analyses: of a real Postfix's log, and of damaged ones."""

import json
import time
from contextlib import closing

from hypothesis import given
from hypothesis import settings as hypothesis_settings
from hypothesis import strategies as st

from proxy.maillog.analyser import Analyser, SiteData
from proxy.maillog.detection.exemptions import Exemptions
from proxy.maillog.detection.shipped import SHIPPED
from proxy.maillog.reading.timeline import Timeline
from proxy.maillog.tracing.trace import follow
from proxy.settings import Settings
from tests.support.filter import running_filter
from tests.support.maillog import Log, files_of, found, report_of, totals
from tests.support.postfix import private_postfix
from tests.support.servers import wait_until

MAIL = b"From: sender@example.net\r\nSubject: Hello\r\n\r\nHello\r\n"
SITE = """
virtual_mailbox_maps = inline:{user@example.com=inbox/, other@example.com=inbox/}
smtpd_error_sleep_time = 0
"""


async def test_abuse_driven_through_a_real_postfix_is_found_in_its_log(tmp_path):
    with (
        private_postfix(main=SITE) as postfix,
        running_filter(tmp_path, postfix.reinject_address, **postfix.filter_ports) as filter,
    ):
        both = ("user@example.com", "other@example.com")
        postfix.send(MAIL, both, "honest@example.net", client="198.51.100.7")
        for _ in range(8):
            postfix.send(MAIL, sender="flood@example.net", client="203.0.113.1")
        for client, domain in (("203.0.113.2", "example.com"), ("203.0.113.3", "far.example")):
            with closing(postfix.connect(client)) as session:
                session.mail("")
                assert all(session.rcpt(f"guess{n}@{domain}")[0] >= 400 for n in range(12))
        assert len(postfix.delivered()) == 10
        wait_until(lambda: postfix.log.count(": removed") == 18, "Postfix's last line")
        wait_until(lambda: len(filter.events("mail")) == 9, "our last line")
        log, ours = postfix.log, "\n".join(map(json.dumps, filter.events("mail")))
    report = await report_of(log)
    assert (report.unparsed, totals(report)) == (
        0,
        {"received": 9, "delivered": 10, "rejected": 24},
    )
    assert found(report) == {
        ("LOG_FLOOD_TO_ONE_USER", "flood@example.net"): 8,
        ("LOG_ADDRESS_PROBING", "203.0.113.2"): 12,
        ("LOG_UNKNOWN_RECIPIENTS", "203.0.113.2"): 12,
        ("LOG_RELAY_PROBING", "203.0.113.3"): 12,
    }
    without_replies = log.replace("checkspam id=", "id=")
    for logs in ([log], [without_replies, ours]):
        [journey] = follow(Timeline(files_of(*logs), time.time()), "honest@example.net")
        words = [step.what for step in journey.steps]
        assert words[:5] == ["connected", "submitted", "identified", "queued", "judged"]
        assert (words.count("sent"), journey.verdict[:3]) == (4, "ham")


def sample():
    log = Log(start=1_750_000_000).guess(2).refuse("nobody@example.com")
    log.filtered()
    log.mail(account="me")
    return bytes(log)


SAMPLE = sample()
PIECES = st.sampled_from(
    [b'"', b"\\", b"<", b">", b"[", b"]", b"\n", b"9" * 30, b"; from=<", b": "]
)
DAMAGE = st.tuples(st.integers(0, len(SAMPLE)), st.integers(0, 40), PIECES | st.binary(max_size=4))


@hypothesis_settings(max_examples=200)
@given(st.lists(DAMAGE, max_size=12))
def test_a_damaged_log_still_gives_a_report_that_adds_up(damage):
    data = SAMPLE
    for place, length, piece in damage:
        data = data[: place + 40] + piece + data[place + 40 + length :]
    entries = list(Timeline(files_of(data), time.time()))
    analyser = Analyser(SiteData(SHIPPED, Exemptions(Settings(), {}), (), {}))
    analyser.feed(entries)
    analyser.joiner.release()
    report = analyser.report()
    assert report.lines == len(entries) >= report.skipped + report.unparsed
    assert sum(sum(period.totals.values()) for period in report.traffic) == sum(
        report.totals.values()
    )
    assert all(journey.steps for journey in follow(entries, "user@example.com"))
