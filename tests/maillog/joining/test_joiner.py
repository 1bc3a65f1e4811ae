import pytest

from tests.support.maillog import FILTER, LOCAL, NAMED, Log, found, report_of, totals

A, B = "a@example.com", "b@example.com"
ONE = {"received": 1, "delivered": 1}


async def test_a_filtered_mail_is_received_once_and_delivered_once_a_recipient():
    log = Log()
    log.filtered("sender@example.org", A, B)
    report = await report_of(log)
    assert totals(report) == {"received": 1, "delivered": 2}
    assert report.top["clients"] == [("198.51.100.7", 1)]


@pytest.mark.parametrize("copy_first", [True, False])
async def test_a_filter_on_another_machine_is_known_by_the_queue_id_in_its_reply(copy_first):
    log = Log()
    first = log.queue("s@example.org", message_id="m@x")
    steps = [
        lambda: log.queue("s@example.org", client="f[10.0.0.5]", id="C0FFEE01", message_id="m@x"),
        lambda: log.deliver(first, A, relay="f[10.0.0.5]:25", reply="250 queued as C0FFEE01"),
    ]
    for step in steps if copy_first else reversed(steps):
        step()
    assert totals(await report_of(log.deliver("C0FFEE01", A))) == ONE


async def test_a_pipe_filter_is_known_by_the_message_id():
    log = Log()
    first = log.queue("s@example.org", message_id="m@x")
    log.deliver(first, A, relay="scan", reply="delivered via scan service", daemon="pipe")
    log.remove(first).wait(1).mail("s@example.org", A, client=None, message_id="m@x")
    assert totals(await report_of(log)) == ONE


async def test_a_sieve_redirect_is_no_filter():
    log = Log()
    first = log.queue("s@example.org", message_id="m@x")
    log.deliver(first, A, relay="dovecot", reply="delivered via dovecot service", daemon="pipe")
    log.mail("s@example.org", B, client=None, message_id="m@x")
    assert totals(await report_of(log)) == {"received": 2, "delivered": 2}


async def test_a_mail_that_the_filter_splits_is_still_one():
    log = Log()
    first = log.queue("s@example.org", count=2, message_id="m@x")
    copies = [log.mail("s@example.org", to, client=LOCAL, message_id="m@x") for to in (A, B)]
    for to in (A, B):
        log.deliver(first, to, relay=FILTER, reply=f"250 Ok: queued as {copies[0]}")
    assert totals(await report_of(log)) == {"received": 1, "delivered": 2}


async def test_a_local_script_that_repeats_its_message_id_sends_several_mails():
    log = Log()
    for to in (A, B):
        first = log.queue("app@example.com", client=LOCAL, message_id="m@x")
        copy = log.mail("app@example.com", to, client=LOCAL, message_id="m@x")
        log.deliver(first, to, relay=FILTER, reply=f"250 Ok: queued as {copy}").remove(first)
    assert totals(await report_of(log)) == {"received": 2, "delivered": 2}


async def test_mail_that_the_filter_keeps_is_not_delivered():
    log = Log()
    log.deliver(log.queue("s@example.org"), A, relay=FILTER, reply="250 2.7.0 Ok, quarantined")
    assert totals(await report_of(log)) == {"received": 1}


async def test_a_strangers_reply_cannot_make_another_mail_a_copy():
    log = Log()
    other = log.mail()
    reply = f"250 from MTA(smtp:[127.0.0.1]:10025): 250 Ok: queued as {other}"
    log.deliver(log.queue(A), "x@example.net", relay="mx.example.net[192.0.2.1]:25", reply=reply)
    assert totals(await report_of(log)) == {"received": 2, "delivered": 2}


@pytest.mark.parametrize("id", ["4F5C64474F", "48rT2v1hQrz1J0N"])
async def test_queue_ids_repeat_in_time_and_between_hosts(id):
    one, two = Log("mx1"), Log("mx2")
    one.queue("first@example.org", id=id)
    one.wait(1).mail("second@example.org", id=id)
    two.mail("third@example.org", id=id)
    report = await report_of(one, two)
    assert totals(report) == {"received": 3, "delivered": 2}
    assert len(report.top["senders"]) == 3


