"""Reads an account's Inbox and Junk for training. Nothing there changes, not even a flag."""

import ssl
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from ipaddress import ip_address
from urllib.parse import unquote, urlsplit

from imapclient import IMAPClient
from imapclient.exceptions import IMAPClientError, LoginError

from proxy.errors import InputError, TemporaryError
from proxy.formats.folder_roles import FolderRoles, Role
from proxy.formats.index import Label
from proxy.formats.sources import SavedMail

_TIMEOUT = 60
_FETCHED_AT_ONCE = 20
_SEARCHED_AT_ONCE = 20_000  # The answer is one line, and imaplib reads a million bytes at most.
_JUNK_FLAG = b"\\Junk"  # RFC 6154


@dataclass(frozen=True)
class ImapAccount:
    """Where to sign in, and as whom."""

    user: str
    host: str
    port: int
    implicit_tls: bool

    @classmethod
    def parse(cls, text: str) -> "ImapAccount":
        advice = "--imap takes imaps://USER@HOST[:PORT], or imap:// for STARTTLS"
        try:
            url = urlsplit(text if "://" in text else f"imaps://{text}")
            port = url.port
        except ValueError:
            raise InputError(advice) from None
        if url.scheme not in ("imap", "imaps") or not url.username or not url.hostname:
            raise InputError(advice)
        if url.password:
            raise InputError("leave the password out of the address, where others could read it")
        secure = url.scheme == "imaps"
        return cls(unquote(url.username), url.hostname, port or (993 if secure else 143), secure)


class AccountMail:
    """The newest `limit` mails of the Inbox as ham, and of Junk as spam."""

    def __init__(self, client: IMAPClient, junk: str | None, limit: int) -> None:
        self._client = client
        labelled: list[tuple[str, Label]] = [("INBOX", "ham"), (_junk_folder(client, junk), "spam")]
        self._folders = [(f, label, _newest_uids(client, f, limit)) for f, label in labelled]

    def __len__(self) -> int:
        return sum(len(uids) for *_, uids in self._folders)

    def __iter__(self) -> Iterator[SavedMail]:
        for folder, label, uids in self._folders:
            self._client.select_folder(folder, readonly=True)
            for start in range(0, len(uids), _FETCHED_AT_ONCE):
                fetched = self._client.fetch(uids[start : start + _FETCHED_AT_ONCE], "BODY.PEEK[]")
                for uid, items in fetched.items():
                    if raw := items.get(b"BODY[]"):  # It may have been deleted meanwhile.
                        yield SavedMail(f"{folder}#{uid}", raw, label)


@contextmanager
def open_account(
    account: ImapAccount, password: str, junk: str | None, limit: int
) -> Iterator[AccountMail]:
    where = f"{account.host}:{account.port}"
    client = None
    try:
        context = ssl.create_default_context()
        client = IMAPClient(
            account.host,
            account.port,
            ssl=account.implicit_tls,
            ssl_context=context,
            timeout=_TIMEOUT,
        )
        if not account.implicit_tls and not is_this_machine(account.host):
            client.starttls(context)
        # LOGIN cannot carry a password in Chinese.
        sign_in = client.login if (account.user + password).isascii() else client.plain_login
        sign_in(account.user, password)
        yield AccountMail(client, junk, limit)
    except LoginError:
        raise InputError(f"{where} refused the user name or the password") from None
    except ssl.SSLCertVerificationError as error:
        raise InputError(
            f"the certificate of {where} is not trusted: {error.verify_message}"
        ) from None
    except (IMAPClientError, OSError) as error:
        raise TemporaryError(f"cannot read mail from {where}: {error}") from error
    finally:
        if client:
            with suppress(IMAPClientError, OSError):
                client.logout()


def _newest_uids(client: IMAPClient, folder: str, limit: int) -> list[int]:
    """The UIDs of the newest mails that are not marked as deleted."""
    last = client.select_folder(folder, readonly=True)[b"EXISTS"]
    uids: set[int] = set()
    while last > 0 and len(uids) < limit:
        first = max(1, last - _SEARCHED_AT_ONCE + 1)
        uids.update(client.search([f"{first}:{last}", "UNDELETED"]))
        last = first - 1
    return sorted(uids)[-limit:]


def _junk_folder(client: IMAPClient, given: str | None) -> str:
    folders = client.list_folders()
    names: list[str] = [name for *_, name in folders]
    if given:
        found = [name for name in names if name.lower() == given.lower()]
    else:
        found = [name for flags, _, name in folders if _JUNK_FLAG in flags]
        bare_names = {name: name.lower().removeprefix("inbox").lstrip("./") for name in names}
        roles = FolderRoles()
        found += [name for name in names if roles.of_levels([bare_names[name]]) is Role.JUNK]
    if not found:
        raise InputError(
            f"found no {given or 'Junk'} folder; give --junk one of: {', '.join(names)}"
        )
    return str(found[0])


def is_this_machine(host: str) -> bool:
    try:
        return ip_address(host).is_loopback
    except ValueError:
        return host == "localhost"
