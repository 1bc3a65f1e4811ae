import pytest

from proxy.errors import InputError
from proxy.maillog.detection.rulebook import (
    add_rule,
    all_rules,
    change_rule,
    draft_rule,
    remove_rule,
)
from proxy.maillog.detection.shipped import SHIPPED
from tests.support.maillog import Log, found, report_of

GUESSING = "LOG_PASSWORD_GUESSING"


@pytest.mark.parametrize("rule", SHIPPED, ids=lambda rule: rule.code)
def test_shipped_rules_pass_the_checks_of_a_sites_own(rule):
    assert rule.check() is None


async def test_a_rule_is_changed_switched_off_and_put_back(any_store):
    log = Log().guess(4)
    await change_rule(any_store, GUESSING.lower(), limit="3")
    assert found(await report_of(log, store=any_store)) == {(GUESSING, "203.0.113.9"): 4}
    assert (await change_rule(any_store, GUESSING, enabled=False)).limit == 3
    assert found(await report_of(log, store=any_store)) == {}
    await remove_rule(any_store, GUESSING)
    assert await all_rules(any_store) == list(SHIPPED)


async def test_a_sites_own_signature_and_behaviour(store):
    await add_rule(store, "LOTTERY", sentence="彩票", field="sender", pattern="^WIN.*@")
    options = {"event": "refusal", "source": "client", "field": "reason", "pattern": "unknown"}
    await add_rule(store, "REFUSED", sentence="Refused.", limit=1, window=60, **options)
    log = Log().refuse("a@example.com").refuse("b@example.com").refuse("c@x", reply="554 No")
    log.mail("winner@example.org")
    assert found(await report_of(log, store=store)) == {
        ("LOTTERY", "winner@example.org"): 1,
        ("REFUSED", "203.0.113.9"): 2,
    }


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"field": "sender"}, "either a pattern or a limit"),
        ({"field": "sender", "pattern": "(?=a)"}, "not valid RE2"),
        ({"field": "size", "pattern": "1"}, "a field that holds text"),
        ({"field": "subject", "limit": 1}, "field should be 'client'"),
        ({"window": 60}, "needs a limit"),
        ({"window": 0, "limit": 1}, "1 second to 7 days"),
        ({"window": "soon", "limit": 1}, "window should be a valid integer"),
        ({"window": 60, "limit": 1, "factor": "nan"}, "the factor is"),
        ({"window": 60, "limit": 1, "source": "size"}, "the source is one of"),
        ({"window": 60, "limt": 1}, "no option 'limt'"),
        ({"window": 60, "limit": 1, "sentence": " "}, "needs a sentence"),
    ],
)
async def test_a_rule_that_cannot_run_is_refused_with_the_cause(store, options, cause):
    with pytest.raises(InputError, match=cause):
        await add_rule(store, "MINE", **{"sentence": "Mine."} | options)
    assert await all_rules(store) == list(SHIPPED)


async def test_a_draft_is_tried_in_place_of_the_rules_in_force():
    draft = draft_rule("any", sentence="Any.", field="sender", pattern=".", limit="")
    report = await report_of(Log().guess().refuse("a@example.com"), rules=[draft])
    assert found(report) == {("ANY", "prober@example.net"): 1}
