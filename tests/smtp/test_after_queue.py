"""What becomes of each recipient's copy."""

import json
import re
from itertools import permutations

import pytest

from proxy.delivery import probe
from proxy.filter.history import HistoryWriter
from proxy.store import correspondents, history_search, lists, quarantine, users
from tests.support.clamd import EICAR
from tests.support.filter import GTUBE
from tests.support.mails import make_mail

GOOD, SPAM, VIRUS = make_mail(), make_mail(GTUBE), make_mail(EICAR.decode())
BANNED = make_mail("MZ", Content_Type="application/octet-stream; name=invoice.exe")
USER, OUTSIDE = "user@example.com", "friend@example.org"


def added(mail, original):
    """Our fields, after checking that the mail below them kept its bytes."""
    assert mail.raw.endswith(original)
    return mail.raw.removesuffix(original)


def names(fields):
    return re.findall(rb"^([\w-]+):", fields, re.MULTILINE)


def test_good_mail_gains_our_fields_and_keeps_its_bytes(serve, sink):
    odd = b"Subject:  odd\r\n\t folding \xe9\r\nfrom :a@example.net\r\n\r\n.\r\n..\xff\x00 \r\n\r\n"
    serve().send(odd)
    expected = b"X-Spam-Flag X-Spam-Score X-Spam-Level X-Spam-Status X-Checkspam-Id Received"
    assert names(added(sink.mails[0], odd)) == expected.split()


def test_spam_is_flagged_and_tagged(serve, sink):
    serve().send(SPAM)
    message = sink.mails[0].message
    assert (message["X-Spam-Flag"], message["Subject"]) == ("YES", "[SPAM] Meeting")
    assert re.match(r"Yes, score=[\d.]+ .*required=1.6 tests=\[.*GTUBE=", message["X-Spam-Status"])


def test_gray_mail_is_delivered_unflagged(serve, sink):
    serve(score={"spam": 1e6}).send(SPAM)
    assert added(sink.mails[0], SPAM).startswith(b"X-Spam-Flag: NO\r\n")
    assert sink.mails[0].message["X-Spam-Status"].endswith("verdict=gray")


@pytest.mark.parametrize(
    ("action", "subjects", "held"),
    [
        ("deliver", ["Meeting"], 0),
        ("tag", ["[SPAM] Meeting"], 0),
        ("quarantine", [], 1),
        ("discard", [], 0),
    ],
)
def test_each_action_is_a_setting(serve, sink, action, subjects, held):
    worker = serve(actions={"spam": action})
    assert worker.send(SPAM).startswith("250")
    assert [mail.message["Subject"] for mail in sink.mails] == subjects
    assert len(worker.held()) == held
    assert worker.events("mail")[0]["action"] == action


def test_only_scanned_mail_says_so(serve, sink, clamd):
    serve(clamav={"address": clamd.address}).send(GOOD)
    serve().send(make_mail(X_Virus_Scanned="trust me"))
    scanned, unscanned = (mail.message["X-Virus-Scanned"] for mail in sink.mails)
    assert (scanned, unscanned) == ("checkspam at filter.example.com", None)


@pytest.mark.parametrize(
    ("raw", "outcome"),
    [(VIRUS, "virus"), (BANNED, "banned"), (make_mail("x" * 9, X="y" * 2000), "limit")],
)
def test_dangerous_mail_is_held_and_only_our_recipient_is_told(serve, sink, clamd, raw, outcome):
    worker = serve(clamav={"address": clamd.address}, limits={"header_bytes": 1024})
    # The forged sender is ours, and must hear nothing.
    assert worker.send(raw, to=[USER, OUTSIDE], sender="boss@example.com").startswith("250")
    (held,) = worker.held()
    assert (held.worst.outcome, held.recipients) == (outcome, [USER, OUTSIDE])
    assert worker.in_store(lambda store: quarantine.content(store, held.id)) == raw
    (notice,) = sink.mails
    assert (notice.sender, notice.recipients) == ("", [USER])
    assert held.id in notice.message.get_content() and OUTSIDE not in notice.message.get_content()


def test_mail_past_the_size_limit_is_held_whole(serve, sink):
    worker, large = serve(limits={"size": 1 << 20}), make_mail("0123456789\n" * 200_000)
    assert worker.send(large).startswith("250")
    (held,) = worker.held()
    assert held.worst.outcome == "limit"
    assert worker.in_store(lambda store: quarantine.content(store, held.id)) == large


