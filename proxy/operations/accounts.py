"""Makes and changes accounts and API tokens, for the console and the `accounts` command."""

import asyncio
import hashlib
import re
import secrets
import time
import unicodedata
from collections.abc import Iterable
from concurrent.futures import ThreadPoolExecutor
from functools import cache

from argon2 import PasswordHasher
from argon2.exceptions import InvalidHashError, VerificationError

from proxy.errors import InputError
from proxy.i18n import N_
from proxy.i18n.phrases import Phrase, words_in
from proxy.operations.policy import domain_named
from proxy.spelling import spellings_of
from proxy.store import accounts as stored
from proxy.store.accounts import Account, Role, Token
from proxy.store.database import Store

_MIN_PASSWORD = 8
_MAX_TOKENS = 50
_MAX_DOMAINS = 500  # Each is a term of a query, and SQLite takes 1,000.
_NAME = re.compile(r"[^\s@<>,;:\"\\]{1,64}(@[^\s@<>,;:\"\\]{1,189})?")

_hasher = PasswordHasher()
# Each hash takes 64 MB, so a crowd at the sign-in page must queue.
_hashing = ThreadPoolExecutor(2, thread_name_prefix="argon2")


class NoSuchAccount(InputError):
    def __init__(self, name: str) -> None:
        super().__init__(Phrase("there is no account {name!r}", name=name))


def account_name(text: str) -> str:
    return text.strip().lower()


def new_password() -> str:
    return secrets.token_urlsafe(12)


def digest_of(secret: str) -> str:
    """Hash a random secret. Nobody can guess one, so a fast hash will do."""
    return hashlib.sha256(secret.encode(errors="replace")).hexdigest()


async def existing(store: Store, name: str) -> Account:
    if account := await stored.get(store, account_name(name)):
        return account
    raise NoSuchAccount(name)


async def add(
    store: Store, name: str, password: str, role: Role, domains: Iterable[str] = ()
) -> None:
    name = account_name(name)
    _check_name(name, role)
    domains = _domains_for(role, domains)
    if name not in (regular := spellings_of(name)):
        raise InputError(Phrase("Write this address as {address}.", address=regular[-1]))
    password_hash = await _hash(password)
    taken = any([await stored.get(store, spelling) for spelling in regular])
    if taken or not await stored.add(
        store, name, role, password_hash=password_hash, domains=domains
    ):
        raise InputError(N_("An account of that name exists already."))


async def for_mail_user(store: Store, address: str) -> Account | None:
    """The account that a user's mail password opens. It is made at their first sign-in.

    None if the address has an account of another kind, which may outrank a user.
    """
    if not _NAME.fullmatch(address) or not address.isprintable():
        return None
    spellings = spellings_of(address)
    found = [account for each in spellings if (account := await stored.get(store, each))]
    if not found:
        await stored.add(store, spellings[-1], Role.USER)
        found = [await existing(store, spellings[-1])]
    return found[0] if all(account.has_mail_password for account in found) else None


async def remove(store: Store, name: str) -> None:
    if not await stored.remove(store, account_name(name)):
        raise NoSuchAccount(name)


async def set_password(
    store: Store, name: str, password: str, *, keep_tokens: bool = False
) -> None:
    account = await _with_password(store, name)
    await stored.set_password_hash(
        store, account.name, await _hash(password), keep_tokens=keep_tokens
    )


async def set_role(store: Store, name: str, role: Role, domains: Iterable[str] = ()) -> None:
    account = await _with_password(store, name)
    _check_name(account.name, role)
    await stored.set_role(store, account.name, role, _domains_for(role, domains))


async def password_matches(store: Store, name: str, password: str) -> bool:
    known = await stored.password_hash_of(store, name)

    def verify() -> bool:
        try:
            # An unknown name costs the same time, so that the answer gives no names away.
            return _hasher.verify(known or _hash_of_nobody(), _as_bytes(password))
        except (VerificationError, InvalidHashError):
            return False

    return await asyncio.get_running_loop().run_in_executor(_hashing, verify)


async def new_token(store: Store, name: str, label: str = "") -> str:
    """Make an API token. Only its hash is kept, so it cannot be shown again."""
    account = await existing(store, name)
    if len(await stored.tokens_of(store, account.name)) >= _MAX_TOKENS:
        raise InputError(N_("This account has too many tokens. Revoke one first."))
    token = Token(secrets.token_hex(4), label, time.time())
    secret = f"cs_{token.id}_{secrets.token_urlsafe(32)}"
    await stored.add_token(store, account.name, token, digest_of(secret))
    return secret


def check_password(password: str) -> None:
    if len(password) < _MIN_PASSWORD:
        raise InputError(N_("A password needs at least 8 characters."))


def _check_name(name: str, role: Role) -> None:
    if not _NAME.fullmatch(name) or not name.isprintable():
        raise InputError(N_("An account's name is a mail address, or one word."))
    if role in (Role.USER, Role.DOMAIN_ADMIN) and "@" not in name:
        raise InputError(N_("A user's account is named by their mail address."))


def _domains_for(role: Role, texts: Iterable[str]) -> list[str]:
    domains = list(dict.fromkeys(map(domain_named, words_in(texts))))
    if role is Role.DOMAIN_ADMIN and not domains:
        raise InputError(N_("Name the domains of this domain administrator."))
    if role is not Role.DOMAIN_ADMIN and domains:
        raise InputError(N_("Only an account with the role domain-admin has domains."))
    if len(domains) > _MAX_DOMAINS:
        raise InputError(Phrase("An account has at most {most} domains.", most=_MAX_DOMAINS))
    return domains


async def _with_password(store: Store, name: str) -> Account:
    account = await existing(store, name)
    if account.login:
        raise InputError(N_("This is a Linux account. Change it on the machine."))
    if account.has_mail_password:
        raise InputError(N_("This account uses its mail password, and its role is always user."))
    return account


async def _hash(password: str) -> str:
    check_password(password)
    loop = asyncio.get_running_loop()
    return await loop.run_in_executor(_hashing, _hasher.hash, _as_bytes(password))


def _as_bytes(password: str) -> bytes:
    # Keyboards and input methods spell one character in several ways (NIST SP 800-63B, 5.1.1.2).
    return unicodedata.normalize("NFKC", password).encode(errors="backslashreplace")


@cache
def _hash_of_nobody() -> str:
    return _hasher.hash(secrets.token_bytes())
