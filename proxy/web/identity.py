"""Who is asking: by password, by the cookie of a sign-in, or by API token."""

import hmac
import secrets
from dataclasses import dataclass, replace
from http import HTTPStatus
from ipaddress import IPv6Address, ip_address, ip_network

import structlog

from proxy.i18n import N_
from proxy.operations import accounts
from proxy.settings import Settings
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

    store: Store
    settings: Settings

    async def by_token(self, token: str) -> Account | None:
        return await self._current(await stored.of_token(self.store, accounts.digest_of(token)))

    async def by_session(self, session: BrowserSession) -> Account | None:
        return await self._current(await stored.of_session(self.store, session.digest))

    async def by_password(self, name: str, password: str, client: str) -> Account | None:
        """Return the account if the password is right. Raise a Refusal after too many tries."""
        name = accounts.account_name(name)
        login = pam.login_in(name, self.settings)
        if login and not await stored.password_hash_of(self.store, name):
            name = f"{login}@{pam.domain_of_logins(self.settings)}"
        network = _network_of(client)
        # The narrowest limit comes first, so a locked-out client cannot use up others' tries.
        limits = {
            f"sign-in from {network}": _TRIES_OF_CLIENT,
            f"sign-in from {network} as {name}": _TRIES_OF_CLIENT_ON_ACCOUNT,
            f"sign-in as {name}": _TRIES_ON_ACCOUNT,
        }
        for key, limit in limits.items():
            if not await rates.take(self.store, key, limit, _WINDOW):
                raise Refusal(HTTPStatus.TOO_MANY_REQUESTS)
        account = await self._check(name, login, password)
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

    async def _check(self, name: str, login: str | None, password: str) -> Account | None:
        # A Linux account never opens a password account of the same name, which may outrank it.
        if not login or await stored.password_hash_of(self.store, name):
            matches = await accounts.password_matches(self.store, name, password)
            return await stored.get(self.store, name) if matches else None
        matches = await pam.password_matches(login, password, self.settings)
        if not matches or not (role := await pam.role_of(login, self.settings)):
            return None
        if not await stored.add(self.store, name, role, login=login):
            await stored.set_role(self.store, name, role)
        return await stored.get(self.store, name)

    async def _current(self, account: Account | None) -> Account | None:
        """Check a Linux account again, so that it loses access once the machine drops it."""
        if not account or not account.login:
            return account
        role = await pam.role_of(account.login, self.settings)
        return replace(account, role=role) if role else None


def _network_of(client: str) -> str:
    """The key for a client's rate limit: its address or, for IPv6, its whole /64."""
    try:
        address = ip_address(client)
    except ValueError:
        return "unknown"
    if isinstance(address, IPv6Address):
        return str(address.ipv4_mapped or ip_network((int(address), 64), strict=False))
    return str(address)
