"""What Postfix hears, for each thing that can happen to a mail."""

import sqlite3
from contextlib import closing, contextmanager
from unittest.mock import AsyncMock

import pytest

from proxy.delivery.dispatch import Dispatch
from proxy.errors import TemporaryError
from proxy.mail import parse
from proxy.responder.router import Responder
from proxy.store import lists, quarantine
from proxy.store.database import SQLITE_FILE
from tests.support.clamd import EICAR
from tests.support.filter import GTUBE, OUTSIDER
from tests.support.mails import make_mail
from tests.support.nexthop import DROP, HANG
from tests.support.servers import free_port, wait_until

GOOD, SPAM = make_mail(), make_mail(GTUBE)
A, B, C = "a@example.com", "b@example.com", "c@example.com"
UNKNOWN = "550 5.1.1 User unknown in relay recipient table"


@contextmanager
def locked_store(worker):
    with closing(sqlite3.connect(worker.settings.state_dir / SQLITE_FILE)) as other:
        other.execute("BEGIN IMMEDIATE")
        yield


def test_good_mail_gets_250_with_the_next_hops_queue_id(serve, sink):
    reply = serve().send(GOOD)
    assert reply.startswith("250 2.0.0 ") and reply.endswith("queued as 0000000001")
    assert sink.mails[0].raw.endswith(GOOD)


def test_a_next_hop_that_is_down_defers(serve):
    reply = serve(reinject={"address": f"127.0.0.1:{free_port()}"}).send(GOOD)
    assert reply.startswith("451 4.") and "Connection refused" in reply


@pytest.mark.parametrize("fault", [DROP, HANG, "421 4.3.2 Bye", "450 4.3.0 Later", "not SMTP"])
def test_a_passing_fault_at_any_step_defers(serve, sink, fault):
    worker = serve(reinject={"timeout": 0.1})
    for step in ("CONNECT", "EHLO", "XFORWARD", "MAIL", "RCPT", "DATA", "."):
        sink.answers = {step: fault}
        assert worker.send(GOOD).startswith("451 4."), step
    assert not sink.mails


def test_a_250_to_data_is_not_taken_for_delivery(serve, sink):
    sink.answers["DATA"] = "250 2.0.0 Ok"
    assert serve().send(GOOD).startswith("451")


def test_a_wrong_set_up_defers_and_is_logged_loudly(serve, sink):
    worker = serve()
    faults = [
        ("CONNECT", "554 5.7.0 No service"),
        ("EHLO", "502 5.5.1 What?"),
        ("XFORWARD", "550 5.7.0 Error: insufficient authorization"),
        ("MAIL", "530 5.7.0 Must issue a STARTTLS command first"),
        ("MAIL", "530 5.7.0 Authentication required"),
        ("MAIL", "555 5.5.4 Unsupported option"),
        ("RCPT", "554 5.7.1 <user@example.com>: Relay access denied"),
        ("RCPT", "550 5.7.1 Unable to relay"),
        ("RCPT", "553 5.7.1 Relaying disallowed."),
        ("RCPT", "553 sorry, that domain isn't in my list of allowed rcpthosts"),
        ("DATA", "530 5.7.0 Not yet"),
        (".", "530 5.7.0 Not yet"),
        (".", "554 5.7.1 <localhost[127.0.0.1]>: Client host rejected: Access denied"),
        ("RCPT", "553 5.7.1 <a@example.net>: Sender address rejected: not logged in"),
        ("RCPT", "554 5.7.1 <localhost[127.0.0.1]>: Client host rejected: Access denied"),
        ("RCPT", "504 5.5.2 <filter>: Helo command rejected: need fully-qualified hostname"),
    ]
    for count, (step, answer) in enumerate(faults, 1):
        sink.answers = {step: answer}
        assert worker.send(SPAM).startswith("451 4."), answer
        complaints = worker.events("next hop is set up wrongly")
        assert len(complaints) == count and complaints[-1]["log_level"] == "error"
    assert not sink.mails and not worker.held()


def test_a_refusal_of_the_mail_or_of_all_recipients_is_passed_on(serve, sink):
    worker = serve()
    refusals = [
        ("MAIL", "550 5.1.8 <a@example.net>: Sender address rejected: Domain not found"),
        ("RCPT", UNKNOWN),
        ("RCPT", "550 5.1.1 <no relay@example.com>: Recipient address rejected: User unknown"),
        ("DATA", "554 5.7.1 Not this one"),
        (".", "554 5.7.1 Content refused by relay.example.com at mail-relay"),
        (".", "500 Line too long"),
        (".", "552 5.3.4 Error: message file too big"),
    ]
    for step, answer in refusals:
        sink.answers = {step: answer}
        assert worker.send(GOOD, to=[A, B]) == answer
    assert not sink.mails and not worker.held()


