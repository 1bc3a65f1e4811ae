"""Guessing that is spread out, guessing that succeeds, and what a thief then does."""

import pytest

from proxy.maillog.detection import sparing
from proxy.maillog.detection.shipped import URGENT
from proxy.maillog.detection.tracking import recent_anomalies
from proxy.maillog.report.page import render_page
from tests.support.maillog import NAMED, UNNAMED, Log, found, report_of, upload, verdicts

BOB, GUESSING = "bob@example.com", "LOG_PASSWORD_GUESSING"


def stranger(number):
    return f"unknown[198.18.{number}.1]"


def sent(log, client=UNNAMED):
    log.mail(BOB, client=client, account=BOB)
    return log


@pytest.mark.parametrize("tried", [BOB, "bob", None])
async def test_a_sign_in_after_many_failures_comes_first(store, tried):
    log = sent(sent(Log().guess(40, account=tried))).guess(90, stranger(1))
    _, report = await upload(store, log)
    first, _, guesser = report.anomalies
    assert (first.code, first.source, first.count, first.urgent) == (URGENT, BOB, 1, True)
    assert ["failed" in line for line in first.evidence] == [True, False]
    assert (guesser.source, guesser.spared) == ("203.0.113.9", sparing.GOT_IN)
    assert [each.code for each in await recent_anomalies(store, limit=1)] == [URGENT]
    assert "紧急" in render_page(report, "zh_CN").partition("</header>")[0]


async def test_guessing_and_signing_in_at_dovecot():
    log = Log()
    for _ in range(4):
        log.imap_login(BOB, result="Disconnected (auth failed, 3 attempts in 9 secs)").wait(9)
    assert found(await report_of(log.imap_login(BOB))) == {(URGENT, BOB): 1}


async def test_one_password_tried_on_many_accounts_is_blocked_even_if_it_fits():
    log = Log()
    for number in range(12):
        log.guess(1, account=f"user{number}")
    assert await verdicts(sent(log)) == {URGENT: None, GUESSING: True}


@pytest.mark.parametrize(("winner", "urgent"), [(3, True), (99, True), (None, False)])
async def test_a_guess_shared_by_many_clients(winner, urgent):
    log = Log()
    for number in range(12):
        log.guess(1, stranger(number), account=BOB)
    expected = {("LOG_GUESSING_AT_ACCOUNT", BOB): 12} | ({(URGENT, BOB): 1} if urgent else {})
    assert found(await report_of(sent(log, stranger(winner) if winner else NAMED))) == expected


async def test_a_few_typos_or_a_known_device_are_not_urgent():
    assert await verdicts(sent(Log().guess(9, account=BOB))) == {}
    assert await verdicts(sent(sent(Log()).guess(account=BOB))) == {GUESSING: sparing.SIGNS_IN}


@pytest.mark.parametrize(
    ("address", "network"),
    [("2001:db8:5:6:{}::1", "2001:db8:5:6::/64"), ("203.0.113.{}", "203.0.113.0/24")],
)
async def test_failures_count_by_network(address, network):
    log = Log()
    for number in range(10):
        log.guess(1, f"unknown[{address.format(number)}]")
    assert found(await report_of(log)) == {("LOG_GUESSING_FROM_NETWORK", network): 10}


async def test_clients_that_each_stop_short_count_for_the_server():
    log = Log()
    for number in range(20):
        log.guess(8, stranger(number))
    assert found(await report_of(log)) == {("LOG_GUESSING_AT_SERVER", "mx1"): 160}


async def test_one_client_alone_is_reported_once_however_it_is_spread():
    log = Log().guess(1, account=BOB).wait(83_000).guess(200, pause=60, account=BOB)
    assert list(await verdicts(log)) == [GUESSING]


@pytest.mark.parametrize(
    ("sender", "client", "recipients", "codes"),
    [
        ("r{}@example.com", UNNAMED, 1, ["LOG_ACCOUNT_MANY_SENDERS"]),
        (BOB, stranger("{}"), 1, ["LOG_ACCOUNT_MANY_CLIENTS"]),
        (BOB, UNNAMED, 30, ["LOG_ACCOUNT_MANY_RECIPIENTS"]),
        (BOB, "out{0}.webmail.example[198.18.{0}.1]", 1, []),
    ],
)
async def test_an_account_that_is_abused_from_the_first_line(sender, client, recipients, codes):
    log = Log()
    for number in range(20):
        to = [f"v{number}-{each}@example.net" for each in range(recipients)]
        log.wait(1_200).mail(sender.format(number), *to, client=client.format(number), account=BOB)
    assert list(found(await report_of(log))) == [(code, BOB) for code in codes]


@pytest.mark.parametrize("sender", ["", "welcome@shop{}.example"])
async def test_mail_from_very_many_servers_to_one_person(sender):
    log = Log()
    for number in range(120):
        log.wait(1).mail(sender.format(number), BOB, client=stranger(number))
    assert found(await report_of(log)) == {("LOG_MAIL_BOMB", BOB): 120}
