"""Checks a user's mail password with Dovecot or an IMAP server, for the console and `doctor`."""

import asyncio
import re
from concurrent.futures import ThreadPoolExecutor

from proxy.clients import dovecot, imap_login
from proxy.errors import TemporaryError
from proxy.settings.web import Web

# After some failures Dovecot waits 15 s before it answers, and 2 s more before it refuses.
_DEADLINE = 25
_LOGIN = re.compile(r'[^\s"\\(){%*]{1,254}')
_CONTROL = re.compile(r"[\x00-\x1f\x7f\ud800-\udfff]")
_MAX_PASSWORD = 1024
_asking_imap = ThreadPoolExecutor(16, thread_name_prefix="imap")


async def authenticate(web: Web, login: str, password: str, client: str | None) -> str | None:
    """The server's name for the user, or None if it refuses. An outage raises TemporaryError."""
    is_usable = _LOGIN.fullmatch(login) and 0 < len(password) <= _MAX_PASSWORD
    if not is_usable or _CONTROL.search(login + password):
        return None
    try:
        async with asyncio.timeout(_DEADLINE):
            if web.dovecot_socket:
                return await dovecot.authenticate(web.dovecot_socket, login, password, client)
            assert web.imap_server
            question = web.imap_server, login, password, client, _DEADLINE
            loop = asyncio.get_running_loop()
            return await loop.run_in_executor(_asking_imap, imap_login.authenticate, *question)
    except TimeoutError:
        raise TemporaryError(f"{web.password_server} did not answer in {_DEADLINE} s") from None
