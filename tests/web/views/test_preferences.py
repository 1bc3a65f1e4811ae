from proxy.store.users import Profile, profile_of
from tests.support.console import ADMIN, USER


async def test_the_api_changes_only_what_it_names_and_a_form_can_clear_it_all(console):
    api = await console.api(USER)
    choices = {"threshold": 3, "wanted_kinds": ["advertising"], "summary": True}
    await api.post("/api/preferences", json=choices)
    await api.post("/api/preferences", json={"personal_weight": "number", "weight_number": 0.25})
    assert await profile_of(console.store, USER) == Profile(
        USER, 3, None, "0.25", ("advertising",), True
    )

    emptied = {"threshold": "", "wanted_kinds": "", "summary": "false", "personal_weight": "auto"}
    await (await console.browser(ADMIN)).post("/preferences", user=USER, **emptied)
    assert await profile_of(console.store, USER) == Profile(USER)


async def test_bad_choices_are_refused(console):
    api = await console.api(USER)
    for bad in (
        {"threshold": 0},
        {"threshold": "nan"},
        {"wanted_kinds": ["pies"]},
        {"language": "fr"},
        {"personal_weight": "number"},
        {"personal_weight": "number", "weight_number": 2},
    ):
        assert (await api.post("/api/preferences", json=bad)).status_code == 400, bad
    assert (await (await console.api(ADMIN)).post("/api/preferences", json={})).status_code == 400
    assert await profile_of(console.store, USER) == Profile(USER)
