"""The milter and the proxy together, behind real Postfix."""

import asyncio
import json
import re
import signal
import smtplib
from contextlib import ExitStack, closing, contextmanager

import pytest

from proxy.config import load_settings
from proxy.store import history_search
from proxy.store.database import open_store
from tests.support.clamd import EICAR, private_clamd
from tests.support.console import ADMIN, console_for
from tests.support.dkim_keys import signers
from tests.support.dns import name_server
from tests.support.filter import GTUBE, OUTSIDER, Filter
from tests.support.link import link_to
from tests.support.logins import logins
from tests.support.mails import make_mail
from tests.support.milter import final_reply, milter_lines
from tests.support.postfix import private_postfix
from tests.support.servers import free_port, open_folder, wait_until
from tests.support.signing import sealed, signed

USER, LENIENT, FRIEND = "user@example.com", "user@example.org", "friend@example.net"
FRONT_SERVER = "192.0.2.25"
REFUSAL = r"550 5\.7\.1 Refused by the content filter; id=(\w{20})"
MAIN = """
smtpd_sasl_type = dovecot
smtpd_sasl_path = inet:127.0.0.1:{auth_port}
smtpd_tls_chain_files = {folder}/tls.pem
smtpd_sender_login_maps = inline:{{ info@example.com=lee@example.com }}, $checkspam_owners
virtual_alias_maps = $checkspam_addresses, inline:{{ team@example.com=user@example.org }}
header_checks = regexp:{{ {{/^Subject: rewrite me/ REPLACE Subject: rewritten}} }}
"""
# This service expands aliases before the proxy, as a site's own may.
EXPANDING = "127.0.0.1:{port} inet n - n - - smtpd -o receive_override_options="


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    with ExitStack() as stack:
        enter = stack.enter_context
        folder, auth_port, port, expanding = enter(open_folder()), *(free_port() for _ in "abc")
        enter(logins(folder, auth_port))
        link = enter(link_to(port))
        main = MAIN.format(folder=folder, auth_port=auth_port) + milter_lines(link.port)
        site = enter(private_postfix(main=main, master=EXPANDING.format(port=expanding)))
        site.link, site.expanding_port, site.dns = link, expanding, enter(name_server())
        site.clamd = enter(link_to(int(enter(private_clamd()).tcp_address.rpartition(":")[2])))
        site.scans, site.clamd.verify_request = [], lambda *_: site.scans.append(1) or True
        site.milter = {"address": f"127.0.0.1:{port}", "reject_dmarc": True, "sign_bounces": True}
        site.actions = {"spam": "reject", "virus": "reject"}
        site.filter = Filter(
            tmp_path_factory.mktemp("filter"),
            site.reinject_address,
            **site.filter_ports,
            workers=2,
            local_domains=["example.com", "example.org"],
            relays=[FRONT_SERVER],
            dns=site.dns.settings,
            clamav={"address": site.clamd.address},
            auth={"trusted_sealers": ["forwarder.example.net"]},
            milter=site.milter,
            actions=site.actions,
            domains={"example.org": {"actions": {"spam": "tag"}}},
            outgoing={"spam": "reject", "recipients_per_hour": 2},
        )
        key = json.loads(site.filter.run_command("dkim", "create", "example.com", "--json"))
        site.records = {key["name"]: key["txt"]}
        site.dns.add(key["name"], "TXT", key["txt"])
        site.dns.add("example.net", "TXT", f"v=spf1 ip4:{OUTSIDER} -all")
        site.dns.add("_dmarc.bank.example", "TXT", "v=DMARC1; p=reject")
        site.dns.add("bank.example", "TXT", "v=spf1 -all")
        site.filter.run_command("dkim", "activate", "example.com")
        stack.callback(site.filter.stop)
        site.filter.start()
        yield site


def offer(site, raw, to=(USER,), sender="sender@example.net", client=OUTSIDER):
    with site.connect(client) as session:
        return final_reply(session, sender, to, raw)


def submit(site, login, *to, body="Hello.", sender=None):
    with closing(smtplib.SMTP("127.0.0.1", site.submission_port, "pc", timeout=120)) as session:
        session.ehlo()
        assert session.docmd(f"XCLIENT ADDR={OUTSIDER}")[0] == 220
        session.ehlo()
        session.starttls()
        session.login(login, "only for this test")
        return final_reply(session, sender or login, to, make_mail(body, From=sender or login))


def entry_of(site, mail_id):
    async def ask():
        async with open_store(load_settings(site.filter.config)) as store:
            return await history_search.get(store, mail_id)

    wait_until(lambda: asyncio.run(ask()), "the history")
    return asyncio.run(ask())


def last_actions(site):
    assert site.delivered() == []
    return site.filter.events("mail")[-1]["action"]


def reload(site, **settings):
    before = len(site.filter.events("reloaded"))
    site.filter.configure(**settings)
    site.filter.process.send_signal(signal.SIGHUP)
    wait_until(lambda: site.filter.events("reloaded")[before:], "the reload")


