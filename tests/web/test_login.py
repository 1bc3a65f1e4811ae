import time

from proxy.operations import accounts
from proxy.store import accounts as stored
from proxy.store import audit
from proxy.store.accounts import Role
from proxy.web.caller import SESSION_COOKIE
from tests.support.console import ADMIN, GUEST, OTHER, PASSWORD, USER


async def test_each_role_starts_on_its_own_page(console):
    for name, home in ((ADMIN, "/overview"), (USER, "/messages"), (GUEST, "/logs")):
        browser = await console.browser()
        assert (await browser.sign_in(f" {name.upper()} ", back="/")).url.path == home
    assert [change.actor for change in await audit.search(console.store)] == [GUEST, USER, ADMIN]


async def test_a_link_from_the_summary_leads_through_sign_in_and_never_off_the_site(console):
    browser = await console.browser()
    form = await browser.get("/quarantine", text="发票")
    page = await browser.sign_in(USER, back=form.url.params["back"])
    assert (page.url.path, page.url.params["text"]) == ("/quarantine", "发票")
    for elsewhere in ("//example.net", "/\\example.net", "/\t/example.net", "https://example.net"):
        answer = await browser.http.get("/sign-in", params={"back": elsewhere})
        assert answer.headers["Location"] == "/"


async def test_a_wrong_password_and_an_unknown_name_get_the_same_answer(console):
    browser = await console.browser()
    wrong, unknown = await browser.sign_in(USER, "wrong"), await browser.sign_in("who@example.com")
    assert wrong.status_code == unknown.status_code == 403
    assert wrong.text.replace(USER, "who@example.com") == unknown.text


async def test_guessing_is_stopped_without_locking_the_person_out_elsewhere(console):
    guesser = await console.browser(client="2001:db8::1")
    assert [(await guesser.sign_in(USER, "wrong")).status_code for _ in range(6)] == [403] * 5 + [
        429
    ]
    neighbour = await console.browser(client="2001:db8::2")
    assert (await neighbour.sign_in(USER)).status_code == 429
    assert (await neighbour.sign_in(OTHER)).status_code == 200
    for _ in range(7):  # Right passwords use up no turns.
        await console.browser(USER, client="192.0.2.7")


async def test_signing_in_replaces_the_cookie_and_signing_out_ends_it(console):
    browser = await console.browser(url="https://console.example.com")
    planted = (await browser.get("/sign-in")).cookies[SESSION_COOKIE]
    cookie = (await browser.sign_in(USER)).history[0].headers["Set-Cookie"]
    assert planted not in cookie
    assert cookie.endswith("; Path=/; HttpOnly; SameSite=Lax; Secure")
    copy = await console.browser(Cookie=cookie.partition(";")[0])
    assert (await copy.get("/account")).url.path == "/account"
    await browser.post("/sign-out")
    assert (await copy.get("/account")).url.path == "/sign-in"


async def test_a_sign_in_expires(make_console, monkeypatch):
    console = await make_console(web={"session_hours": 1})
    browser, later = await console.browser(USER), time.time() + 3601
    monkeypatch.setattr(time, "time", lambda: later)
    assert (await browser.get("/messages")).url.path == "/sign-in"


async def test_a_form_needs_the_token_of_its_own_session(console):
    user, other = await console.browser(USER), await console.browser(OTHER)
    entry = {"list": "allow", "entries": "a@example.org", "name": USER, "password": PASSWORD}
    for token in ({}, {"csrf": await other.csrf()}, {"csrf": "错"}):
        for path in ("/lists", "/sign-out", "/sign-in", "/language"):
            assert (await user.http.post(path, data=entry | token)).status_code == 403
    assert "a@example.org" not in (await user.get("/lists")).text


async def test_a_cookie_does_not_open_the_api_nor_a_token_the_pages(console):
    answer = await (await console.browser(ADMIN)).get("/api/messages")
    assert (answer.status_code, answer.headers["WWW-Authenticate"]) == (401, "Bearer")
    assert (await (await console.api(ADMIN)).get("/messages")).status_code == 303


async def test_no_secret_is_stored_as_it_is(console):
    await accounts.add(console.store, "new@example.com", "ｆｕｌｌ width password", Role.USER)
    token = await accounts.new_token(console.store, "new@example.com")
    browser = await console.browser()
    assert (await browser.sign_in("new@example.com", "full width password")).status_code == 200
    await browser.post("/account/password", current="mistyped password", password="next password")
    assert (await stored.password_hash_of(console.store, "new@example.com")).startswith(
        "$argon2id$"
    )
    state = b"".join(path.read_bytes() for path in console.store.folder.glob("checkspam.db*"))
    for secret in (
        token,
        browser.http.cookies[SESSION_COOKIE],
        "width pass",
        "mistyped",
        "next pass",
    ):
        assert secret.encode() not in state


async def test_the_language_is_the_users_choice_then_the_footers_then_the_browsers(console):
    browser = await console.browser(USER, Accept_Language="zh-CN,zh;q=0.9")
    assert "隔离区" in (await browser.get("/messages")).text
    assert "隔離區" in (await browser.post("/language", language="zh_TW")).text
    assert "Saved." in (await browser.post("/preferences", language="en")).text


async def test_a_new_site_says_how_to_make_the_first_account(console):
    browser = await console.browser()
    assert "accounts add" not in (await browser.get("/")).text
    for account in await stored.all_accounts(console.store):
        await accounts.remove(console.store, account.name)
    assert "accounts add" in (await browser.get("/")).text
