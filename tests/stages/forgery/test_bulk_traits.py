import pytest

from proxy.envelope import Envelope
from tests.support.detection import assess
from tests.support.learning import mails_about, teach
from tests.support.mails import make_mail


@pytest.mark.parametrize(
    ("fields", "code"),
    [
        ({"X_Priority": "1 (Highest)"}, "FORGERY_MARKED_URGENT"),
        ({"X_Priority": "3"}, None),
        ({"From": "given@gmail.com"}, "FORGERY_FREE_MAIL_UNSIGNED"),
        ({"From": "given@gmail.com", "DKIM_Signature": "v=1; d=gmail.com; s=one"}, None),
    ],
)
async def test_habit_of_a_bulk_sender(found, fields, code):
    assert await found(**fields) == ({code} if code else set())


async def test_a_draft_is_not_blamed(found):
    assert await found(Envelope(), From="given@gmail.com", X_Priority="1") == set()


@pytest.mark.parametrize(("urgent_ham", "weighs"), [(0, True), (60, False)])
async def test_urgency_weighs_only_where_the_sites_labels_bear_it_out(
    make_pipeline, urgent_ham, weighs
):
    pipeline = await make_pipeline(stages={"off": ["svm", "bayes"]})
    arrived = {"Received": "by mx.example.com; Mon, 02 Mar 2026 09:00:00 +0000"}
    urgent = arrived | {"X_Priority": "1"}
    assert (await assess(pipeline, make_mail(**urgent))).score == 0
    await teach(pipeline, mails_about("pills", 60, **urgent), True)
    await teach(pipeline, mails_about("work", urgent_ham, **urgent), False)
    await teach(pipeline, mails_about("garden", 60, **arrived), False)
    assert ((await assess(pipeline, make_mail(**urgent))).score > 0.8) == weighs
