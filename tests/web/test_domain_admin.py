"""What a domain administrator can do. `test_access` shows what they cannot."""

import pytest

from proxy.store import accounts, lists, quarantine, users
from tests.support.console import ADMIN, DOMAIN_ADMIN, GTUBE, PASSWORD, THEIR_DOMAIN, USER
from tests.support.mails import make_mail

CLERK = f"clerk@{THEIR_DOMAIN}"
LOOKALIKES = ["a@myshop.example", "a@sub.shop.example", "a@shop.example.com"]


@pytest.fixture
async def console(make_console, store_url):
    domains = [".example.com", ".shop.example", "myshop.example"]
    return await make_console(local_domains=domains, store={"url": store_url})


async def test_they_see_and_release_only_their_domains_copies(console, sink):
    mail_id = await console.receive(make_mail(GTUBE), USER, CLERK, *LOOKALIKES, held="spam")
    api, browser = await console.api(DOMAIN_ADMIN), await console.browser(DOMAIN_ADMIN)
    for path in ("/messages", f"/messages/{mail_id}", "/quarantine", f"/quarantine/{mail_id}"):
        for seen in ((await api.get(f"/api{path}")).text, (await browser.get(path)).text):
            assert CLERK in seen, path
            assert not any(other in seen for other in (USER, *LOOKALIKES)), path
    for search in ("messages?recipient=", "quarantine?text="):
        assert mail_id in (await api.get(f"/api/{search}clerk")).text
        assert mail_id not in (await api.get(f"/api/{search}user")).text

    await api.post("/api/quarantine/block", json={"ids": [mail_id]})
    assert await lists.table_of(console.store, "@shop.example") == {"sender@example.net": "block"}
    assert await lists.show(console.store) == []
    await api.post("/api/quarantine/release", json={"ids": [mail_id]})
    assert sink.to(CLERK)
    assert (await quarantine.get(console.store, mail_id)).recipients == [USER, *LOOKALIKES]

    infected = await console.receive(make_mail(), CLERK, held="virus")
    assert (await api.post("/api/quarantine/release", json={"ids": [infected]})).status_code == 400


async def test_they_change_their_domain_and_its_users_only(console):
    api = await console.api(DOMAIN_ADMIN)
    entry = {"list": "block", "entries": ["example.net"]}
    for path, fields, status in (
        ("lists", entry, 200),
        ("lists", entry | {"user": CLERK}, 200),
        ("lists", entry | {"user": "@example.com"}, 403),
        ("preferences", {"user": CLERK, "threshold": 4, "languages": ["en, zh"]}, 200),
        ("preferences", {"user": LOOKALIKES[1], "threshold": 4}, 403),
        ("policy", {"spam": 3}, 200),
        ("policy", {"spam": 3, "domain": "sub.shop.example"}, 403),
        ("policy", {"spam_action": "discard"}, 400),
    ):
        assert (await api.post(f"/api/{path}", json=fields)).status_code == status, (path, fields)
    assert console.pipeline.site.policies.changes == {THEIR_DOMAIN: {"score.spam": 3}}
    assert set(await lists.versions(console.store)) == {"@shop.example", CLERK}
    assert (await users.profile_of(console.store, CLERK)).languages == ("en", "zh")
    assert (await api.get("/api/preferences")).json()["users"] == [CLERK]


async def test_an_administrator_gives_and_takes_domains(make_console):
    console, name = await make_console(), "keeper@example.org"
    browser = await console.browser(ADMIN)
    new = {"name": name, "password": PASSWORD, "role": "domain-admin"}
    assert "Name the domains" in (await browser.post("/accounts", **new, domains="")).text
    await browser.post("/accounts", **new, domains="Example.org，例子.example")
    theirs = await console.api(name)

    async def domains():
        return (await accounts.get(console.store, name)).domains

    assert await domains() == ("example.org", "xn--fsqu00a.example")
    await browser.post("/accounts/change", name=name, domains="例子.example")
    assert (await theirs.get("/api/policy?domain=example.org")).status_code == 403
    assert (await theirs.get("/api/policy?domain=例子.example")).status_code == 200
    await browser.post("/accounts/change", name=name, role="user", domains="例子.example")
    assert await domains() == ()
