import time

import pytest

from proxy.errors import InputError
from proxy.findings import Reason
from proxy.pipeline.replay import replay
from proxy.store import history


async def test_what_a_threshold_or_a_weight_would_have_changed(make_pipeline, store):
    pipeline = await make_pipeline(score={"weights": {"RULE_AD_LABEL": 0.9}})
    advert = (Reason("RULE_AD_LABEL", "rules", 1, 0.9, "", ""),)
    mails = [("ad", time.time(), advert), ("old", 0, advert), ("plain", time.time(), ())]
    entries = [
        history.HistoryEntry(name, at, "", 0, "", "", "", (), reasons)
        for name, at, reasons in mails
    ]
    await history.record(store, entries)
    since = time.time() - 60
    stricter = await replay(pipeline, since, spam=0.5)
    assert (stricter.mails, stricter.examples) == (2, [("ad", "gray", "spam")])
    assert (await replay(pipeline, since, weights={"RULE_AD_LABEL": 0})).changes == {
        ("gray", "ham"): 1
    }
    with pytest.raises(InputError, match="did you mean RULE_AD_LABEL"):
        await replay(pipeline, since, weights={"RULE_AD_LABL": 0})