def test_a_refusal_of_some_is_reported_to_the_sender(serve, sink):
    sink.answers[f"RCPT TO:<{B}>"] = UNKNOWN
    to = [A, f"<{B}> ORCPT=rfc822;old+2Btag@example.com"]
    assert serve().send(GOOD, to=to, sender="<s@example.net> ENVID=e+2B1").startswith("250")

    copy, report = sink.mails
    assert copy.recipients == [A]
    assert (report.sender, report.recipients) == ("", ["s@example.net"])
    assert report.message.get_param("report-type") == "delivery-status"
    _, status, returned = report.message.get_payload()
    about_mail, about_b = status.get_payload()
    assert about_mail["Original-Envelope-Id"] == "e+1"
    assert dict(about_b) == {
        "Original-Recipient": "rfc822;old+tag@example.com",
        "Final-Recipient": f"rfc822; {B}",
        "Action": "failed",
        "Status": "5.1.1",
        "Remote-MTA": "dns; 127.0.0.1",
        "Diagnostic-Code": f"smtp; {UNKNOWN}",
    }
    assert returned.get_content_type() == "text/rfc822-headers"
    assert b"See you" not in report.raw


def test_no_report_goes_to_the_null_sender_or_against_notify(serve, sink):
    sink.answers[f"RCPT TO:<{B}>"] = UNKNOWN
    worker = serve()
    assert worker.send(GOOD, to=[A, B], sender="<>").startswith("250")
    for notify in ("NEVER", "success,delay"):
        assert worker.send(GOOD, to=[A, f"<{B}> NOTIFY={notify}"]).startswith("250")
    assert [mail.recipients for mail in sink.mails] == [[A]] * 3


def test_a_report_that_must_wait_defers_and_the_retry_sends_only_it(serve, sink):
    sink.answers = {f"RCPT TO:<{B}>": UNKNOWN, "MAIL FROM:<>": "451 4.3.0 Later"}
    worker = serve()
    assert worker.send(GOOD, to=[A, B]).startswith("451")
    del sink.answers["MAIL FROM:<>"]
    assert worker.send(GOOD, to=[A, B]).startswith("250")
    assert [mail.recipients for mail in sink.mails] == [[A], ["sender@example.net"]]


def test_a_refusal_beside_a_deferral_is_reported_once_when_all_are_settled(serve, sink):
    sink.answers = {f"RCPT TO:<{B}>": UNKNOWN, f"RCPT TO:<{C}>": "450 4.2.0 Later"}
    worker = serve()
    assert worker.send(GOOD, to=[A, B, C]).startswith("451")
    del sink.answers[f"RCPT TO:<{C}>"]
    assert worker.send(GOOD, to=[A, B, C]).startswith("250")
    assert [mail.recipients for mail in sink.mails] == [[A], [C], ["sender@example.net"]]


def test_a_copy_is_held_when_even_its_report_is_refused(serve, sink):
    sink.answers = {f"RCPT TO:<{B}>": UNKNOWN, "RCPT TO:<sender@": UNKNOWN}
    worker = serve()
    assert worker.send(GOOD, to=[A, B]).startswith("250")
    assert [mail.recipients for mail in worker.held()] == [[B]]


@pytest.mark.parametrize(
    ("step", "held"), [(f"RCPT TO:<{B}>", [B]), ("RCPT", [A, B]), (".", [A, B])]
)
def test_refused_spam_is_held_and_causes_no_backscatter(serve, sink, step, held):
    sink.answers[step] = UNKNOWN
    worker = serve()
    assert worker.send(SPAM, to=[A, B]).startswith("250")
    assert [mail.recipients for mail in worker.held()] == [held]
    assert not sink.to("sender@example.net")


def test_mail_that_our_fields_made_too_large_is_held(serve, sink):
    big = make_mail("A line of text.\n" * 1000)
    sink.extensions[1] = f"SIZE {len(big) + 10}"
    worker = serve()
    assert worker.send(big).startswith("250")
    assert [mail.worst.outcome for mail in worker.held()] == ["limit"]
    assert worker.send(big + b"It was too large without us.\r\n").startswith("552 5.3.4")


def test_the_retry_skips_who_was_served_even_after_a_restart(serve, sink):
    sink.answers[f"RCPT TO:<{B}>"] = "450 4.2.0 Later"
    first = serve()
    assert first.send(GOOD, to=[A, B, C]).startswith("451")
    assert first.send(GOOD, to=[A, B, C]).startswith("451")
    first.stop()
    sink.answers.clear()
    assert serve().send(GOOD, to=[C, B, A]).startswith("250")
    assert [mail.recipients for mail in sink.mails] == [[A, C], [B]]


