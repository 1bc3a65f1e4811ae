"""Signing in with the mail password, against a real Dovecot."""

import pytest

from proxy.errors import InputError
from proxy.operations import accounts
from proxy.operations.doctor.sign_in import of_users_access
from proxy.store import accounts as stored
from proxy.store.accounts import Role
from tests.support.config import make_settings
from tests.support.console import ADMIN, OTHER
from tests.support.dovecot import PASSWORD, private_dovecot
from tests.support.mails import make_mail
from tests.support.servers import free_port

ANN = "ann@example.com"
USERS = {
    ANN: "",
    ADMIN: "",
    "dave": "",
    "nickname": f"user={ANN}",
    "boss": f"user={ADMIN}",
    "ann@example.org": "",
    "locked@example.com": "nologin=y",
    "proxied@example.com": "proxy=y host=127.0.0.1 port=1",
}
# Every login in this domain meets a password file that Dovecot cannot read.
MORE_SETTINGS = """
passdb {{
  driver = passwd-file
  args = {folder}/%d
  username_filter = *@down.example.com
}}
passdb {{
  driver = static
  args = nopassword=y
  username_filter = *@open.example.com
}}
service anvil {{
  unix_listener anvil-auth-penalty {{
    mode = 0
  }}
}}
"""


@pytest.fixture(scope="module")
def dovecot():
    with private_dovecot(MORE_SETTINGS) as server:
        lines = (f"{name}:{{PLAIN}}{PASSWORD}::::::{extra}\n" for name, extra in USERS.items())
        (server.folder / "users").write_text("".join(lines))
        (server.folder / "down.example.com").touch(mode=0)
        yield server


@pytest.fixture(params=["socket", "imap"])
def web(request, dovecot):
    if request.param == "socket":
        return {"dovecot_socket": dovecot.auth_socket}
    return {"imap_server": f"imaps://127.0.0.1:{dovecot.tls_port}"}


async def sign_in(console, name, password=PASSWORD):
    return await (await console.browser()).sign_in(name, password)


async def checks(folder, web, **settings):
    found = of_users_access(make_settings(folder, web=web, **settings))
    return [f"{check.state}: {check.detail}" async for check in found]


async def test_a_user_signs_in_and_sees_only_their_own_mail(make_console, web):
    console = await make_console(web=web)
    for user in (ANN, OTHER):
        await console.receive(make_mail(Subject=f"For {user}"), user, held="spam")
    browser = await console.browser()
    assert f"{ANN} · User" in (await browser.sign_in(" Ann@Example.com", PASSWORD)).text
    page = (await browser.get("/quarantine")).text
    assert (f"For {ANN}" in page, f"For {OTHER}" in page) == (True, False)
    assert "dave@example.com · User" in (await sign_in(console, "dave")).text


async def test_a_mail_password_opens_no_other_account(make_console, web):
    console = await make_console(web=web)
    before = await stored.names(console.store)
    refused = [(name, PASSWORD) for name in (ADMIN, "ann@example.org", "locked@example.com")]
    for name, password in (*refused, (ANN, "wrong"), (ANN, ""), (ANN, f"{PASSWORD}\0")):
        assert (await sign_in(console, name, password)).status_code == 403, name
    assert await stored.names(console.store) == before


async def test_an_outage_is_no_wrong_password(make_console, web):
    page = await sign_in(await make_console(web=web), "ann@down.example.com")
    assert (page.status_code, "cannot be checked just now" in page.text) == (503, True)


async def test_the_socket_names_the_user_and_guessing_is_throttled(make_console, dovecot):
    console = await make_console(web={"dovecot_socket": dovecot.auth_socket})
    assert f"{ANN} · User" in (await sign_in(console, "nickname")).text
    assert (await sign_in(console, "boss")).status_code == 403
    assert (await sign_in(console, "proxied@example.com")).status_code == 503
    tries = [await sign_in(console, name, "") for name in 3 * ("dave", "Dave@example.com")]
    assert [page.status_code for page in tries] == [*5 * [403], 429]
    assert (await sign_in(console, "dave")).status_code == 429


async def test_the_account_stays_a_user_who_needs_the_mail_password(make_console, dovecot):
    console = await make_console(web={"dovecot_socket": dovecot.auth_socket})
    browser = await console.browser()
    page = (await browser.sign_in(ANN, PASSWORD)).text
    assert 'action="/account/password"' not in page and 'action="/account/tokens"' not in page
    await browser.post("/account/password", current=PASSWORD, password="one of my own")
    await browser.post("/account/tokens")
    assert not await stored.password_hash_of(console.store, ANN)
    assert not await stored.tokens_of(console.store, ANN)
    with pytest.raises(InputError, match="always user"):
        await accounts.set_role(console.store, ANN, Role.ADMIN)
    await stored.link_to_login(console.store, ANN, Role.ADMIN, "ann")
    assert (await browser.get("/account")).url.path == "/sign-in"
    assert (await sign_in(console, ANN)).status_code == 403


async def test_a_server_that_is_down_locks_nobody_out(make_console, tmp_path):
    console = await make_console(web={"dovecot_socket": tmp_path / "gone"})
    for _ in range(6):
        page = await sign_in(console, ANN)
        assert (page.status_code, str(tmp_path) in page.text) == (503, False)
    await console.browser(ADMIN)


async def test_a_remote_server_must_prove_its_name(dovecot, tmp_path, monkeypatch):
    monkeypatch.setattr("proxy.clients.imap_login.is_this_machine", lambda _: False)
    for url in (f"imaps://127.0.0.1:{dovecot.tls_port}", f"imap://127.0.0.1:{dovecot.port}"):
        [line] = await checks(tmp_path, {"imap_server": url})
        assert line.startswith("failed: the certificate")
    monkeypatch.setenv("SSL_CERT_FILE", str(dovecot.certificate))
    assert await checks(tmp_path, {"imap_server": url}) == [f"ok: {url} checks mail passwords"]


async def test_the_doctor_names_each_fault(dovecot, tmp_path):
    web = {"dovecot_socket": dovecot.auth_socket}
    for expected, given, settings in (
        ("ok: ", web, {}),
        ("database does not answer", web, {"local_domains": ["down.example.com"]}),
        ("accepts a made-up user", web, {"local_domains": ["open.example.com"]}),
        ("nobody may not open", web, {"state_dir": dovecot.spool}),
        ("not a client socket", {"dovecot_socket": dovecot.folder / "run/auth-userdb"}, {}),
        ("failed: cannot ask", {"imap_server": f"imap://127.0.0.1:{free_port()}"}, {}),
        ("warning: it has no links", {}, {"summary": {"everyone": True}}),
    ):
        [line] = await checks(tmp_path, given, **settings)
        assert expected in line
