"""Checks that users can reach their held mail: by their mail password, and from the summary."""

import os
import pwd
import secrets
from collections.abc import AsyncIterator
from contextlib import suppress
from pathlib import Path

from proxy.errors import TemporaryError
from proxy.operations import mail_passwords
from proxy.operations.doctor.check import Check, failed, ok, warning
from proxy.settings import Settings

_PART = "sign-in"


async def of_users_access(settings: Settings) -> AsyncIterator[Check]:
    if settings.web.password_server:
        yield await _of_password_server(settings)
    if settings.summary.has_release_links and not settings.web.url:
        remedy = "Set web.url to the console's address as users see it."
        yield warning("summary", "it has no links that release mail", remedy)


async def _of_password_server(settings: Settings) -> Check:
    web, server = settings.web, settings.web.password_server
    remedy = "Check web.imap_server, and that server's log."
    if web.dovecot_socket:
        remedy = "Install conf/dovecot/92-checkspam-auth.conf, reload Dovecot, and read its log."
        if user := _user_without_access(web.dovecot_socket, settings.state_dir):
            return failed(_PART, f"the user {user} may not open {server}", remedy)
    # Only a real question reaches the password database.
    login = f"checkspam-doctor-{secrets.token_hex(4)}@{settings.local_domains[0].lstrip('.')}"
    try:
        accepted = await mail_passwords.authenticate(web, login, secrets.token_hex(16), None)
    except TemporaryError as error:
        return failed(_PART, str(error), remedy)
    if accepted:
        remedy = "Anyone can sign in as any user. Name a server that checks passwords."
        return failed(_PART, f"{server} accepts a made-up user and password", remedy)
    return ok(_PART, f"{server} checks mail passwords")


def _user_without_access(socket: Path, state_dir: Path) -> str | None:
    """Root, who runs `doctor`, can open what the console's user cannot."""
    with suppress(OSError, KeyError):
        user, status = pwd.getpwuid(state_dir.stat().st_uid), socket.stat()
        in_group = status.st_gid in os.getgrouplist(user.pw_name, user.pw_gid)
        write_bit = 0o200 if status.st_uid == user.pw_uid else 0o020 if in_group else 0o002
        if user.pw_uid and not status.st_mode & write_bit:
            return user.pw_name
    return None
