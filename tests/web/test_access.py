"""Walks every route, as page and as API, as each role and as a stranger."""

import re
from dataclasses import dataclass
from typing import get_origin

import pytest

from proxy.store import accounts, audit, lists, log_reports, policy_changes, quarantine, users
from proxy.store.lists import ListName
from proxy.store.users import Profile
from proxy.web.app import VIEWS
from proxy.web.forms import Upload
from tests.support.console import (
    ADMIN,
    DOMAIN_ADMIN,
    GTUBE,
    GUEST,
    OTHER,
    OTHER_GUEST,
    THEIR_DOMAIN,
    USER,
)
from tests.support.maillog import Log, upload
from tests.support.mails import make_mail

ROUTES = [route for routes in VIEWS.values() for route in routes]
SECRET = "secret"
NO_FILTERS = ("spam", "code", "weight")

# Written apart from the routes' own declarations, so that a slip in one of those shows.
OPEN_TO = {
    USER: r"/account(/.*)?|/(check|lists|preferences|messages|quarantine)(?!.*(forget|raw)).*",
    GUEST: r"/account(/.*)?|/logs(?!/blocks|.*accept).*",
    None: r"(?!)",
    ADMIN: r".*",
}
OPEN_TO[DOMAIN_ADMIN] = OPEN_TO[USER] + "|/policy"


@dataclass
class Others:
    """What belongs to another user and another guest. Its texts all hold SECRET."""

    mail_id: str
    report_id: str
    token_id: str

    def path(self, route):
        of_logs = route.path.startswith("/logs")
        return route.path.format(id=self.report_id if of_logs else self.mail_id)

    def fields(self, route, naming_them):
        values = {
            "id": self.token_id if "token" in route.path else self.mail_id,
            "ids": self.mail_id,
            "term": "A1B2C3D4E5",
            "name": OTHER,
            "list": "block",
            "entries": "listed@example.org",
            "spam": True,
            "threshold": 9,
            "current": "not the password",
            "password": "a new password",
            "mail": "Hello",
            "rule": "",
            "code": "GTUBE",
            "enabled": False,
            "account": OTHER,
            "address": "203.0.113.9",
            **({"user": OTHER, "recipients": OTHER, "recipient": OTHER} if naming_them else {}),
            **({"domain": "example.com"} if naming_them else {}),
            "sure": 9,
            "weight": 0,
        }
        declared = route.model.model_fields if route.model else {}
        return {
            name: [values[name]] if get_origin(field.annotation) is list else values[name]
            for name, field in declared.items()
            if name in values and not (route.method == "GET" and name in NO_FILTERS)
        }


async def belongings(console):
    store = console.store
    raw = make_mail(html=f"<p>A {SECRET} text</p>", Subject=f"A {SECRET} subject")
    mail_id = await console.receive(raw, OTHER, held="spam", queue_id="A1B2C3D4E5")
    await lists.add(store, ListName.BLOCK, [f"{SECRET}@example.org", "listed@example.org"], OTHER)
    await lists.add(
        store, ListName.BLOCK, [f"{SECRET}@example.org", "listed@example.org"], "@example.com"
    )
    await policy_changes.save(store, f"{SECRET}.example", {"score.spam": 3})
    await users.save_profile(store, Profile(OTHER, threshold=3))
    await users.save_profile(store, Profile(f"{SECRET}@example.com", threshold=3))
    await console.api(OTHER)
    log = Log(SECRET).guess()
    log.mail(f"{SECRET}@example.org", OTHER, id="A1B2C3D4E5")
    await upload(store, log)
    cover, _ = await upload(store, log, owner=OTHER_GUEST)
    return Others(mail_id, cover.id, (await accounts.tokens_of(store, OTHER))[0].id)


async def state_of_others(store):
    return (
        await quarantine.search(store),
        await lists.show(store, None, OTHER),
        await lists.show(store),
        await lists.show(store, None, "@example.com"),
        {
            d: values
            for d, values in (await policy_changes.load(store)).items()
            if d != THEIR_DOMAIN
        },
        await users.profile_of(store, OTHER),
        await accounts.tokens_of(store, OTHER),
        await accounts.password_hash_of(store, OTHER),
        await log_reports.summaries(store, OTHER_GUEST),
        await log_reports.summaries(store, ""),
    )


async def walk(console, name, others):
    """Yields each route with the API's answer and the page's."""
    api = await console.api(name) if name else await console.http()
    browser = await console.browser(name)
    for naming_them in (False, True):
        for route in ROUTES:
            path, fields = others.path(route), others.fields(route, naming_them)
            if naming_them and fields == others.fields(route, False):
                continue
            if route.method == "GET":
                answer = await api.get(f"/api{path}", params=fields)
                yield route, answer, await browser.get(path, **fields)
                continue
            declared = route.model.model_fields if route.model else {}
            files = {n: ("mine.txt", b"a@example.org") for n in ("file", "files") if n in declared}
            is_upload = route.model and issubclass(route.model, Upload)
            body = {"data": fields, "files": files} if is_upload else {"json": fields}
            answer = await api.post(f"/api{path}", **body)
            yield route, answer, await browser.post(path, files or None, **fields)


