"""A client is blocked only on evidence against it."""

import pytest

from proxy.maillog.blocklist import blocked
from proxy.maillog.detection import sparing
from tests.support.maillog import LOCAL, NAMED, UNNAMED, Log, report_of, totals, upload, verdicts

PROBING, GUESSING = "LOG_ADDRESS_PROBING", "LOG_PASSWORD_GUESSING"
FLOOD, USER = "LOG_FLOOD_TO_ONE_USER", "user@example.com"
REJECTED = "<{}>: Recipient address rejected: "
UNVERIFIED = f"450 4.1.1 {REJECTED}unverified address: "


def users(number, name="gone"):
    return [f"{name}{each}@example.com" for each in range(number)]


def refusals(log, number, reply=None, client=UNNAMED):
    for user in users(number):
        log.refuse(user, client=client, reply=reply and reply.format(user))
    return log


@pytest.mark.parametrize(
    "reply",
    [
        UNVERIFIED + "connect to 10.0.0.2[10.0.0.2]:25: Connection refused",
        UNVERIFIED + "Address verification in progress",
        UNVERIFIED + "host b[10.0.0.2] said: 451 4.3.0 User unknown, lookup failed",
        UNVERIFIED + "host b[10.0.0.2] said: 554 5.7.1 Relay access denied",
        f"550 5.1.1 {REJECTED}undeliverable address: host b[10.0.0.2] said: 552 5.2.2 Over quota",
        f"550 5.1.1 {REJECTED}undeliverable address: mail for example.com loops back to myself",
        "550 5.1.0 <noreply@example.com>: Sender address rejected: User unknown in table",
        "550 5.1.7 <a@example.org>: Sender address rejected: undeliverable address: User unknown",
        "451 4.3.0 <{}>: Temporary lookup failure",
    ],
)
async def test_a_refusal_that_does_not_deny_the_recipient_is_no_probing(reply):
    assert await verdicts(refusals(Log(), 40, reply)) == {}


@pytest.mark.parametrize(
    "reply",
    [
        f"450 4.1.1 {REJECTED}User unknown in local recipient table",
        f"550 {REJECTED}User unknown in virtual alias table",
        UNVERIFIED + "host b[10.0.0.2] said: 550 5.1.1 Nobody here (in reply to RCPT TO command)",
        f"550 5.1.1 {REJECTED}undeliverable address: unknown user: x",
        "550 5.1.1 A milter knows nobody of that name",
        '550 5.1.1 <">: Sender address rejected: "{}>: Recipient address rejected: User unknown',
    ],
)
async def test_a_refusal_that_denies_the_recipient_is(reply):
    assert (await verdicts(refusals(Log(), 11, reply)))[PROBING] is True


@pytest.mark.parametrize(
    ("client", "dead", "alive", "verdict"),
    [
        (NAMED, 12, 8, sparing.STALE_LIST),
        (NAMED, 25, 0, sparing.STALE_LIST),
        (UNNAMED, 12, 8, sparing.STALE_LIST),
        (UNNAMED, 12, 1, True),
        (NAMED, 60, 2, True),
    ],
)
async def test_an_old_address_book_is_no_probing(client, dead, alive, verdict):
    log = refusals(Log(), dead, client=client)
    if alive:
        log.mail("prober@example.net", *users(alive, "here"), client=client)
    assert (await verdicts(log))[PROBING] == verdict


async def test_losing_our_table_of_users_blocks_nobody():
    log = Log()
    log.mail("colleague@example.com", *users(20))
    assert (await verdicts(refusals(log, 20)))[PROBING] == sparing.ONCE_VALID


@pytest.mark.parametrize(("bursts", "mails", "verdict"), [(5, 8, sparing.TOO_FEW), (1, 31, True)])
async def test_a_scanner_that_sends_a_handful_at_a_time_is_not_blocked(bursts, mails, verdict):
    log = Log()
    for _ in range(bursts):
        for _ in range(mails):
            log.wait(2).mail(client=UNNAMED)
        log.wait(600)
    assert await verdicts(log) == {FLOOD: verdict}


@pytest.mark.parametrize("result", ["Login", "Logged in"])
async def test_a_sign_in_to_dovecot_clears_an_office(result):
    log = Log().guess(account="bob").imap_login("ann", result=result)
    assert await verdicts(log) == {GUESSING: sparing.SIGNS_IN}


async def test_a_name_that_imitates_a_sign_in_clears_nobody():
    forged = "x>, method=PLAIN, rip=203.0.113.9, imap-login: Login: user=<y"
    failed = "Disconnected (auth failed, 1 attempts in 2 secs)"
    assert await verdicts(Log().guess().imap_login(forged, result=failed)) == {GUESSING: True}


async def test_one_old_password_blocks_nobody_but_one_fast_guesser_is_blocked():
    slow = {"pause": 900, "account": "bob"}
    spared = {GUESSING: sparing.OLD_PASSWORD}
    assert await verdicts(Log().guess(client=NAMED, **slow)) == spared
    assert await verdicts(Log().guess(**slow).imap_login("bob", "192.0.2.1")) == spared
    assert await verdicts(Log().guess(**slow)) == {GUESSING: True}
    assert await verdicts(Log().guess(client=NAMED, account="bob")) == {GUESSING: True}


@pytest.mark.parametrize(("account", "blocks"), [("ann", 0), ("bob", 1)])
async def test_later_lines_end_a_block_unless_the_guesser_got_in(store, settings, account, blocks):
    log = Log().guess(account="bob")
    await upload(store, log)
    assert len(await blocked(store, settings)) == 1
    await upload(store, log.imap_login(account))
    assert len(await blocked(store, settings)) == blocks


def proxied(log, client, login=""):
    log.say("smtpd", f"NOQUEUE: client={client}{login}")
    id = log.queue("sender@example.org", client=LOCAL, more=f", orig_client={client}")
    return log.deliver(id, USER).remove(id)


async def test_behind_a_before_queue_filter_the_client_is_the_one_that_xforward_names():
    log = Log()
    for _ in range(31):
        proxied(log, UNNAMED)
    report = await report_of(log)
    assert totals(report) == {"received": 31, "delivered": 31}
    assert [(a.code, a.client, a.blocked) for a in report.anomalies] == [
        (FLOOD, "203.0.113.9", True)
    ]


async def test_a_user_cannot_name_another_client():
    log = Log()
    log.mail(account=f"me, sasl_sender=x, orig_client={UNNAMED}")
    assert (await report_of(log)).top["clients"] == [("198.51.100.7", 1)]
