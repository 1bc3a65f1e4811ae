import pytest

from proxy.check import answers
from proxy.envelope import Client, Envelope, Recipient, parse_ip
from proxy.filter.advice import advise
from proxy.filter.job import Job
from proxy.store import lists
from tests.support.filter import GTUBE
from tests.support.mails import make_mail


@pytest.mark.parametrize(
    ("actions", "expected"),
    [
        ({"trial": True, "spam": "reject"}, b"False; 1.5 / 1.6 / 0.0\r\nAction: no action"),
        ({"spam": "deliver"}, b"False; 1.5 / 1.6 / 0.0\r\nAction: no action"),
        ({"spam": "discard"}, b"Action: add header"),
    ],
)
async def test_the_numbers_follow_the_action(make_pipeline, actions, expected):
    job = Job(make_mail(GTUBE), Envelope())
    result = await (await make_pipeline(actions=actions)).scan(job.raw)
    assert expected in bytes(answers.for_rspamc(advise(job, result, None), job.id))


def test_a_bug_is_temporary_and_quotes_nothing():
    answer = bytes(answers.for_error(None, KeyError("secret")))
    assert answer == b"SPAMD/1.1 75 EX_TEMPFAIL internal error in the filter\r\n"


@pytest.mark.parametrize(
    ("client", "protocol", "expected"),
    [
        ("203.0.113.7", "ESMTP", "reject"),
        ("192.0.2.25", "ESMTP", "tag"),
        ("127.0.0.1", "POP3 (fetchmail-6.4.37)", "tag"),
    ],
)
async def test_mail_that_a_relay_or_fetchmail_has_accepted_is_not_refused(
    make_pipeline, client, protocol, expected
):
    pipeline = await make_pipeline(actions={"spam": "reject"}, relays=["192.0.2.25"])
    # A list's decision skips the stages that would find the fetch.
    await lists.add(pipeline.site.store, lists.ListName.BLOCK, ["example.net"])
    await pipeline.refresh()
    raw = make_mail(Received=f"from a.example.net [198.51.100.1] by pc with {protocol}")
    to = (Recipient("user@example.com"),)
    job = Job(raw, Envelope("a@example.net", to, client=Client(parse_ip(client))))
    assert advise(job, await pipeline.scan(raw, job.envelope), None).action == expected
