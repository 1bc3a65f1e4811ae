import pytest

from proxy.maillog.detection import detector
from proxy.maillog.detection.exemptions import NO_ADDRESS, OURS
from proxy.maillog.detection.sparing import MOSTLY_GOOD, SIGNS_IN
from proxy.maillog.detection.sparing import NAMED as HAS_A_NAME
from tests.support.config import make_settings
from tests.support.maillog import LOCAL, NAMED, UNNAMED, Log, found, report_of, verdicts

SENDER, USER, IP = "sender@example.org", "user@example.com", "203.0.113.9"
FLOOD = "LOG_FLOOD_TO_ONE_USER"


def users(number):
    return [f"user{each}@example.com" for each in range(number)]


def flood(times=8, pause=5, sender=SENDER, log=None, **options):
    log = log or Log()
    for _ in range(times):
        log.filtered(sender, USER, **options)
        log.wait(pause)
    return log


def probing(number=11, log=None, **options):
    log = log or Log()
    for user in users(number):
        log.refuse(user, **options).wait(2)
    return log


@pytest.mark.parametrize(
    "sender", ["nobody", "a@@example.org", "a b@example.org", "a..b@example.org", "@example.org"]
)
async def test_a_malformed_sender(sender):
    log = Log()
    log.filtered(sender)
    assert found(await report_of(log)) == {("LOG_SENDER_MALFORMED", sender): 1}


@pytest.mark.parametrize(
    "sender", ["", '"a b@c"@example.org', "SRS0=x=y=example.org=a@example.net", "张@例子.example"]
)
async def test_unusual_but_proper_senders_are_no_anomaly(sender):
    log = Log()
    log.mail(sender)
    assert found(await report_of(log)) == {}


async def test_limits_on_one_field():
    log, overlong = Log(), "x" * 250 + "@example.org"
    log.mail("", *users(2))
    log.mail(overlong)
    log.mail("big@example.org", size=30 << 20)
    log.queue("wide@example.org", count=51)
    log.queue("fine@example.org", count=50, size=25 << 20)
    assert found(await report_of(log)) == {
        ("LOG_SENDER_BLANK", "198.51.100.7"): 1,
        ("LOG_SENDER_OVERLONG", overlong): 1,
        ("LOG_MAIL_TOO_LARGE", "big@example.org"): 1,
        ("LOG_TOO_MANY_RECIPIENTS", "wide@example.org"): 1,
    }


