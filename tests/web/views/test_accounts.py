from tests.support.console import ADMIN, OTHER, PASSWORD, USER


async def test_a_new_password_ends_every_sign_in(console):
    here, there = await console.browser(USER), await console.browser(USER)
    page = await here.post("/account/password", current="wrong", password="a new password")
    assert "The current password is wrong." in page.text
    await here.post("/account/password", current=PASSWORD, password="a new password")
    assert (await there.get("/messages")).url.path == "/sign-in"
    assert (await there.sign_in(USER)).status_code == 403
    assert (await there.sign_in(USER, "a new password")).status_code == 200


async def test_a_token_works_until_it_is_revoked(console):
    api = await console.api(USER)
    token = (await api.post("/api/account/tokens", json={"label": "backup"})).json()["token"]
    script = await console.http(Authorization=f"bearer {token}")
    listed = (await script.get("/api/account")).json()["tokens"][-1]
    assert (listed["label"], token in str(listed)) == ("backup", False)
    await api.post("/api/account/tokens/revoke", json={"id": listed["id"]})
    assert (await script.get("/api/account")).status_code == 401


async def test_an_administrator_changes_others_at_once_but_cannot_lock_themselves_out(console):
    admin, other = await console.api(ADMIN), await console.api(OTHER)
    await admin.post("/api/accounts/change", json={"name": OTHER, "role": "guest"})
    assert (await other.get("/api/messages")).status_code == 403
    await admin.post("/api/accounts/remove", json={"name": OTHER})
    assert (await other.get("/api/account")).status_code == 401
    for path, body in (("change", {"role": "user"}), ("remove", {})):
        answer = await admin.post(f"/api/accounts/{path}", json={"name": ADMIN.upper()} | body)
        assert answer.status_code == 400

    await admin.post("/api/accounts", json={"name": OTHER, "password": "never in the log"})
    changes = (await admin.get("/api/audit?text=OTHER@")).json()["changes"]
    assert [(change["action"], change["detail"]) for change in changes] == [
        ("Added an account", f"name={OTHER} role=user"),
        ("Removed an account", f"name={OTHER}"),
        ("Changed an account", f"name={OTHER} role=guest"),
    ]


async def test_a_refused_password_leaves_the_role_as_it_was(console):
    admin, other = await console.api(ADMIN), await console.api(OTHER)
    change = {"name": OTHER, "role": "admin", "password": "short"}
    assert (await admin.post("/api/accounts/change", json=change)).status_code == 400
    assert (await other.get("/api/account")).json()["account"]["role"] == "user"
