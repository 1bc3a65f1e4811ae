import json
import time

import pytest

from proxy.maillog.reading.timeline import Timeline
from proxy.maillog.tracing.trace import follow, trace_stored
from proxy.store import history
from tests.support.maillog import FILTER, Log, files_of, upload

SENDER, USER = "sender@example.org", "user@example.com"
ARRIVAL = ["connected", "submitted", "identified", "queued"]
FILTERED = [*ARRIVAL, *ARRIVAL, "sent", "removed", "sent", "removed"]


def traced(term, *logs):
    return follow(Timeline(files_of(*logs), time.time()), term)


def words(journey):
    return [step.what for step in journey.steps]


@pytest.mark.parametrize("term", ["{0}", "{1}", "<{0}@example.org>", SENDER.upper(), USER])
async def test_every_name_leads_to_the_whole_way_in_files_and_in_the_store(store, term):
    log = Log()
    log.filtered("other@example.org", "else@example.com")
    term = term.format(*log.filtered(SENDER, USER))
    [journey] = traced(term, log)
    assert (words(journey), journey.sender) == (FILTERED, SENDER)
    await upload(store, log)
    assert await trace_stored(store, term) == [journey]
    assert await trace_stored(store, term, "guest@example.net") == []


async def test_a_repeated_queue_id_is_two_mails(any_store):
    log = Log()
    for sender in ("a@example.org", "b@example.org"):
        log.wait(1).mail(sender, id="ABCDE1")
    await upload(any_store, log)
    journeys = await trace_stored(any_store, "ABCDE1")
    assert [journey.sender for journey in journeys] == ["a@example.org", "b@example.org"]


async def test_refusals_are_traced_each_with_its_connection(store):
    log = Log().say("smtpd", "connect from unknown[203.0.113.9]").refuse("x@example.com")
    await upload(store, log.refuse(USER))
    for journeys in (traced(USER, log), await trace_stored(store, USER)):
        assert list(map(words, journeys)) == [["connected", "refused"]]


def test_a_mail_is_followed_to_the_next_server():
    front, back = Log("front"), Log("back")
    first, second = front.queue(SENDER), back.wait(1).mail(SENDER)
    front.deliver(first, USER, relay="back[192.0.2.2]:25", reply=f"250 Ok: queued as {second}")
    [journey] = traced(first, back, front)
    assert (journey.steps[-1].server, journey.steps[-1].what) == ("back", "removed")


@pytest.mark.parametrize("through_syslog", [True, False])
def test_our_verdict_from_our_own_log_stands_in_the_middle(through_syslog):
    log, ours = Log(), Log("filter")
    first, _ = log.filtered()
    stamp = time.strftime("%FT%TZ", time.gmtime(log.now))
    line = json.dumps(
        {"event": "mail", "time": stamp, "queue_id": first, "verdict": "spam", "score": 3.5}
    )
    [journey] = traced(first, log, ours.say("checkspam", line) if through_syslog else line)
    assert words(journey) == [*ARRIVAL, "judged", *FILTERED[4:]]
    assert journey.verdict == "spam, score 3.5"


def test_our_verdict_from_our_reply():
    log = Log()
    id = log.queue(SENDER)
    reply = "250 2.7.0 Ok, quarantined, checkspam id=abc verdict=virus score=0.5"
    log.deliver(id, USER, relay=FILTER, reply=reply)
    assert traced("abc", log)[0].verdict == "virus, score 0.5"


async def test_our_verdict_from_the_history_which_also_knows_our_id(store):
    log = Log()
    first, _ = log.filtered()
    judged = history.HistoryEntry(
        "ours1", log.now, "gray", 0.9, SENDER, SENDER, "", (), queue_id=first
    )
    await history.record(store, [judged])
    await upload(store, log)
    [journey] = await trace_stored(store, "ours1")
    assert (words(journey)[4], journey.verdict) == ("judged", "gray, score 0.9")


def test_a_step_that_names_a_recipient_says_so():
    log = Log()
    id = log.queue(SENDER, count=2)
    log.say("smtp", f"{id}: host x[192.0.2.1] said: 450 <secret@example.com> later")
    log.say(
        "cleanup", f"{id}: warning: header X: y from z; from=<{SENDER}> to=<secret@example.com>"
    )
    log.deliver(id, "secret@example.com").deliver(id, USER)
    visible = [step for step in traced(id, log)[0].steps if step.recipient in (None, USER)]
    assert "secret" not in str(visible)


def one_of_each():
    log = Log().refuse(USER, client="unknown[192.0.2.1]")
    log.guess(2, "unknown[2001:db8::2]", account="bob")
    log.say("smtpd", "connect from a.example[192.0.2.3]")
    log.say("smtpd", "disconnect from a.example[192.0.2.3] commands=0/0")
    log.say("postscreen", "PREGREET 11 after 0.1 from [192.0.2.4]:4000: EHLO x")
    log.queue(SENDER, client="localhost[127.0.0.1]", more=", orig_client=unknown[192.0.2.5]")
    log.queue(SENDER, client="unknown[192.0.2.10]", more=", sasl_method=PLAIN, sasl_username=ann")
    return log.guess(1, "unknown[2001:db8::2:1]")


async def test_a_client_or_account_is_found_whatever_it_did(store):
    log = one_of_each()
    await upload(store, log)
    for term, ending in {
        "192.0.2.1": ["refused"],
        "[2001:DB8:0::2]": ["failed to sign in"] * 2,
        "bob": ["failed to sign in"] * 2,
        "192.0.2.3": ["noted"],
        "192.0.2.4": ["noted"],
        "192.0.2.5": ARRIVAL,
        "ann": ARRIVAL,
    }.items():
        [in_file], [stored] = traced(term, log), await trace_stored(store, term)
        assert words(stored) == words(in_file)[-len(ending) :] == ending, term


@pytest.mark.parametrize(
    ("term", "traces"),
    [
        ("a.example", [["connected", "noted"]]),
        ("host.example.net", [["refused"]]),
        ("example.org", [ARRIVAL, ARRIVAL]),
        ("192.0.2.6", [["signed in"]]),
        ("192.0.2", []),
    ],
)
def test_in_files_any_whole_name_is_found(term, traces):
    assert list(map(words, traced(term, one_of_each().imap_login("eve", "192.0.2.6")))) == traces