def test_a_mail_that_takes_too_long_is_deferred_before_postfix_gives_up(serve, sink, monkeypatch):
    monkeypatch.setattr("proxy.smtp.after_queue._DEADLINE", 2)
    worker, outsider = serve(reinject={"timeout": 100}), "d@example.org"
    sink.answers[f"RCPT TO:<{outsider}>"] = HANG
    assert worker.send(GOOD, to=[A, outsider]).startswith("451")
    assert "took too long" in worker.events("mail")[0]["error"]
    sink.answers.clear()
    assert worker.send(GOOD, to=[A, outsider]).startswith("250")
    assert [mail.recipients for mail in sink.mails] == [[A], [outsider]]


def test_the_retry_skips_who_was_served_while_the_store_is_locked(serve, sink):
    worker = serve(store={"timeout": 0.2})
    sink.answers[f"RCPT TO:<{B}>"] = "450 4.2.0 Later"
    with locked_store(worker):
        assert worker.send(GOOD, to=[A, B]).startswith("451")
        sink.answers.clear()
        assert worker.send(GOOD, to=[A, B]).startswith("250")
    assert [mail.recipients for mail in sink.mails] == [[A], [B]]


@pytest.mark.parametrize("error", [TemporaryError("Not now"), KeyError()])
def test_a_failure_of_our_own_address_defers_only_its_copy(serve, sink, monkeypatch, error):
    worker, to = serve(), ["checkspam@example.com", A]
    with monkeypatch.context() as patch:
        patch.setattr(Responder, "handle", AsyncMock(side_effect=error))
        assert worker.send(GOOD, to=to).startswith("451")
        assert len(sink.to(A)) == 1
    assert worker.send(GOOD, to=to).startswith("250")
    assert len(sink.to(A)) == 1


def test_only_a_deferred_mail_is_remembered_and_never_by_its_queue_id(serve, sink):
    worker, same_id = serve(), "ADDR=203.0.113.7 IDENT=4FAA42317A6"
    sink.answers[f"RCPT TO:<{B}>"] = "450 4.2.0 Later"
    worker.send(GOOD, to=[A, B], client=same_id)
    sink.answers.clear()
    worker.send(make_mail("Another mail."), to=[A, B], client=same_id)
    worker.send(GOOD, to=[A, B], client=same_id, sender="other@example.net")
    for _ in range(3):  # The retry, and then the same mail twice more on purpose.
        worker.send(GOOD, to=[A, B], client=same_id)
    assert (len(sink.to(A)), len(sink.to(B))) == (5, 5)


def test_a_late_refusal_does_not_bounce_the_mail_for_those_who_have_it(serve, sink):
    worker = serve()
    sink.answers[f"RCPT TO:<{B}>"] = "450 4.2.0 Later"
    worker.send(GOOD, to=[A, B])
    sink.answers[f"RCPT TO:<{B}>"] = UNKNOWN
    assert worker.send(GOOD, to=[A, B]).startswith("250")
    assert [mail.recipients for mail in sink.mails] == [[A], ["sender@example.net"]]


def test_552_for_too_many_recipients_is_temporary(serve, sink):
    sink.answers[f"RCPT TO:<{B}>"] = "552 5.5.3 Too many recipients"
    assert serve().send(GOOD, to=[A, B]).startswith("451")


def test_a_line_dropped_after_the_dot_is_no_success(serve, sink):
    sink.answers["."] = DROP
    worker, four = serve(), [A, B, C, "d@example.com"]
    assert worker.send(GOOD, to=four).startswith("451")
    sink.answers.clear()
    assert worker.send(GOOD, to=four).startswith("250")
    assert [mail.recipients for mail in sink.mails] == [four]


def test_mail_is_not_doubled_when_postfix_hangs_up_before_our_reply(serve, sink, clamd):
    worker = serve(clamav={"address": clamd.address})
    clamd.state = "hung"
    with worker.connect() as client:
        client.begin()
        client.write(GOOD)
        wait_until(lambda: worker.slot["buffered"], "the mail to be in hand")
    wait_until(lambda: not worker.slot["connections"], "the worker to see us leave")
    clamd.state = "up"
    wait_until(lambda: worker.events("mail"), "the delivery")
    assert worker.send(GOOD).startswith("250")
    assert len(sink.mails) == 1


def test_lmtp_answers_each_recipient_and_writes_no_report(serve, sink):
    sink.answers = {f"RCPT TO:<{B}>": UNKNOWN, f"RCPT TO:<{C}>": "450 4.2.0 Later"}
    worker = serve()
    replies = worker.send(GOOD, to=[A, B, C, A], lmtp=True)
    assert [reply[:3] for reply in replies] == ["250", "550", "451", "250"]
    assert len(sink.mails) == 1
    assert [r[:3] for r in worker.send(SPAM, to=[A, B], lmtp=True)] == ["250", "250"]
    assert [mail.recipients for mail in worker.held()] == [[B]]


