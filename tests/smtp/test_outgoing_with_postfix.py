"""Outgoing mail through real Postfix: its actions, its limits and its signatures."""

import json
import smtplib
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, closing

import pytest

from tests.support.dkim_keys import signers
from tests.support.dns import name_server
from tests.support.filter import GTUBE, OUTSIDER, Filter
from tests.support.logins import logins
from tests.support.mails import make_mail
from tests.support.postfix import private_postfix
from tests.support.servers import free_port, open_folder

POSTMASTER, FRIEND = "postmaster@example.com", "friend@example.net"
MAIN = """
smtpd_sasl_type = dovecot
smtpd_sasl_path = inet:127.0.0.1:{auth_port}
smtpd_tls_chain_files = {folder}/tls.pem
recipient_delimiter = +
smtpd_sender_login_maps = inline:{{ info@example.com=lee@example.com }}, $checkspam_owners
sender_canonical_maps = inline:{{ old@example.com=new@example.com }}
"""


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    with ExitStack() as stack:
        folder, auth_port = stack.enter_context(open_folder()), free_port()
        stack.enter_context(logins(folder, auth_port))
        dns = stack.enter_context(name_server())
        main = MAIN.format(folder=folder, auth_port=auth_port)
        site = stack.enter_context(private_postfix(main=main))
        site.filter = Filter(
            tmp_path_factory.mktemp("filter"),
            site.reinject_address,
            **site.filter_ports,
            workers=2,
            local_domains=["example.com", "example.org"],
            dns=dns.settings,
            outgoing={"spam": "quarantine", "recipients_per_hour": 4},
        )
        site.records = {}
        for domain in ("example.com", "example.org"):
            key = json.loads(site.filter.run_command("dkim", "create", domain, "--json"))
            site.records[key["name"]] = key["txt"]
            dns.add(key["name"], "TXT", key["txt"])
            site.filter.run_command("dkim", "activate", domain)
        stack.callback(site.filter.stop)
        site.filter.start()
        yield site


def submit(site, login, *to, raw=None, sender=None):
    with closing(smtplib.SMTP("127.0.0.1", site.submission_port, "pc", timeout=120)) as session:
        session.ehlo()
        assert session.docmd(f"XCLIENT ADDR={OUTSIDER}")[0] == 220
        session.ehlo()
        session.starttls()
        session.login(login, "only for this test")
        assert not session.sendmail(sender or login, to, raw or make_mail(From=sender or login))


def signed_by(site):
    return {mail.recipient: signers(mail.raw, site.records) for mail in site.delivered()}


def test_our_users_mail_is_signed_after_the_last_edit(site):
    raw = make_mail(f"中文  \n.\n{GTUBE}\n\n", From="ann@example.com", Date=None, Message_ID=None)
    submit(site, "ann@example.com", "bob@example.com", raw=raw)
    (tagged,) = site.delivered()
    assert tagged.message["Subject"] == "[SPAM] Meeting"
    assert signers(tagged.raw, site.records) == ["example.com"]

    submit(site, "old@example.com", FRIEND)
    site.run("sendmail", "-f", "cron@example.org", "a@example.net", stdin=b"Subject: Done\n\nOk\n")
    assert signed_by(site) == {FRIEND: ["example.com"], "a@example.net": ["example.org"]}


def test_a_forgery_is_never_signed(site):
    forged = make_mail(From="boss@example.org")
    submit(site, "ann@example.com", FRIEND, raw=forged)
    assert signed_by(site) == {FRIEND: []}
    site.send(forged, sender="boss@example.org")
    (came_in,) = site.delivered()
    assert signers(came_in.raw, site.records) == []
    fetched = b"Received: from a (a [198.51.100.9]) by pop.example.net\r\n" + forged
    site.run("sendmail", "-f", "boss@example.org", "redirected@example.net", stdin=came_in.raw)
    site.run("sendmail", "-f", "boss@example.org", "fetched@example.net", stdin=fetched)
    assert signed_by(site) == {"redirected@example.net": [], "fetched@example.net": []}


def test_our_reply_is_signed(site):
    submit(site, "ann@example.com", "checkspam@example.com")
    assert signed_by(site) == {"ann@example.com": ["example.com"]}


def test_outgoing_spam_is_held_while_a_local_copy_is_tagged(site):
    user = "spam@example.com"
    for _ in range(2):
        submit(site, user, FRIEND, "bob@example.com", raw=make_mail(GTUBE, From=user))
    mails = site.delivered()
    assert sorted(m.recipient for m in mails) == [*["bob@example.com"] * 2, POSTMASTER, user, user]
    assert all(signers(mail.raw, site.records) == ["example.com"] for mail in mails)
    notice = next(mail.message for mail in mails if mail.recipient == user)
    assert "It looks like spam" in notice.get_content() and "GTUBE" in notice.get_content()
    assert site.filter.run_command("outgoing", "delete", user) == "Deleted: 2.\n"
    assert site.delivered() == []


def test_a_flood_from_one_login_is_held_and_can_be_released(site):
    user = "lee@example.com"

    def send(number):
        sender = (f"lee+{number}@example.com", "info@example.com")[number % 2]
        submit(site, user, f"a{number}@example.net", f"b{number}@example.net", sender=sender)

    with ThreadPoolExecutor(4) as threads:
        list(threads.map(send, range(8)))
    submit(site, user, "bob@example.com")
    submit(site, "other@example.com", "other@example.edu")
    mails = site.delivered()
    assert sum(mail.recipient.endswith(".net") for mail in mails) == 4
    assert {"bob@example.com", "other@example.edu"} <= {mail.recipient for mail in mails}
    notice, alert = sorted((m for m in mails if m.has_null_sender), key=lambda m: m.recipient)
    assert "recipients_per_hour = 4" in notice.message.get_content()
    assert alert.recipient == POSTMASTER and user in alert.message["Subject"]
    assert sum("OUTGOING_LIMIT" in line["codes"] for line in site.filter.events("mail")) == 6

    assert site.filter.run_command("outgoing", "release", "Lee@Example.com") == "Released: 6.\n"
    assert list(signed_by(site).values()) == [["example.com"]] * 12
    site.filter.run_command("outgoing", "limit", user, "--per-hour", "100", "--per-day", "6")
    send(8)
    assert len(site.delivered()) == 2
    send(9)
    (alert,) = site.delivered()
    assert "recipients_per_day = 6" in alert.message.get_content()