async def test_retries_are_deferrals_and_a_notice_is_not_received():
    log = Log()
    id = log.queue(A)
    for _ in range(2):
        log.deliver(id, B, status="deferred", reply="connect to x[192.0.2.1]:25: timed out")
        log.wait(600).say("qmgr", f"{id}: from=<{A}>, size=900, nrcpt=1 (queue active)")
    log.deliver(id, B, status="bounced", reply="host x[192.0.2.1] said: 550 5.1.1 <b@x>: Gone")
    log.say("cleanup", "BEEF01: message-id=<n@x>")
    log.say("qmgr", "BEEF01: from=<>, size=2000, nrcpt=1 (queue active)").deliver("BEEF01", A)
    report = await report_of(log)
    assert totals(report) == ONE | {"deferred": 2, "bounced": 1}
    assert report.top["bounces"] == [("Gone", 1)]
    assert report.top["deferrals"] == [("connect to x:25: timed out", 2)]


@pytest.mark.parametrize(
    ("daemon", "text"),
    [
        ("smtpd", f"NOQUEUE: reject: RCPT from {NAMED}: 450 4.2.0 <{A}>: Later; from=<> to=<{A}>"),
        ("smtpd", f"NOQUEUE: reject: EHLO from {NAMED}:4242: 504 5.5.2 <x>: No; proto=SMTP"),
        ("smtpd", "proxy-reject: END-OF-MESSAGE: 554 5.7.0 Spam; from=<> to=<a@x> proto=SMTP"),
        (
            "postscreen",
            "NOQUEUE: reject: RCPT from [2001:db8::1]:1: 550 5.7.1 No; from=<a>, to=<b>",
        ),
        ("postscreen", "NOQUEUE: reject: CONNECT from [192.0.2.1]:13: too many connections"),
        ("cleanup", f"ABCDE1: milter-reject: END-OF-MESSAGE from {NAMED}: 5.7.1 Spam; from=<a>"),
        ("cleanup", f"ABCDE1: reject: header Subject: x from {NAMED}; from=<a> to=<b>: 5.7.1 No"),
    ],
)
async def test_each_refusal_counts_and_its_mail_is_not_received(daemon, text):
    log = Log().say("smtpd", f"ABCDE1: client={NAMED}").say(daemon, text)
    assert totals(await report_of(log)) == {"rejected": 1}


async def test_what_is_only_a_warning_or_a_probe_counts_nowhere():
    log = Log().say("smtpd", f"NOQUEUE: reject_warning: RCPT from {NAMED}: 550 5.1.1 No")
    log.deliver("ABCDE1", A, status="undeliverable").say("anvil", "statistics: max cache size 1")
    report = await report_of(log)
    assert (totals(report), report.unparsed) == ({}, 0)


async def test_postfix_lines_that_make_no_sense_are_unparsed():
    log = Log().say("smtpd", "gibberish").say("smtp", "ABCDE1: to=<a@example.com>, rel")
    report = await report_of(log.say("usr/sshd", "gibberish"))
    assert (report.unparsed, report.skipped, report.unparsed_samples) == (2, 1, log.lines[:2])


async def test_folded_repeats_count_in_full():
    failure = "warning: unknown[192.0.2.4]: SASL PLAIN authentication failed: x"
    report = await report_of(Log().say("smtpd", f"message repeated 11 times: [ {failure}]"))
    assert found(report) == {("LOG_PASSWORD_GUESSING", "192.0.2.4"): 11}


async def test_an_address_cannot_forge_a_status_or_frame_a_client():
    log = Log()
    forged = '"x>, relay=none, delay=0, dsn=5.1.1, status=bounced (x)"@example.com'
    log.mail("s@example.org", forged)
    for number in range(11):
        log.refuse(f'"{number} reject: RCPT from victim[192.0.2.99]: 550 5.1.1 "@example.com')
    report = await report_of(log)
    assert totals(report) == ONE | {"rejected": 11}
    assert {anomaly.client for anomaly in report.anomalies} == {"203.0.113.9"}


async def test_folded_repeats_cannot_multiply_the_work_without_end():
    failure = "warning: unknown[192.0.2.4]: SASL PLAIN authentication failed: x"
    log = Log()
    for _ in range(50):
        log.say("smtpd", f"message repeated 999999999 times: [ {failure}]").wait(1)
    assert (await report_of(log)).login_failures == 10_000 + 50 * 5
