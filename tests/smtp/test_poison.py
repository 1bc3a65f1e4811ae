"""No sender can have a mail deferred for ever, and an outage or a real loop only defers."""

import asyncio
import os
import signal
from contextlib import suppress
from smtplib import SMTPServerDisconnected
from unittest.mock import AsyncMock

import pytest

from proxy.envelope import Envelope
from proxy.filter.crashes import CrashLog
from proxy.filter.job import Job
from proxy.pipeline.scan import StageFailed
from proxy.responder.router import Responder
from proxy.store import quarantine, retries
from tests.support.filter import GTUBE, OUTSIDER, running_filter
from tests.support.mails import make_mail
from tests.support.servers import wait_until

GOOD, SPAM = make_mail(), make_mail(GTUBE)
BANNED = make_mail("MZ", Content_Type="application/octet-stream; name=invoice.exe")
USER, POSTMASTER = "user@example.com", "postmaster@example.com"
DATE = "Mon, 2 Mar 2026 09:00:00 +0000"
MARK = f"Received: from mx ([127.0.0.1]) by filter.example.com (checkspam) id 1; {DATE}\r\n"


def hop(address):
    return f"Received: from host (host [{address}]) by mx.example.com (Postfix); {DATE}\r\n"


def tries(worker, raw, count=3, **envelope):
    return [worker.send(raw, **envelope)[:3] for _ in range(count)]


@pytest.mark.parametrize("filter_address", ["127.0.0.1", "192.0.2.80"])
def test_a_circling_mail_is_deferred_before_postfix_would_bounce_it(serve, sink, filter_address):
    worker, raw = serve(), hop(OUTSIDER).encode() + SPAM
    for _ in range(10):
        assert worker.send(raw).startswith("250")
        raw = hop(filter_address).encode() + sink.mails[-1].raw
    for _ in range(5):
        assert worker.send(raw).startswith("451")
        worker.send(GOOD)
    assert "content_filter" in worker.events("filter loop")[0]["advice"] and not worker.held()


@pytest.mark.parametrize(
    ("top", "client"),
    [
        (hop(OUTSIDER), OUTSIDER),
        (hop(OUTSIDER), None),
        (hop(OUTSIDER).replace(";", ' for <"a by b (checkspam) "@example.com>;'), OUTSIDER),
        (hop("127.0.0.1") + hop("192.0.2.110") + hop(OUTSIDER), "127.0.0.1"),
        (f"Received: by mx.example.com (Postfix, from userid 8); {DATE}\r\n", "SOURCE=LOCAL"),
    ],
)
@pytest.mark.parametrize("forged", [MARK * 12, (MARK + hop("127.0.0.1")) * 12, "X-" + MARK * 9])
def test_a_sender_cannot_feign_a_loop(serve, sink, top, client, forged):
    assert serve().send((top + forged).encode() + GOOD, client=client).startswith("250")
    assert len(sink.mails) == 1


def test_dangerous_mail_is_held_even_if_it_circles(serve):
    worker = serve()
    assert worker.send(MARK.encode() * 12 + BANNED).startswith("250")
    assert worker.held()[0].worst.outcome == "banned"


def test_a_notice_needs_no_smtputf8_that_the_next_hop_lacks(serve, sink):
    sink.extensions.remove("SMTPUTF8")
    worker = serve()
    assert worker.send(BANNED, to=["user+é@example.com"]).startswith("250")
    assert worker.held() and sink.mails[0].recipients == ["user+é@example.com"]


@pytest.mark.parametrize(
    "answer", ["451 4.3.0 Temporary lookup failure", "500 5.5.2 Bad UTF-8", "550 5.1.1 Unknown"]
)
def test_a_notice_that_cannot_be_sent_goes_to_the_postmaster_and_the_hold_stands(
    serve, sink, answer
):
    sink.answers["RCPT TO:<user+"] = answer
    worker = serve()
    assert worker.send(BANNED, to=["user+\udce9@example.com"]).startswith("250")
    (held,), (notice,) = worker.held(), sink.mails
    assert notice.recipients == [POSTMASTER] and held.id in notice.message.get_content()


def test_a_bug_in_the_notice_leaves_the_hold(serve, monkeypatch):
    monkeypatch.setattr("proxy.delivery.hold.notice_of", lambda *_, **__: 1 / 0)
    worker = serve()
    assert worker.send(BANNED).startswith("250") and len(worker.held()) == 1


@pytest.mark.parametrize("answer", ["501 5.1.7 Bad sender address", "500 5.5.2 Bad UTF-8 syntax"])
def test_a_sender_that_the_next_hop_cannot_read_becomes_the_null_sender(serve, sink, answer):
    sink.answers["MAIL FROM:<app@"] = answer
    worker = serve()
    assert worker.send(GOOD, sender="app@web-.example.com").startswith("250")
    assert sink.mails[0].sender == "" and sink.mails[0].raw.endswith(GOOD)
    # No bounce could reach that sender.
    sink.answers["RCPT TO:<gone@"] = "550 5.1.1 Unknown"
    assert worker.send(GOOD, sender="app@web-.example.com", to=["gone@example.com"])[:3] == "250"
    assert len(worker.held()) == 1 and sink.mails[-1].recipients == [POSTMASTER]


