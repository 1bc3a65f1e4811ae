import pytest

from proxy.check import answers
from proxy.envelope import Envelope
from proxy.filter.advice import advise
from proxy.filter.job import Job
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
