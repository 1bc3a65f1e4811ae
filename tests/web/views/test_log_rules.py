from proxy.maillog.detection.rulebook import all_rules
from proxy.store import log_rules
from tests.support.console import ADMIN

GUESSING = "LOG_PASSWORD_GUESSING"


async def test_only_what_was_changed_of_a_shipped_rule_is_kept_and_can_be_reset(console):
    browser, api = await console.browser(ADMIN), await console.api(ADMIN)
    shipped = (await api.get(f"/api/log-rules/edit?code={GUESSING}")).json()["rule"]
    form = {name: "" if value is None else value for name, value in shipped.items()}
    await browser.post("/log-rules", **form | {"limit": 3})
    assert await log_rules.all_choices(console.store) == {GUESSING: {"limit": 3}}
    await browser.post("/log-rules/remove", code=GUESSING)
    assert await log_rules.all_choices(console.store) == {}


async def test_a_rule_of_the_sites_own(console):
    api = await console.api(ADMIN)
    rule = {"code": "shops", "sentence": "A shop wrote.", "field": "sender", "pattern": "(shop"}
    assert (await api.post("/api/log-rules", json=rule)).status_code == 400
    await api.post("/api/log-rules", json=rule | {"pattern": "^shop@"})
    await api.post("/api/log-rules", json={"code": "SHOPS", "enabled": False})
    saved = (await all_rules(console.store))[-1]
    assert (saved.code, saved.pattern, saved.enabled) == ("SHOPS", "^shop@", False)