def test_a_recipient_that_the_next_hop_cannot_read_is_held_on_the_third_try(serve, sink):
    sink.answers["RCPT TO:<j"] = "500 5.5.2 Error: bad UTF-8 syntax"
    worker, odd = serve(), "j\udcfcrgen@example.com"
    assert tries(worker, GOOD, to=[USER, odd]) == ["451", "451", "250"]
    assert [mail.recipients for mail in worker.held()] == [[odd]]
    assert [mail.recipients for mail in sink.mails] == [[USER], [POSTMASTER]]


def test_mail_that_needs_smtputf8_is_held_if_the_next_hop_lacks_it(serve, sink):
    sink.extensions.remove("SMTPUTF8")
    worker = serve()
    assert tries(worker, GOOD, sender="<张三@example.net> SMTPUTF8") == ["451", "451", "250"]
    assert worker.held() and [mail.recipients for mail in sink.mails] == [[USER]]


def test_words_in_an_address_do_not_make_its_refusal_look_like_a_wrong_set_up(serve, sink):
    address = '"a> access denied <"@example.com'
    sink.answers["RCPT"] = f"550 5.1.1 <{address}>: Recipient address rejected: User unknown"
    assert serve().send(GOOD, to=[f"<{address}>"]).startswith("550")


@pytest.mark.parametrize(("raw", "last"), [(SPAM, "250"), (GOOD, "451")])
def test_only_spam_that_is_put_off_while_other_mail_passes_is_held(serve, sink, raw, last):
    sink.answers["RCPT TO:<odd@"] = "451 4.3.0 Temporary lookup failure"
    worker, codes = serve(), []
    for _ in range(4):
        codes += tries(worker, raw, 1, to=["odd@example.com"])
        worker.send(make_mail("Other mail."))
    assert codes == ["451", "451", "451", last]
    assert [mail.worst.outcome for mail in worker.held()] == ["spam"] * (last == "250")


def test_a_next_hop_that_puts_off_all_mail_holds_none(serve, sink):
    worker = serve()
    worker.send(GOOD)
    sink.answers["MAIL"] = "452 4.3.1 Insufficient system storage"
    assert set(tries(worker, SPAM, 6)) == {"451"} and not worker.held()


@pytest.mark.parametrize("error", [KeyError(), StageFailed("virus", "the inner mail")])
def test_a_mail_that_breaks_one_of_our_addresses_is_held(serve, sink, monkeypatch, error):
    monkeypatch.setattr(Responder, "handle", AsyncMock(side_effect=error))
    worker, codes = serve(), []
    for _ in range(4):
        codes += tries(worker, GOOD, 1, to=["checkspam@example.com", USER])
        worker.send(make_mail("Other mail."), to=["other@example.com"])
    assert codes == ["451", "451", "451", "250"]
    assert [mail.recipients for mail in worker.held()] == [["checkspam@example.com"]]
    assert len(sink.to(USER)) == 1


def test_a_fault_that_stops_all_delivery_holds_no_mail(serve, monkeypatch):
    mistyped = serve(reinject={"address": "127.0.0..1:10025"})
    assert set(tries(mistyped, GOOD, 5)) == {"451"}
    monkeypatch.setattr("proxy.delivery.connection.Connection.ask", lambda *_: 1 / 0)
    assert set(tries(serve(), GOOD, 5)) == {"451"} and not mistyped.held()


def test_a_large_mail_waits_a_moment_for_its_room(serve, sink):
    worker, large = serve(listen={"buffer_megabytes": 1}), make_mail(("x" * 98 + "\n") * 10_000)
    with worker.connect() as slow, worker.connect() as client:
        slow.begin()
        slow.send(make_mail(("y" * 98 + "\n") * 2000))
        wait_until(lambda: worker.slot["buffered"] > 199_000, "the first mail to be buffered")
        client.begin()
        client.write(large)
        assert slow.end(b"").startswith("250") and client.hear().startswith("250")
    assert len(sink.mails) == 2 and not worker.slot["cause overload"]


async def test_an_orderly_stop_is_no_crash(tmp_path):
    crashes, job = CrashLog(tmp_path), Job(GOOD, Envelope())
    async with crashes.in_hand(Job(GOOD, Envelope())):
        crashes.close()
        async with CrashLog(tmp_path).in_hand(job):
            assert not job.follows_crash


def test_a_mail_whose_scan_never_ends_is_held(serve, clamd, monkeypatch):
    async def endless(self, case):
        await asyncio.sleep(60 if b"endless" in case.message.raw else 0)
        return []

    monkeypatch.setattr("proxy.stages.virus.VirusStage.consult", endless)
    monkeypatch.setattr("proxy.filter.core._SCAN_SECONDS", 0.3)
    worker = serve(clamav={"address": clamd.address})
    assert tries(worker, make_mail("endless")) == ["451", "451", "250"]
    assert worker.held()[0].worst.outcome == "limit"


