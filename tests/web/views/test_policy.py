from proxy.store import audit, policy_changes
from tests.support.console import ADMIN, GTUBE, USER
from tests.support.mails import make_mail


async def test_thresholds_and_weights_are_live_and_audited(console):
    api = await console.api(ADMIN)

    async def verdict_after(path, **fields):
        assert (await api.post(f"/api/{path}", json=fields)).status_code == 200
        return (await console.pipeline.scan(make_mail(GTUBE), users=[USER])).for_user(USER).verdict

    assert await verdict_after("policy", spam=5000) == "gray"
    assert await verdict_after("policy", domain="Example.com", spam=2) == "spam"
    assert await verdict_after("policy/weights", code="gtube", weight=0) == "ham"
    assert await verdict_after("policy/weights", code="GTUBE", weight=None) == "spam"
    assert await verdict_after("policy", domain="example.com", spam=None) == "gray"
    assert [(each.actor, each.detail) for each in await audit.search(console.store)][::-1] == [
        (ADMIN, "site score.spam: 1.6 -> 5000"),
        (ADMIN, "example.com score.spam: 5000 -> 2"),
        (ADMIN, "site score.weights.GTUBE: - -> 0"),
        (ADMIN, "site score.weights.GTUBE: 0 -> -"),
        (ADMIN, "example.com score.spam: 2 -> 5000"),
    ]


async def test_a_bad_value_is_named_and_changes_nothing(console):
    api = await console.api(ADMIN)
    for path, fields, cause in (
        ("policy", {"spam": 0.5}, "score.gray (0.8) must not be above score.spam (0.5)"),
        ("policy", {"gray": 1, "sure": 1.2}, "must not be above score.sure"),
        ("policy", {"gray": 0}, "above 0"),
        ("policy", {"domain": "a b", "spam": 2}, "not a domain"),
        ("policy", {"languages": ["English"]}, "as codes"),
        ("policy/weights", {"code": "GTUB", "weight": 1}, "did you mean GTUBE"),
        ("policy/weights", {"code": "GTUBE", "weight": -1}, "from 0 to 100"),
        ("policy/weights", {"code": "LIST_BLOCKED", "weight": 0}, "cannot be changed"),
    ):
        assert cause in (await api.post(f"/api/{path}", json=fields)).json()["error"]
    assert await policy_changes.load(console.store) == {}


async def test_a_search_of_the_rules_leads_to_a_built_in_code(console):
    page = await (await console.browser(ADMIN)).get("/rules", text="link_shortener")
    assert "<code>LINK_SHORTENER</code>" in page.text
    assert 'href="/quality?text=LINK_SHORTENER_HIDDEN"' in page.text