def test_a_limit_does_not_lift_a_verdict(serve, sink):
    worker = serve(limits={"mime_parts": 1}, actions={"limit": "deliver"})
    parts = f"--b\n\n{GTUBE}\n" * 3 + "--b--"
    worker.send(make_mail(parts, Subject=GTUBE, Content_Type="multipart/mixed; boundary=b"))
    assert "LIMIT_EXCEEDED" in worker.events("mail")[0]["codes"]
    assert sink.mails[0].message["X-Spam-Flag"] == "YES"


def test_our_own_sender_is_told_in_their_language(serve, sink):
    worker = serve()
    worker.in_store(lambda store: users.save_profile(store, users.Profile(USER, language="zh_TW")))
    serve().send(BANNED, to=[OUTSIDE], sender=USER, submission=True)
    (notice,) = sink.mails
    assert notice.recipients == [USER] and notice.raw.isascii()
    assert "遭隔離" in notice.message["Subject"] and OUTSIDE in notice.message.get_content()


def test_an_outside_sender_that_came_through_sendmail_is_not_told(serve, sink):
    serve().send(BANNED, to=[OUTSIDE], sender="forged@example.net", client="SOURCE=LOCAL")
    assert not sink.mails


def test_nobody_is_told_without_local_domains(serve, sink):
    worker = serve(local_domains=[])
    worker.send(BANNED, sender=USER, submission=True)
    assert not sink.mails and worker.held()


def test_mail_is_held_once_although_its_notice_had_to_wait(serve, sink):
    worker = serve()
    sink.answers["CONNECT"] = "421 4.3.2 Later"
    assert worker.send(BANNED).startswith("451")
    sink.answers.clear()
    assert worker.send(BANNED).startswith("250")
    assert len(worker.held()) == len(sink.mails) == 1


@pytest.mark.parametrize(
    ("way", "own"),
    [
        ({"client": "127.0.0.1"}, True),
        ({"client": "ADDR=IPv6:::1 SOURCE=LOCAL"}, True),
        ({"client": "SOURCE=LOCAL"}, True),
        ({"client": "ADDR=[UNAVAILABLE] SOURCE=LOCAL"}, True),
        ({"submission": True}, True),
        ({"client": "ADDR=203.0.113.7 SOURCE=LOCAL"}, False),
        ({"client": "192.0.2.25"}, False),
        ({"client": None}, False),
    ],
)
def test_whose_mail_it_is(serve, way, own):
    worker = serve(
        relays=["192.0.2.25"], trusted_networks=["127.0.0.0/8", "::1", "198.51.100.0/24"]
    )
    received = "from pc (pc [198.51.100.9]) by mx.example.com; Mon, 2 Mar 2026 09:00:00 +0000"
    worker.send(f"Received: {received}\r\n".encode() + GOOD, **way)
    (line,) = worker.events("mail")
    assert line["own_user"] is own
    if way.get("client", "") in (None, "192.0.2.25"):
        assert line["client"] == "198.51.100.9"


def test_outgoing_mail_is_never_tagged_so_its_signature_holds(serve, sink):
    serve().send(SPAM, to=[OUTSIDE, USER], sender="boss@example.com", submission=True)
    assert names(added(sink.to(OUTSIDE)[0], SPAM)) == [b"X-Checkspam-Id", b"Received"]
    assert sink.to(USER)[0].message["X-Spam-Flag"] == "YES"


def test_without_local_domains_only_outsiders_mail_is_tagged(serve, sink):
    worker = serve(local_domains=[])
    worker.send(SPAM, to=[OUTSIDE], submission=True)
    worker.send(SPAM, to=[OUTSIDE])
    assert b"X-Spam" not in added(sink.mails[0], SPAM)
    assert sink.mails[1].message["X-Spam-Flag"] == "YES"


def test_one_recipients_exemption_covers_nobody_else(serve, sink):
    trusting = "trusting@example.com"
    serve().in_store(lambda s: lists.add(s, lists.ListName.ALLOW, ["203.0.113.7"], owner=trusting))
    worker = serve()
    for order in permutations([USER, trusting, "checkspam@example.com"]):
        sink.mails.clear()
        assert worker.send(SPAM, to=order).startswith("250")
        flags = {tuple(mail.recipients): mail.message["X-Spam-Flag"] for mail in sink.mails}
        assert flags == {(USER,): "YES", (trusting,): "NO"}
    assert worker.events("mail")[0]["copies"][trusting]["verdict"] == "ham"