@pytest.mark.parametrize("lmtp", [False, True])
def test_a_mail_larger_than_the_buffer_is_held_whole(serve, sink, lmtp):
    worker, large = serve(listen={"buffer_megabytes": 1}), make_mail(("." * 98 + "\n") * 25_000)
    assert "250 2.7.0" in str(worker.send(large, lmtp=lmtp))
    (held,), (notice,) = worker.held(), sink.mails
    assert (held.subject, held.size) == ("Meeting", len(large))
    assert worker.in_store(lambda store: quarantine.content(store, held.id)) == large
    assert "listen.buffer_megabytes" in notice.message.get_content()


def test_a_mail_larger_than_the_buffer_can_be_delivered_unchecked(serve, sink):
    large = make_mail(("." * 98 + "\n") * 25_000)
    serve(listen={"buffer_megabytes": 1}, actions={"limit": "deliver"}).send(large)
    assert sink.mails[0].raw.endswith(large) and b"X-Virus-Scanned" not in sink.mails[0].raw


def test_a_mail_that_only_its_doubled_dots_make_too_large_is_examined(serve, sink):
    dots = make_mail(".\n" * 300_000)
    assert serve(listen={"buffer_megabytes": 1}).send(dots).startswith("250 2.0.0")
    assert sink.mails[0].raw.endswith(dots)


def test_a_large_mail_waits_while_the_disk_is_full(serve, monkeypatch):
    worker = serve(listen={"buffer_megabytes": 1})
    monkeypatch.setattr("tempfile.TemporaryFile", lambda **_: open("/dev/full", "wb", 0))  # noqa: SIM115
    assert worker.send(make_mail(("x" * 98 + "\n") * 25_000)).startswith("452")


FATAL_STAGE = """
import os, signal
from proxy.api import Stage

class Fatal(Stage):
    name = "fatal"
    def inspect(self, case):
        if b"fatal" in case.message.raw:
            os.kill(os.getpid(), signal.SIGKILL)
        return ()
"""


def test_a_mail_that_kills_its_worker_is_held_after_three_deaths(tmp_path, sink, monkeypatch):
    (tmp_path / "fatal.py").write_text(FATAL_STAGE)
    (info := tmp_path / "fatal-1.dist-info").mkdir()
    (info / "METADATA").write_text("Name: fatal\nVersion: 1\n")
    (info / "entry_points.txt").write_text("[checkspam.stages]\nfatal = fatal:Fatal\n")
    monkeypatch.setenv("PYTHONPATH", str(tmp_path), prepend=os.pathsep)
    with running_filter(tmp_path, sink.address) as server:
        for _ in range(3):
            with pytest.raises(SMTPServerDisconnected):
                server.send(make_mail("fatal"))
            assert server.send(GOOD).startswith("250")
        assert server.send(make_mail("fatal")).startswith("250 2.7.0")
        (held,) = server.held()
        assert held["id"] in sink.mails[-1].message.get_content()
        assert len(server.events("worker died")) == 3


def crash_with(folder, *mails):
    """End a process that has these mails in hand."""

    async def take_all():
        crashes, in_hand = CrashLog(folder), []
        for raw in mails:
            in_hand.append(crashes.in_hand(Job(raw, Envelope())))
            await in_hand[-1].__aenter__()
        os.kill(os.getpid(), signal.SIGKILL)

    if (pid := os.fork()) == 0:
        with suppress(BaseException):
            asyncio.run(take_all())
        os._exit(1)
    wait_until(lambda: os.waitpid(pid, os.WNOHANG)[0], "the crash")


def test_mails_of_a_crash_are_retried_one_at_a_time_and_others_do_not_wait(tmp_path):
    one, two, fresh = (bytes([number]) * 32 for number in (1, 2, 3))
    crash_with(tmp_path, one, two)
    crashes, steps = CrashLog(tmp_path), []

    async def attempt(raw):
        async with crashes.in_hand(job := Job(raw, Envelope())):
            steps.append((raw[0], job.follows_crash))
            await asyncio.sleep(0.01)
            steps.append((raw[0], "done"))

    async def retry():
        await asyncio.gather(*map(attempt, (one, two, fresh, fresh)))
        await attempt(one)

    asyncio.run(retry())
    assert steps[:4] == [(1, True), (3, False), (3, False), (1, "done")]
    assert steps[-4:] == [(2, True), (2, "done"), (1, False), (1, "done")]


def test_who_was_served_is_remembered_for_as_long_as_postfix_retries(serve):
    async def renewed(store):
        await retries.remember(store, ["key"], seconds=-1)
        await retries.remember(store, ["key"])
        return await retries.known(store, ["key"])

    assert serve().in_store(renewed) == {"key"}