def test_lmtp_serves_the_others_when_one_copy_cannot_be_held(serve, sink):
    serve().in_store(lambda store: lists.add(store, lists.ListName.ALLOW, [OUTSIDER], owner=B))
    worker = serve(store={"timeout": 0.2}, actions={"spam": "quarantine"})
    with locked_store(worker):
        assert [reply[:3] for reply in worker.send(SPAM, to=[A, B], lmtp=True)] == ["451", "250"]
    assert [mail.recipients for mail in sink.mails] == [[B]]


def test_a_bug_of_ours_defers_and_the_connection_goes_on(serve, sink, monkeypatch):
    worker = serve()
    with worker.connect() as client:
        with monkeypatch.context() as patch:
            patch.setattr(Dispatch, "run", lambda _: {}["words from the mail"])
            client.begin()
            reply = client.end(GOOD)
        assert reply.startswith("451 4.3.0") and "words from" not in reply
        client.begin()
        assert client.end(GOOD).startswith("250")
    assert len(sink.mails) == 1 and worker.events("internal error")


def test_a_locked_store_defers_only_the_mail_that_needs_it(serve, sink):
    worker = serve(store={"timeout": 0.2}, actions={"spam": "quarantine"})
    with locked_store(worker):
        assert worker.send(SPAM).startswith("451")
        assert worker.send(GOOD, to=[A, B]).startswith("250")
    assert worker.send(SPAM).startswith("250")
    assert len(worker.held()) == len(sink.mails) == 1


@pytest.mark.parametrize("state", ["down", "hung"])
def test_nothing_passes_unscanned_however_long_clamd_is_out(serve, sink, clamd, state):
    worker = serve(clamav={"address": clamd.address}, stages={"deadlines": {"virus": 0.1}})
    clamd.state = state
    for _ in range(4):
        assert worker.send(make_mail(EICAR.decode())).startswith("451")
    assert not sink.mails and not worker.held()


def test_a_mail_that_alone_fails_the_scan_is_held_on_the_third_try(serve, sink, clamd):
    worker = serve(clamav={"address": clamd.address}, actions={"notices": False})
    clamd.poison, poisoned = b"indigestible", make_mail("indigestible")
    codes = [worker.send(raw)[:3] for raw in (poisoned, GOOD, poisoned, GOOD, poisoned)]
    assert codes == ["451", "250", "451", "250", "250"]
    (held,) = worker.held()
    assert held.worst.outcome == "limit" and len(sink.mails) == 2


def crash_parser(monkeypatch, poison):
    monkeypatch.setattr("proxy.mail.parse", lambda raw, _: 1 / 0 if poison in raw else parse(raw))


@pytest.mark.parametrize(("poison", "subject"), [(b"indigestible", "Meeting"), (b"Meeting", "")])
def test_a_mail_that_crashes_the_parser_is_held_on_the_third_try(
    serve, sink, monkeypatch, poison, subject
):
    worker, raw = serve(), make_mail("indigestible")
    crash_parser(monkeypatch, poison)
    assert [worker.send(raw)[:3] for _ in range(3)] == ["451", "451", "250"]
    (held,) = worker.held()
    assert (held.worst.outcome, held.subject) == ("limit", subject)
    assert worker.in_store(lambda store: quarantine.content(store, held.id)) == raw
    (notice,) = sink.mails
    assert held.id in notice.message.get_content() and not worker.events("bookkeeping failed")


@pytest.mark.parametrize(("actions", "tries"), [({"trial": True}, 1), ({"limit": "deliver"}, 3)])
def test_an_unreadable_mail_that_is_delivered_keeps_its_bytes(
    serve, sink, monkeypatch, actions, tries
):
    worker, raw = serve(actions=actions), make_mail("indigestible")
    crash_parser(monkeypatch, b"indigestible")
    assert [worker.send(raw)[:3] for _ in range(tries)][-1] == "250"
    (delivered,) = sink.mails
    assert delivered.raw.endswith(raw) and b"X-Virus-Scanned" not in delivered.raw


def test_a_parser_that_crashes_on_every_mail_holds_none(serve, sink, monkeypatch):
    worker = serve()
    crash_parser(monkeypatch, b"Subject")
    assert {worker.send(GOOD)[:3] for _ in range(4)} == {"451"}
    assert not sink.mails and not worker.held()


def test_outages_with_passing_mail_between_them_are_no_strikes(serve, sink, clamd):
    worker = serve(clamav={"address": clamd.address})
    for _ in range(4):
        clamd.state = "down"
        assert worker.send(make_mail("Unlucky.")).startswith("451")
        clamd.state = "up"
        assert worker.send(GOOD).startswith("250")
    assert not worker.held()
