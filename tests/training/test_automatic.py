from dataclasses import replace

import pytest

from proxy.findings import Reason
from proxy.training.automatic import AutomaticLearner
from proxy.training.status import status_of
from tests.support.learning import mail_about

ACCUSED = {"links": 2, "forgery": 1.5}


@pytest.mark.parametrize(
    ("automatic", "points", "spam_and_ham"),
    [
        (False, ACCUSED, (0, 0)),
        (True, ACCUSED, (1, 0)),
        (True, {"rules": 5}, (0, 0)),
        (True, {"svm": 5, "bayes": 1, "bulk": 1, "rules": 1}, (0, 0)),
        (True, {"svm": -5}, (0, 0)),
        (True, {"auth": -1}, (0, 1)),
        (True, {"auth": -2, "links": 1}, (0, 0)),
    ],
)
async def test_only_clear_evidence_of_other_stages_is_learnt(
    make_pipeline, automatic, points, spam_and_ham
):
    pipeline = await make_pipeline(learn={"automatic": automatic}, stages={"off": ["shape"]})
    scan_result = await pipeline.scan(mail_about("garden", 0))
    reasons = tuple(Reason("CODE", stage, hits, 1, "", "") for stage, hits in points.items())
    learner = AutomaticLearner(pipeline)
    learner.offer(replace(scan_result, overall=replace(scan_result.overall, reasons=reasons)))
    await learner.flush()
    status = await status_of(pipeline.site.store, pipeline.site.settings)
    assert (status.spam, status.ham) == spam_and_ham
