"""The machine's own accounts, through PAM. Everything here may block, so it runs in threads."""

import asyncio
import grp
import os
import pwd
import re
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from typing import TypeVar

from proxy.errors import TemporaryError
from proxy.i18n.phrases import Phrase
from proxy.settings import Settings
from proxy.store.accounts import Role

T = TypeVar("T")

_LOGIN = re.compile(r"[a-z0-9_][a-z0-9_.-]{0,31}")
_DEADLINE = 20
# PAM sleeps for seconds after a wrong password, which must not hold up those who are signed in.
_asking_pam = ThreadPoolExecutor(4, thread_name_prefix="pam")


def domain_of_logins(settings: Settings) -> str:
    first = settings.local_domains[0].lstrip(".") if settings.local_domains else settings.hostname
    return settings.web.pam_domain or first.lower()


def login_in(name: str, settings: Settings) -> str | None:
    """The Linux account that a person may mean by `login` or `login@domain`."""
    login = name.removesuffix("@" + domain_of_logins(settings))
    return login if settings.web.pam_service and _LOGIN.fullmatch(login) else None


async def password_matches(login: str, password: str, settings: Settings) -> bool:
    def ask() -> bool:
        import pam  # Loads libpam, which a site without Linux accounts need not have.

        service = settings.web.pam_service
        return bool(pam.pam().authenticate(login, password, service=service, resetcreds=False))

    usable = password and password.isprintable()
    return bool(usable) and await _in_thread(ask, _asking_pam)


async def role_of(login: str, settings: Settings) -> Role | None:
    """A Linux account's role. None if it is gone, or is root, whose password we never test."""

    def look_up() -> Role | None:
        try:
            user = pwd.getpwnam(login)
        except KeyError:
            return None
        if user.pw_uid == 0:
            return None
        with suppress(KeyError):
            group = grp.getgrnam(settings.web.pam_admin_group or "")
            if group.gr_gid in os.getgrouplist(login, user.pw_gid):
                return Role.ADMIN
        return Role.USER

    return await _in_thread(look_up) if settings.web.pam_service else None


async def _in_thread(work: Callable[[], T], threads: ThreadPoolExecutor | None = None) -> T:
    try:
        async with asyncio.timeout(_DEADLINE):
            return await asyncio.get_running_loop().run_in_executor(threads, work)
    except TimeoutError:
        raise TemporaryError(Phrase("the machine's account database does not answer")) from None