@pytest.mark.parametrize(
    "name", [None, USER, GUEST, DOMAIN_ADMIN], ids=["stranger", "user", "guest", "domain-admin"]
)
async def test_nobody_sees_or_changes_what_is_anothers(make_console, store_url, sink, name):
    console = await make_console(store={"url": store_url})
    others = await belongings(console)
    before = await state_of_others(console.store)

    async for route, answer, page in walk(console, name, others):
        assert SECRET not in answer.text + page.text, route
        assert max(answer.status_code, page.status_code) < 500, route
        if name is None:
            assert (answer.status_code, page.url.path) == (401, "/sign-in"), route
        elif not re.fullmatch(OPEN_TO[name], route.path):
            assert (answer.status_code, page.status_code) == (403, 403), route
        elif "{id}" in route.path:
            assert (answer.status_code, page.status_code) == (404, 404), route
        elif route.method == "GET" and "user" not in answer.request.url.params:
            assert (answer.status_code, page.status_code) == (200, 200), route

    assert await state_of_others(console.store) == before
    assert sink.mails == []


async def test_the_same_walk_shows_an_administrator_everything(console, sink):
    others, revealing = await belongings(console), set()
    async for route, answer, page in walk(console, ADMIN, others):
        assert {answer.status_code, page.status_code} <= {200, 400, 404}, (route, answer.text)
        if SECRET in answer.text and SECRET in page.text:
            revealing.add(route.path)
    assert revealing >= {
        *(
            "/messages",
            "/messages/{id}",
            "/lists",
            "/policy",
            "/preferences",
            "/logs/reports/{id}",
            "/logs/trace",
        ),
        *("/quarantine", "/quarantine/{id}", "/quarantine/{id}/html", "/quarantine/{id}/raw"),
    }
    assert sink.to(OTHER)


async def test_no_route_escapes_the_walk(console):
    walked = {prefix + route.path for route in ROUTES for prefix in ("", "/api")}
    public = {"/", "/sign-in", "/sign-out", "/language", "/release", "/static", "/api/openapi.json"}
    assert {route.path for route in console.app.routes} == walked | public


async def test_following_a_link_changes_nothing(console, sink):
    others = await belongings(console)
    browser = await console.browser(ADMIN)
    before = await state_of_others(console.store), await audit.search(console.store)
    for route in ROUTES:
        await browser.get(others.path(route), **others.fields(route, True))
    assert (await state_of_others(console.store), await audit.search(console.store)) == before
    assert sink.mails == []


async def test_a_user_learns_nothing_of_a_mails_other_recipients(console):
    hidden = "blind-copy@example.com"
    await lists.add(console.store, ListName.ALLOW, ["sender@example.net"], hidden)
    await console.pipeline.refresh()
    raw = make_mail(GTUBE, Received=f"by mx.example.com for <{hidden}>", Message_ID=None)
    mail_id = await console.receive(raw, hidden, USER, held="spam", queue_id="A1B2C3D4E5")
    log = Log().wait(86_400)
    log.filtered("sender@example.net", hidden, USER, id="A1B2C3D4E5")
    await upload(console.store, log)
    user, admin = await console.api(USER), await console.api(ADMIN)

    for path in ("messages", f"messages/{mail_id}", "quarantine", f"quarantine/{mail_id}"):
        assert hidden in (await admin.get(f"/api/{path}")).text
        seen = (await user.get(f"/api/{path}")).text
        assert mail_id in seen
        assert not re.search('blind-copy|nrcpt|LIST_|"number": 1, "recipient"', seen), path
    way = (await user.get(f"/api/messages/{mail_id}")).json()["way"]
    assert [step["detail"] for step in way if step["what"] == "sent"] == [USER, USER]
    assert [step["what"] for step in way].count("connected") == 1
    for probe in ("messages?recipient=blind", "quarantine?text=blind"):
        assert mail_id in (await admin.get(f"/api/{probe}")).text
        assert mail_id not in (await user.get(f"/api/{probe}")).text


async def test_a_user_sees_mail_to_their_tags_and_aliases(make_console):
    console = await make_console(users={"aliases": {"sales@example.com": USER}})
    for address in ("User+shop@example.com", "sales@example.com", "user@example.org"):
        await console.receive(make_mail(Subject=address), address)
    found = (await (await console.api(USER)).get("/api/messages")).json()["messages"]
    assert [mail["subject"] for mail in found] == ["sales@example.com", "User+shop@example.com"]


@pytest.mark.parametrize("target", [OTHER, "user@example.org"])
async def test_a_forward_does_not_open_its_targets_mail(make_console, target):
    console = await make_console(users={"aliases": {USER: target}})
    await console.receive(make_mail(Subject=SECRET), target, held="spam")
    api = await console.api(USER)
    for path in ("messages", "quarantine", "lists", "preferences"):
        answer = await api.get(f"/api/{path}")
        assert (answer.status_code, SECRET in answer.text) == (200, False), path
