"""An address that has an account is its own user, whatever the delimiters and aliases say."""

import pytest

from proxy.errors import InputError
from proxy.operations import accounts
from proxy.store import accounts as stored
from proxy.store.accounts import Role
from tests.support.console import ADMIN, PASSWORD
from tests.support.mails import make_mail

MARY, JANE = "mary@example.com", "mary-jane@example.com"
JOHN, BRANCH = "john@example.com", "john@example.org"
USERS = {
    "delimiters": "+-",
    "aliases": {BRANCH: JOHN, "sales@example.com": JANE, "@old.example": "@example.com"},
}
MAIL_OF = {
    MARY: {MARY, "mary-shop@example.com", "mary-janet@example.com"},
    JANE: {JANE, "Mary-Jane+x@EXAMPLE.com.", "sales@example.com", "mary-jane-y@old.example"},
    JOHN: {JOHN},
    BRANCH: {BRANCH, "john+x@example.org"},
}


@pytest.mark.parametrize("accounts_first", [True, False])
async def test_each_sees_only_their_own_mail(make_console, store_url, accounts_first):
    console = await make_console(users=USERS, local_domains=[], store={"url": store_url})

    async def add_accounts():
        for name in MAIL_OF:
            await stored.add(console.store, name, Role.USER)

    if accounts_first:
        await add_accounts()
        await console.pipeline.refresh()
    everyone = sorted(set().union(*MAIL_OF.values()))
    ids = {to: await console.receive(make_mail(Subject=to), to, held="spam") for to in everyone}
    await add_accounts()

    for name, addresses in MAIL_OF.items():
        api = await console.api(name)
        for path, key in (("quarantine", "mails"), ("messages", "messages")):
            found = (await api.get(f"/api/{path}")).json()[key]
            assert {mail["subject"] for mail in found} == addresses
        others = [ids[address] for address in everyone if address not in addresses]
        assert (await api.post("/api/quarantine/delete", json={"ids": others})).status_code == 400
        assert (await api.get("/api/lists")).json()["owner"] == name


async def test_commands_and_a_running_judge_follow_the_accounts(make_console, cli):
    console = await make_console(users=USERS)
    await console.receive(make_mail(), JANE, held="spam")
    assert console.pipeline.site.local_users.user_of(JANE) == MARY

    added = cli("accounts", "add", JANE, stdin=PASSWORD.encode(), users=USERS)
    assert f"a tag or an alias of {MARY}" in added.errors
    await console.pipeline.refresh()
    assert console.pipeline.site.local_users.user_of(JANE) == JANE
    assert JANE in cli("lists", "add", "block", "example.net", "--user", JANE, users=USERS).text
    assert cli("status", "--json", "--user", JANE, users=USERS).records[0]["user"] == JANE
    assert cli("users", "erase", MARY, "--yes", users=USERS).status == 0
    assert len(cli("quarantine", "list", "--json", "--user", JANE, users=USERS).records) == 1

    cli("accounts", "remove", JANE, users=USERS)
    await console.pipeline.refresh()
    assert console.pipeline.site.local_users.user_of(JANE) == MARY
    assert cli("quarantine", "list", "--json", "--user", MARY, users=USERS).records == []


@pytest.mark.parametrize(
    ("first", "second"),
    [
        ("bob@example.com", "bob@example.com."),
        ("bob@example.com", "bob@example.com。"),
        ("bob@example.com", "bob@ｅxample.com"),
        ("bob@例子.example", "bob@xn--fsqu00a.example"),
        ("bob@xn--fsqu00a.example", "bob@例子.example"),
    ],
)
async def test_a_second_spelling_opens_no_mail(console, first, second):
    await accounts.add(console.store, first, PASSWORD, Role.USER)
    with pytest.raises(InputError):
        await accounts.add(console.store, second, PASSWORD, Role.USER)
    await stored.add(console.store, second, Role.USER)  # As an older release allowed.
    await console.receive(make_mail(), second, held="spam")
    assert (await (await console.api(first)).get("/api/quarantine")).json()["count"] == 1
    assert (await (await console.api(second)).get("/api/quarantine")).status_code == 403


async def test_a_reset_of_the_password_ends_tokens_and_sign_ins(console):
    await accounts.add(console.store, MARY, PASSWORD, Role.USER)
    api, browser, admin = (
        await console.api(MARY),
        await console.browser(MARY),
        await console.api(ADMIN),
    )
    await admin.post("/api/accounts/change", json={"name": MARY, "password": "another password"})
    assert (await api.get("/api/account")).status_code == 401
    assert (await browser.get("/account")).url.path == "/sign-in"
    assert (await admin.get("/api/account")).status_code == 200