def test_dangerous_mail_to_our_own_address_is_neither_held_nor_passed_on(serve, sink):
    worker = serve()
    assert worker.send(BANNED, to=["checkspam@example.com"]).startswith("250")
    assert not sink.mails and not worker.held()
    assert worker.events("mail")[0]["action"].startswith("ignored")


def test_someone_elses_spam_fields_decide_nothing(serve, sink):
    worker = serve()
    worker.send(b"X-Spam-Flag: YES\r\nx-spam-FLAG : YES\r\n" + GOOD)
    worker.send(make_mail(GTUBE, X_Spam_Flag="NO"))
    assert [mail.message.get_all("X-Spam-Flag") for mail in sink.mails] == [["NO"], ["YES"]]


def test_a_trial_only_logs(serve, sink, clamd):
    worker = serve(actions={"trial": True}, clamav={"address": clamd.address})
    mails = [SPAM, VIRUS, make_mail(X_Spam_Flag="YES")]
    for raw in mails:
        worker.send(raw)
        clamd.state = "down" if raw == VIRUS else "up"
    for mail, raw in zip(sink.mails, mails, strict=True):
        assert names(added(mail, raw)) == [b"X-Checkspam-Id", b"Received"]
    assert [line["verdict"] for line in worker.events("mail")[:2]] == ["spam", "virus"]


def test_one_log_line_and_one_history_entry_a_mail(serve, sink):
    worker = serve()
    worker.send(SPAM, client="ADDR=203.0.113.7 IDENT=4FAA42317A6")
    worker.stop()
    (line,) = worker.events("mail")
    assert (
        line.items()
        >= {
            "id": sink.mails[0].message["X-Checkspam-Id"],
            "queue_id": "4FAA42317A6",
            "client": "203.0.113.7",
            "sender": "sender@example.net",
            "recipients": [USER],
            "size": len(SPAM),
            "verdict": "spam",
            "action": "tag",
            "reply": "250 2.0.0 Ok: queued as 0000000001",
        }.items()
    )
    assert "GTUBE" in line["codes"] and "rules" in line["stage_ms"] and line["score"] > 1.6
    assert GTUBE[:10] not in json.dumps(line)
    entry = worker.in_store(lambda store: history_search.get(store, line["id"], None))
    assert [(each.recipient, each.action) for each in entry.deliveries] == [(USER, "tag")]


def test_trouble_with_the_history_stops_no_mail(serve, sink, monkeypatch):
    monkeypatch.setattr(HistoryWriter, "add", lambda *_: 1 / 0)
    assert serve().send(GOOD).startswith("250")


def test_whom_our_users_write_to_is_noted(serve):
    worker = serve(score={"gray": 1.6})
    worker.send(make_mail(From=USER, To=OUTSIDE), sender=USER, to=[OUTSIDE], submission=True)
    worker.send(make_mail(From="boss@example.com"), sender="boss@example.com", to=[OUTSIDE])
    worker.stop()
    assert worker.in_store(lambda store: correspondents.who_wrote_to(store, OUTSIDE)) == {USER}


def test_a_probe_is_noted_and_not_delivered(serve, sink):
    worker, seen, bare = serve(), probe.new_address(), probe.new_address()
    assert worker.send(GOOD, to=[seen]).startswith("250")
    worker.send(GOOD, to=[bare], client=None)
    facts = [worker.in_store(lambda s, a=a: probe.facts_of(s, a)) for a in (seen, bare, "x@y")]
    assert facts == [{"arrived", "xforward"}, {"arrived"}, set()]
    assert not sink.mails


def test_outside_mail_for_a_domain_that_is_not_local_is_warned_of_once(serve):
    worker = serve()
    worker.send(GOOD, to=["a@own-user.example"], submission=True)
    for _ in range(2):
        worker.send(SPAM, to=[USER, "a@third.example"])
    warnings = worker.events("outside mail for a domain that is not local")
    assert [line["domain"] for line in warnings] == ["third.example"]