@pytest.mark.parametrize(
    ("times", "pause", "count"), [(7, 1, None), (8, 8, 8), (20, 9, None), (20, 3, 20)]
)
async def test_more_than_seven_a_minute_in_a_window_that_slides(times, pause, count):
    log = flood(times, pause, log=Log(start=1_750_000_000 // 60 * 60 + 40))
    assert found(await report_of(log)).get((FLOOD, SENDER)) == count


async def test_a_flood_from_the_null_sender_is_laid_to_its_client():
    report = await report_of(flood(31, sender="", client=UNNAMED))
    assert [(a.code, a.source, a.count, a.blocked) for a in report.anomalies] == [
        (FLOOD, IP, 31, True)
    ]
    assert await verdicts(flood(sender="")) == {FLOOD: HAS_A_NAME}


async def test_bounces_from_many_servers_and_our_own_notices_are_no_flood():
    log = Log()
    for number, user in enumerate(users(40)):
        log.mail("", USER, client=f"unknown[203.0.113.{number}]")
        log.mail("", user, client=LOCAL)
        log.mail("", user, client=None)
    assert found(await report_of(log)) == {}


async def test_the_evidence_is_the_lines_that_prove_it():
    log = flood()
    [anomaly] = (await report_of(log)).anomalies
    assert set(anomaly.evidence) <= set(log.lines)
    assert sum(f"from=<{SENDER}>" in line for line in anomaly.evidence) == 8
    assert sum(f"to=<{USER}>" in line for line in anomaly.evidence) == 8


async def test_a_queue_flushed_after_an_outage_is_no_flood():
    log = Log()
    ids = [log.wait(120).queue(SENDER) for _ in range(10)]
    for id in ids:
        log.deliver(id, USER, status="deferred").deliver(id, USER)
    assert found(await report_of(log)) == {}


async def test_one_sender_to_many_users_but_not_to_one_large_alias():
    log = Log()
    id = log.queue("colleague@example.com")
    for user in users(40):
        log.deliver(id, user, alias="all@example.com").mail(SENDER, user)
    assert found(await report_of(log)) == {("LOG_SENDER_TO_MANY_USERS", SENDER): 40}


async def test_probing_blocks_the_client_and_names_the_sender():
    report = await report_of(probing())
    assert [(a.code, a.source, a.count, a.blocked) for a in report.anomalies] == [
        ("LOG_ADDRESS_PROBING", IP, 11, True),
        ("LOG_UNKNOWN_RECIPIENTS", "prober@example.net", 11, False),
    ]


async def test_retries_to_one_dead_address_and_greylisting_are_no_probing():
    log = probing(30, reply="450 4.2.0 Recipient address rejected: Greylisted")
    for _ in range(30):
        log.refuse(USER).wait(1)
    assert found(await report_of(log)) == {}


async def test_bounces_behind_the_filter_are_laid_to_the_original():
    log = Log()
    for user in users(11):
        log.filtered(SENDER, user, client=UNNAMED)
        log.lines[-2] = log.lines[-2].replace("2.0.0, status=sent", "5.1.1, status=bounced")
    assert ("LOG_ADDRESS_PROBING", IP) in found(await report_of(log))


async def test_relay_probing():
    log = probing(10, reply="454 4.7.1 <x@example.net>: Relay access denied")
    assert await verdicts(log) == {"LOG_RELAY_PROBING": True}


@pytest.mark.parametrize(
    ("times", "pause", "caught"), [(9, 1, 0), (10, 1, 10), (30, 3_900, 30), (12, 5_400, 12)]
)
async def test_password_guessing_fast_or_slow(times, pause, caught):
    assert (
        sum(found(await report_of(Log().wait(-(10**5)).guess(times, pause=pause))).values())
        == caught
    )


async def test_an_outage_of_our_login_server_is_no_guessing():
    text = Log().guess().text.replace("UGFzc3dvcmQ6", "Connection lost to authentication server")
    assert found(await report_of(text)) == {}


def sending(log, mails, seconds):
    for number in range(mails):
        log.mail("me@example.com", f"r{number % 20}@example.org", account="me")
        log.wait(seconds // mails)
    return log


async def test_an_account_that_suddenly_sends_far_more():
    log = sending(sending(Log(), 10, 5 * 3_600), 120, 1_200)
    assert found(await report_of(log))["LOG_ACCOUNT_SURGE", "me"] in range(120, 123)


async def test_an_account_that_is_always_busy():
    assert found(await report_of(sending(Log(), 720, 4 * 3_600))) == {}


@pytest.mark.parametrize(
    "sender", ["dev-bounces+u=x@example.org", "owner-dev@example.org", "bounce-7@example.org"]
)
async def test_a_mailing_list_is_left_alone_but_not_one_who_poses_as_it(sender):
    log = probing(log=flood(20, 1, sender), sender=sender, client=NAMED)
    log.mail(sender, *users(80))
    assert await verdicts(log) == {}
    assert await verdicts(flood(31, sender=sender, client=UNNAMED)) == {FLOOD: True}


async def test_a_flood_through_a_provider_or_from_many_clients_blocks_nobody():
    assert await verdicts(flood()) == {FLOOD: HAS_A_NAME}
    assert await verdicts(flood(log=flood(1, client="unknown[192.0.2.1]"), client=UNNAMED)) == {
        FLOOD: NO_ADDRESS
    }


async def test_a_busy_sender_with_some_dead_addresses_is_not_blocked():
    log = Log()
    for user in users(25):
        log.wait(30).mail(SENDER, user)
    assert (await verdicts(probing(log=log, client=NAMED)))["LOG_ADDRESS_PROBING"] == MOSTLY_GOOD


async def test_an_office_with_one_stale_password_is_not_blocked():
    log = Log()
    log.mail(USER, client=UNNAMED, account=USER)
    assert await verdicts(log.guess()) == {"LOG_PASSWORD_GUESSING": SIGNS_IN}


@pytest.mark.parametrize("key", ["relays", "trusted_networks"])
async def test_our_own_machines_are_not_blocked(tmp_path, key):
    settings = make_settings(tmp_path, **{key: ["203.0.113.0/24"]})
    log = Log().guess().guess(client="unknown[10.1.2.3]")
    assert {a.spared for a in (await report_of(log, settings=settings)).anomalies} == {OURS}


async def test_a_server_whose_log_we_have_is_known_as_our_relay():
    front, back = Log("front"), Log("back")
    first = front.queue(SENDER, message_id="m@x")
    second = back.mail(SENDER, client=UNNAMED, message_id="m@x")
    front.deliver(first, USER, relay="back[192.0.2.2]:25", reply=f"250 Ok: queued as {second}")
    assert (await verdicts(front, probing(log=back)))["LOG_ADDRESS_PROBING"] == OURS


async def test_mail_that_passes_two_of_our_servers_is_judged_on_the_first_alone():
    front, back = Log("front"), Log("back")
    first = front.queue("malformed", message_id="m@x")
    second = back.mail("malformed", client=UNNAMED, message_id="m@x")
    front.deliver(first, USER, relay="back[192.0.2.2]:25", reply=f"250 Ok: queued as {second}")
    assert [anomaly.server for anomaly in (await report_of(front, back)).anomalies] == ["front"]


async def test_too_many_anomalies_are_counted_and_said(monkeypatch):
    monkeypatch.setattr(detector, "MAX_ANOMALIES", 2)
    log = Log()
    for number in range(5):
        log.mail(f"malformed{number}")
    report = await report_of(log)
    assert len(report.anomalies) == 2
    assert "3 events" in report.remarks[0]
