import email

from proxy.delivery.dsn import failure_report
from proxy.envelope import Envelope, Recipient
from proxy.reply import Reply
from tests.support.mails import make_mail

GONE = Reply(550, "5.1.1 No such user\nTry the switchboard")


def report(settings, raw, recipient, *parameters):
    envelope = Envelope("sender@example.net", (recipient,), parameters)
    return failure_report(settings, "id1", envelope, raw, {recipient: GONE})


def kinds(raw):
    return [part.get_content_type() for part in email.message_from_bytes(raw).get_payload()]


def test_the_whole_mail_is_returned_only_if_asked_for_and_small(settings):
    user = Recipient("user@example.com")
    whole = report(settings, make_mail(), user, "ret=full")
    assert kinds(whole)[2] == "message/rfc822" and make_mail() in whole
    large = report(settings, make_mail("line\n" * 20_000), user, "RET=FULL")
    assert kinds(large)[2] == "text/rfc822-headers" and len(large) < 2000


def test_an_international_address_gets_the_global_types(settings):
    raw = report(settings, make_mail(Subject="会议"), Recipient("李四@example.com"), "SMTPUTF8")
    assert kinds(raw)[1:] == ["message/global-delivery-status", "message/global-headers"]
    assert "Final-Recipient: utf-8; 李四@example.com\r\n".encode() in raw


def test_parameters_and_replies_cannot_add_fields(settings):
    recipient = Recipient("caf\udce9@example.com", ("ORCPT=rfc822;a+0D+0AAction:+20delivered",))
    raw = report(settings, make_mail(), recipient, "ENVID=+0AAction:+20delivered")
    assert raw.count(b"\nAction:") == 1 and b"\nTry" not in raw