@contextmanager
def scanned(site, times):
    site.scans.clear()
    yield
    assert len(site.scans) == times


def test_mail_that_everyone_rejects_is_refused_and_recorded(site):
    reply = offer(site, make_mail(GTUBE), [USER, "other@example.com"])
    mail_id = re.fullmatch(REFUSAL, reply)[1]
    line = site.filter.events("mail")[-1]
    assert (line["id"], line["action"], line["status"]) == (mail_id, "reject", 550)
    assert (line["client"], line["verdict"]) == (OUTSIDER, "spam")
    assert f"{line['queue_id']}: milter-reject" in wait_until_logged(site, mail_id)
    assert [each.action for each in entry_of(site, mail_id).deliveries] == ["reject", "reject"]
    assert re.fullmatch(REFUSAL, offer(site, make_mail(EICAR.decode())))
    assert site.delivered() == []


def test_an_administrator_allows_a_refused_sender_from_the_history(site):
    raw = make_mail(GTUBE, From="shop@example.net")
    mail_id = re.fullmatch(REFUSAL, offer(site, raw))[1]
    entry_of(site, mail_id)

    async def allow():
        async with console_for(load_settings(site.filter.config)) as console:
            browser = await console.browser(ADMIN)
            assert "Refused during SMTP" in (await browser.get(f"/messages/{mail_id}")).text
            await browser.post(f"/messages/{mail_id}/sender", list="allow")

    asyncio.run(allow())
    wait_until(lambda: offer(site, raw) == "250", "the allow entry")
    assert [mail.message["X-Spam-Flag"] for mail in site.delivered()] == ["NO"]


def wait_until_logged(site, text):
    wait_until(lambda: text in site.log, "Postfix's log")
    return site.log


def test_one_lenient_recipient_gives_each_their_own_outcome(site):
    with scanned(site, 1):
        assert offer(site, make_mail(GTUBE), [USER, LENIENT]) == "250"
        (mail,) = site.delivered()
    assert (mail.recipient, mail.message["Subject"]) == (LENIENT, "[SPAM] Meeting")
    assert site.filter.events("mail")[-1]["copies"][USER]["action"] == "quarantine"


@pytest.mark.parametrize(
    "raw",
    [
        make_mail("明天见 100%\n.\n..\n" + "x" * 3000, X_Folded="a\r\n\tb \r\n c", X_Empty=""),
        make_mail(Bcc="hidden@example.com", Return_Path="<a@example.net>"),
        make_mail(Subject="rewrite me"),
        make_mail("A line.\n" * 40_000),
        make_mail(""),
        make_mail("").removesuffix(b"\r\n"),
        make_mail("a<CR>b", Subject="a<CR>b").replace(b"<CR>", b"\r"),
        b"Subject:tight\r\nTo:   wide@example.com\r\nno field\r\n\r\ntext\r\n",
    ],
    ids=["odd", "dropped", "rewritten", "large", "empty", "no body", "bare CR", "broken"],
)
def test_a_mail_is_scanned_once_and_arrives_as_it_would_without_the_milter(site, raw):
    def arrival():
        with scanned(site, 1):
            assert offer(site, raw) == "250"
            (mail,) = site.delivered()
        entry = entry_of(site, mail.message["X-Checkspam-Id"])
        stable = re.sub(rb"(?m)^(Received|X-Checkspam-Id):.*(\n[ \t].*)*", rb"\1", mail.raw)
        return stable, entry.links, entry.verdict

    with_milter = arrival()
    site.link.state = "down"
    try:
        assert arrival() == with_milter
    finally:
        site.link.state = "up"


def test_a_signature_verifies_before_the_queue(site):
    raw = make_mail(From="a@bank.example", Subject="  two\r\n\tlines ")
    raw = signed(raw, site.dns, "bank.example", canonicalize=(b"simple", b"simple"))
    with scanned(site, 1):
        assert offer(site, raw) == "250"
        (mail,) = site.delivered()
    assert "dmarc=pass" in mail.message["Authentication-Results"]


def test_an_alias_that_is_expanded_on_the_way_gets_its_targets_policy(site):
    with scanned(site, 1), smtplib.SMTP("127.0.0.1", site.expanding_port, timeout=120) as session:
        session.ehlo()
        session.docmd(f"XCLIENT ADDR={OUTSIDER}")
        session.ehlo()
        to = ["team@example.com", "other@example.org"]
        assert final_reply(session, "sender@example.net", to, make_mail(GTUBE)) == "250"
        subjects = {mail.recipient: mail.message["Subject"] for mail in site.delivered()}
    assert subjects == dict.fromkeys([LENIENT, "other@example.org"], "[SPAM] Meeting")


