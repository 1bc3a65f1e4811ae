"""Outgoing mail when something is down or not set."""

from proxy.store import outgoing
from proxy.store.outgoing import Usage
from tests.support.filter import GTUBE
from tests.support.mails import make_mail
from tests.support.nexthop import DROP

ANN, FRIEND, POSTMASTER = "ann@example.com", "friend@example.net", "postmaster@example.com"
ONE_AN_HOUR = {"recipients_per_hour": 1}


def send(worker, body="Hello.", to=(FRIEND,), sender=ANN, **options):
    return worker.send(
        make_mail(body, From=sender), to=to, sender=sender, submission=True, **options
    )


def readers(sink):
    return [address for mail in sink.mails for address in mail.recipients]


def test_a_deferred_recipient_is_counted_once(serve, sink):
    worker, to = serve(outgoing={"recipients_per_hour": 2}), (FRIEND, "slow@example.net")
    sink.answers["RCPT TO:<slow"] = "450 4.2.0 Later"
    assert [send(worker, to=to)[:3] for _ in range(3)] == ["451"] * 3
    sink.answers.clear()
    assert send(worker, to=to).startswith("250")
    assert readers(sink) == list(to) and worker.held() == []
    assert worker.in_store(outgoing.usage_by_account) == {ANN: Usage(2, 2)}


def test_mail_is_not_held_unless_somebody_can_be_told(serve, sink):
    worker, to = serve(outgoing=ONE_AN_HOUR, language="zh_TW"), (FRIEND, "b@example.net")
    sink.answers["MAIL"] = DROP
    assert send(worker, to=to).startswith("451") and worker.held() == []
    sink.answers.clear()
    assert send(worker, to=to).startswith("250")
    assert readers(sink) == [POSTMASTER, ANN]
    assert sink.mails[0].message["Subject"] == f"{ANN} 的外寄郵件已被攔截"
    (held,) = worker.held()
    assert (held.recipients, held.worst.outcome) == (list(to), "rate_limit")


def test_an_outside_sender_is_never_told(serve, sink):
    worker = serve(outgoing={"spam": "reject"})
    assert send(worker, GTUBE, sender="forged@example.net").startswith("250")
    assert readers(sink) == [POSTMASTER] and len(worker.held()) == 1


def test_a_site_without_the_table_holds_in_silence_as_its_actions_say(serve, sink):
    worker = serve(actions={"spam": "quarantine"})
    assert send(worker, GTUBE).startswith("250")
    assert readers(sink) == [] and len(worker.held()) == 1


def test_a_trial_holds_nothing(serve, sink):
    worker = serve(outgoing=ONE_AN_HOUR | {"spam": "quarantine"}, actions={"trial": True})
    assert [send(worker, GTUBE)[:3] for _ in range(2)] == ["250"] * 2
    assert readers(sink) == [FRIEND] * 2


def test_without_local_domains_every_recipient_counts(serve, sink):
    worker = serve(outgoing=ONE_AN_HOUR, local_domains=[])
    assert [send(worker)[:3] for _ in range(2)] == ["250"] * 2
    assert readers(sink) == [FRIEND] and len(worker.held()) == 1
