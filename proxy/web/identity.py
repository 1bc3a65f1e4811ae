"""Who is asking: by password, by the cookie of a sign-in, or by API token."""

import hmac
import secrets
from dataclasses import dataclass, replace
from http import HTTPStatus
from ipaddress import IPv6Address, ip_address, ip_network

import structlog

from proxy.envelope import domain_of
from proxy.errors import TemporaryError
from proxy.i18n import N_
from proxy.operations import accounts, mail_passwords
from proxy.settings import Settings
from proxy.stages.base import Site
from proxy.store import accounts as stored
from proxy.store import rates
from proxy.store.accounts import Account
from proxy.store.database import Store
from proxy.times import HOUR
from proxy.web import pam
from proxy.web.refusals import Refusal

_WINDOW = 15 * 60
_TRIES_OF_CLIENT = 30
_TRIES_OF_CLIENT_ON_ACCOUNT = 5
_TRIES_ON_ACCOUNT = 50  # Far above one client's, so that no single stranger locks a person out.

log = structlog.get_logger()


@dataclass(frozen=True, slots=True)
class BrowserSession:
    """A browser's cookie. A stranger has one too, which protects the sign-in form."""

    secret: str

    @classmethod
    def new(cls) -> "BrowserSession":
        return cls(secrets.token_urlsafe(32))

    @property
    def digest(self) -> str:
        return accounts.digest_of(self.secret)

    @property
    def csrf_token(self) -> str:
        return accounts.digest_of("csrf " + self.secret)

    def check_form(self, token: object) -> None:
        if not hmac.compare_digest(str(token).encode(errors="replace"), self.csrf_token.encode()):
            sentence = N_("This form has expired. Go back, reload the page and try again.")
            raise Refusal(HTTPStatus.FORBIDDEN, sentence)


@dataclass(frozen=True, slots=True)
class Identities:
    """Authenticates accounts by password, session or token."""

    site: Site

    @property
    def store(self) -> Store:
        return self.site.store

    @property
    def settings(self) -> Settings:
        return self.site.settings

    async def by_token(self, token: str) -> Account | None:
        return await self._current(await stored.of_token(self.store, accounts.digest_of(token)))

    async def by_session(self, session: BrowserSession) -> Account | None:
        return await self._current(await stored.of_session(self.store, session.digest))

    async def by_password(self, name: str, password: str, client: str) -> Account | None:
        """Return the account if the password is right. Raise a Refusal after too many tries."""
        typed, name = name.strip(), accounts.account_name(name)
        is_login = pam.login_in(name, self.settings) or self.settings.web.password_server
        if is_login and not await stored.password_hash_of(self.store, name):
            name = self._address_of(name)
        network = _network_of(client)
        narrow_key = f"sign-in from {network} as {name}"
        # The narrowest limit comes first, so a locked-out client cannot use up others' tries.
        limits = {
            f"sign-in from {network}": _TRIES_OF_CLIENT,
            narrow_key: _TRIES_OF_CLIENT_ON_ACCOUNT,
            f"sign-in as {name}": _TRIES_ON_ACCOUNT,
        }
        for key, limit in limits.items():
            if not await rates.take(self.store, key, limit, _WINDOW):
                raise Refusal(HTTPStatus.TOO_MANY_REQUESTS)
        try:
            account = await self._check(name, typed, password, client)
        except TemporaryError as error:
            # The wider limits still count: with one of two password databases down, Dovecot
            # reports an outage for each wrong password, and accepts the right one.
            await rates.give_back(self.store, narrow_key)
            log.error("password not checked", client=client, error=str(error))
            sentence = N_("Your password cannot be checked just now. Try again in a few minutes.")
            raise Refusal(HTTPStatus.SERVICE_UNAVAILABLE, sentence) from error
        if not account:
            log.warning("sign-in failed", client=client)  # People type passwords into the name.
            return None
        for key in limits:
            await rates.give_back(self.store, key)
        return account

    async def sign_in(self, account: Account) -> BrowserSession:
        session = BrowserSession.new()
        seconds = self.settings.web.session_hours * HOUR
        await stored.open_session(self.store, account.name, session.digest, seconds)
        return session

    def _address_of(self, login: str) -> str:
        return login if "@" in login else f"{login}@{pam.domain_of_logins(self.settings)}"

    async def _check(self, name: str, typed: str, password: str, client: str) -> Account | None:
        login, has_server = pam.login_in(name, self.settings), self.settings.web.password_server
        # No other password opens a password account of the same name, which may outrank it.
        if not (login or has_server) or await stored.password_hash_of(self.store, name):
            matches = await accounts.password_matches(self.store, name, password)
            return await stored.get(self.store, name) if matches else None
        account = await self._by_pam(name, login, password) if login else None
        if not account and has_server:
            account = await self._by_mail_password(typed, password, client)
        return account

    async def _by_pam(self, name: str, login: str, password: str) -> Account | None:
        matches = await pam.password_matches(login, password, self.settings)
        if not matches or not (role := await pam.role_of(login, self.settings)):
            return None
        await stored.link_to_login(self.store, name, role, login)
        return await stored.get(self.store, name)

    async def _by_mail_password(self, login: str, password: str, client: str) -> Account | None:
        web, local_users = self.settings.web, self.site.local_users
        if not (user := await mail_passwords.authenticate(web, login, password, _ip_of(client))):
            return None
        address = self._address_of(accounts.account_name(user))
        await local_users.prefetch([address], expected=[address])
        if not local_users.is_own_domain(domain_of(address)):
            log.warning("mail user is in no local domain", user=address)
            return None
        return await accounts.for_mail_user(self.store, address)

    async def _current(self, account: Account | None) -> Account | None:
        """Check a Linux account again, so that it loses access once the machine drops it."""
        if not account or not account.login:
            return account
        role = await pam.role_of(account.login, self.settings)
        return replace(account, role=role) if role else None


def _ip_of(client: str) -> str | None:
    try:
        return str(ip_address(client.partition("%")[0]))
    except ValueError:
        return None


def _network_of(client: str) -> str:
    """The key for a client's rate limit: its address or, for IPv6, its whole /64."""
    try:
        address = ip_address(client)
    except ValueError:
        return "unknown"
    if isinstance(address, IPv6Address):
        return str(address.ipv4_mapped or ip_network((int(address), 64), strict=False))
    return str(address)