def test_dmarc_refuses_unless_a_trusted_forwarder_explains_it(site):
    forged = make_mail(From="a@bank.example")
    assert re.fullmatch(r"550 5\.7\.26 .*DMARC.*; id=\w+", offer(site, forged, [LENIENT]))
    passed = "dmarc=pass header.from=bank.example"
    assert offer(site, sealed(forged, site.dns, "stranger.example.net", passed), [LENIENT]) != "250"
    assert offer(site, sealed(forged, site.dns, "forwarder.example.net", passed)) == "250"
    assert len(site.delivered()) == 1


def test_dmarc_spares_a_list_only_once_our_users_write_to_it(site):
    post = make_mail(From="a@bank.example", List_Post="<mailto:dev@example.net>")

    def from_list():
        return offer(site, post, [LENIENT], sender="dev-bounces@example.net")

    assert from_list().startswith("550 5.7.26")
    assert submit(site, "member@example.com", "dev@example.net") == "250"
    wait_until(lambda: from_list() == "250", "the list to be known")
    assert len(site.delivered()) == 2


def test_what_a_refusal_would_bounce_or_lose_is_held(site):
    site.run("sendmail", "-f", "cron@example.com", USER, stdin=make_mail(GTUBE))
    wait_until(
        lambda: "cron@example.com" in (e["sender"] for e in site.filter.events("mail")), "the mail"
    )
    assert last_actions(site) == "quarantine"
    assert offer(site, make_mail(GTUBE), client=FRONT_SERVER) == "250"
    assert last_actions(site) == "quarantine"
    assert offer(site, make_mail(GTUBE), ["reportspam@example.com"]) == "250"
    site.delivered()


def test_postfixs_bounce_is_signed_and_no_strangers(site):
    raw = make_mail(GTUBE, From="ann@example.org")
    site.run("sendmail", "-N", "success", "-f", USER, LENIENT, stdin=raw)
    (report,) = (mail for mail in site.delivered() if mail.has_null_sender)
    assert signers(report.raw, site.records) == ["example.com"]

    forged = make_mail(
        Received="from a (a [198.51.100.9]) by mx.example.com",
        From="MAILER-DAEMON@example.com",
        Content_Type="multipart/report; boundary=b",
    )
    site.run("sendmail", "-f", "", LENIENT, stdin=forged)
    (redirected,) = site.delivered()
    assert signers(redirected.raw, site.records) == []


def test_a_login_past_its_limit_hears_451_whichever_sender_it_uses(site):
    assert submit(site, "lee@example.com", FRIEND) == "250"
    assert submit(site, "lee@example.com", FRIEND, sender="info@example.com") == "250"
    assert [mail.recipient for mail in site.delivered()] == [FRIEND, FRIEND]
    for _ in range(2):
        reply = submit(site, "lee@example.com", FRIEND, sender="info@example.com")
        assert reply.startswith("451 4.7.1 ")
    (alert,) = site.delivered()
    assert (alert.recipient, b"lee@example.com" in alert.raw) == ("postmaster@example.com", True)
    assert submit(site, "lee@example.com", USER) == "250"
    assert len(site.delivered()) == 1


def test_outgoing_spam_is_refused(site):
    assert re.fullmatch(REFUSAL, submit(site, "stolen@example.com", FRIEND, body=GTUBE))
    assert [mail.recipient for mail in site.delivered()] == ["postmaster@example.com"]


def test_with_the_scanner_down_the_mail_waits_in_the_queue(site):
    site.clamd.state = "down"
    try:
        assert offer(site, make_mail(EICAR.decode()), [LENIENT]) == "250"
        wait_until(lambda: site.filter.events("mail")[-1]["status"] == 451, "the deferral")
    finally:
        site.clamd.state = "up"
    wait_until(lambda: site.flush() or site.is_idle(), "the retry")
    assert site.filter.events("mail")[-1]["action"] == "quarantine"
    assert not any(EICAR in mail.raw for mail in site.delivered())


def test_a_reload_keeps_open_sessions_and_a_trial_only_records(site):
    with site.connect() as session:
        assert final_reply(session, FRIEND, [USER], make_mail(GTUBE)) != "250"
        reload(site, actions=site.actions | {"trial": True}, milter=site.milter | {"timeout": 3})
        assert re.fullmatch(REFUSAL, final_reply(session, FRIEND, [USER], make_mail(GTUBE)))
    wait_until(lambda: len(site.filter.children()) == 2, "the old workers to go")

    def is_noted():  # On a slow machine the short timeout may leave a mail to the proxy.
        assert offer(site, make_mail(GTUBE)) == "250"
        (mail,) = site.delivered()
        assert mail.message["Subject"] == "Meeting"
        reasons = entry_of(site, mail.message["X-Checkspam-Id"]).reasons
        return "TRIAL_REFUSAL" in [reason.code for reason in reasons]

    wait_until(is_noted, "the note")
    assert site.filter.events("would refuse")[-1]["ground"] == "action"

    site.clamd.state = "hung"
    assert offer(site, make_mail()) == "250"
    site.clamd.state = "up"
    assert "milter.timeout" in site.filter.events("left to the proxy")[-1]["error"]
    assert len(site.delivered()) == 1
    assert site.filter.events("internal error") == []
