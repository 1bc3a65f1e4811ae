"""Asks an IMAP server whether a password is right. It opens no folder."""

import re
import ssl
from contextlib import suppress

from imapclient import IMAPClient
from imapclient.exceptions import IMAPClientAbortError, IMAPClientError, LoginError

from proxy.clients.imap import is_this_machine
from proxy.errors import TemporaryError
from proxy.settings.web import ImapServer

# With these codes of RFC 5530, a refusal says nothing about the password.
_SERVER_FAULT = re.compile(r"\[(UNAVAILABLE|SERVERBUG|INUSE|LIMIT|PRIVACYREQUIRED)\]", re.I)


def authenticate(
    server: ImapServer, login: str, password: str, client: str | None, timeout: float
) -> str | None:
    """The login, or None if the server refuses it. This blocks."""
    context, is_near = ssl.create_default_context(), is_this_machine(server.host)
    if is_near:  # No certificate names loopback, and no network lies in between.
        context.check_hostname, context.verify_mode = False, ssl.CERT_NONE
    try:
        imap = IMAPClient(
            server.host, server.port, ssl=server.implicit_tls, ssl_context=context, timeout=timeout
        )
        try:
            if not server.implicit_tls and (not is_near or imap.has_capability("LOGINDISABLED")):
                imap.starttls(context)
            if client and imap.has_capability("ID"):
                # Dovecot believes this from login_trusted_networks, and delays only that client.
                imap.id_({"x-originating-ip": client})
            return login if _accepts(imap, login, password) else None
        finally:
            with suppress(IMAPClientError, OSError):
                imap.shutdown()
    except ssl.SSLCertVerificationError as error:
        cause = f"the certificate of {server} is not trusted: {error.verify_message}"
        raise TemporaryError(cause) from None
    except (IMAPClientError, OSError) as error:
        raise TemporaryError(f"cannot ask {server}: {error}") from error


def _accepts(imap: IMAPClient, login: str, password: str) -> bool:
    # LOGIN cannot carry a password in Chinese.
    use_plain = imap.has_capability("AUTH=PLAIN") or not (login + password).isascii()
    try:
        (imap.plain_login if use_plain else imap.login)(login, password)
    except LoginError as error:
        if isinstance(error.__context__, IMAPClientAbortError) or _SERVER_FAULT.search(str(error)):
            raise
        return False
    with suppress(IMAPClientError, OSError):
        imap.logout()
    return True
