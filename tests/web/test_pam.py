"""Through the real libpam, with a service file of the test's own that accepts one password."""

import ctypes
import grp
import pwd

import pam
import pytest

from proxy.operations import accounts
from proxy.store.accounts import Role
from tests.support.console import PASSWORD

LOGIN = "daemon"  # Every Debian has it.
GROUP = grp.getgrgid(pwd.getpwnam(LOGIN).pw_gid).gr_name


@pytest.fixture(autouse=True)
def private_pam_service(tmp_path, monkeypatch):
    check = tmp_path / "check"
    check.write_text("#!/bin/sh\n[ \"$(tr -d '\\0')\" = linux-password ]\n")
    check.chmod(0o755)
    rules = (
        f"auth required pam_exec.so quiet expose_authtok {check}\naccount required pam_permit.so\n"
    )
    (tmp_path / "console").write_text(rules)
    start = ctypes.CDLL("libpam.so.0").pam_start_confdir

    class WithOwnFolder(pam.pam):
        def __init__(self):
            super().__init__()
            self.pam_start = lambda service, user, conversation, handle: start(
                service, user, conversation, bytes(tmp_path), handle
            )

    monkeypatch.setattr(pam, "pam", WithOwnFolder)


async def test_a_linux_account_signs_in_as_the_user_of_its_address(make_console):
    console = await make_console(web={"pam_service": "console"})
    browser = await console.browser()
    for name, password in ((LOGIN, "wrong"), (LOGIN, ""), ("root", "linux-password")):
        assert (await browser.sign_in(name, password)).status_code == 403
    for name in (LOGIN, f"{LOGIN}@example.com"):
        page = await (await console.browser()).sign_in(name, "linux-password")
        assert f"{LOGIN}@example.com · User" in page.text


async def test_rights_follow_the_machine_at_once(make_console, monkeypatch):
    console = await make_console(web={"pam_service": "console", "pam_admin_group": GROUP})
    await (await console.browser()).sign_in(LOGIN, "linux-password")
    api = await console.api(f"{LOGIN}@example.com")
    assert (await api.get("/api/accounts")).status_code == 200
    monkeypatch.setattr(grp, "getgrnam", {}.__getitem__)
    assert (await api.get("/api/accounts")).status_code == 403
    monkeypatch.setattr(pwd, "getpwnam", {}.__getitem__)
    assert (await api.get("/api/account")).status_code == 401


async def test_a_linux_password_never_opens_a_password_account(make_console):
    console = await make_console(web={"pam_service": "console"})
    await accounts.add(console.store, f"{LOGIN}@example.com", PASSWORD, Role.ADMIN)
    browser = await console.browser()
    assert (await browser.sign_in(LOGIN, "linux-password")).status_code == 403
    assert (await browser.sign_in(f"{LOGIN}@example.com")).status_code == 200


async def test_pam_is_off_by_default(console):
    assert (await (await console.browser()).sign_in(LOGIN, "linux-password")).status_code == 403
