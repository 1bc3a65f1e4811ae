"""One's own password and tokens; for administrators, all accounts and the audit log."""

from dataclasses import dataclass
from typing import Annotated

from pydantic import Field, SecretStr

from proxy.errors import InputError
from proxy.i18n import N_
from proxy.operations import accounts
from proxy.store import accounts as stored
from proxy.store import audit, owners
from proxy.store.accounts import Account, Role, Token
from proxy.store.audit import Change
from proxy.web.access import ADMINS, EVERYONE, Visit
from proxy.web.forms import PAGE_SIZE, Done, Given, Position, Text
from proxy.web.identity import Identities
from proxy.web.routing import Routes

routes = Routes()


@dataclass(frozen=True)
class OwnAccount:
    account: Account
    tokens: list[Token]


@routes.page("/account", EVERYONE, "account.html")
async def show_own_account(visit: Visit) -> OwnAccount:
    return OwnAccount(visit.account, await stored.tokens_of(visit.store, visit.account.name))


class PasswordChange(Given):
    current: SecretStr
    password: SecretStr


@routes.change("/account/password", EVERYONE, N_("Changed a password"))
async def change_own_password(visit: Visit, given: PasswordChange) -> Done:
    """Ends all of the account's sign-ins. Its tokens stay."""
    name, identities = visit.account.name, Identities(visit.store, visit.settings)
    if not await identities.by_password(name, given.current.get_secret_value(), visit.client):
        raise InputError(N_("The current password is wrong."))
    await accounts.set_password(
        visit.store, name, given.password.get_secret_value(), keep_tokens=True
    )
    return Done(visit.say(N_("The password is changed.")))


class TokenLabel(Given):
    label: Annotated[Text, Field(max_length=100)] = ""


@dataclass(frozen=True)
class NewToken:
    token: str


@routes.change("/account/tokens", EVERYONE, N_("Made an API token"), "token.html")
async def make_token(visit: Visit, given: TokenLabel) -> NewToken:
    """It has the account's rights, and cannot be shown again."""
    return NewToken(await accounts.new_token(visit.store, visit.account.name, given.label))


class WhichToken(Given):
    id: Text


@routes.change("/account/tokens/revoke", EVERYONE, N_("Revoked an API token"))
async def revoke_token(visit: Visit, given: WhichToken) -> Done:
    if not await stored.revoke_token(visit.store, visit.account.name, given.id):
        raise InputError(N_("You have no such token."))
    return Done(visit.say(N_("The token is revoked.")))


@dataclass(frozen=True)
class Accounts:
    accounts: list[Account]


@routes.page("/accounts", ADMINS, "accounts.html")
async def list_accounts(visit: Visit) -> Accounts:
    return Accounts(await stored.all_accounts(visit.store))


class WhichAccount(Given):
    name: Text


class NewAccount(WhichAccount):
    password: SecretStr
    role: Role = Role.USER


@routes.change("/accounts", ADMINS, N_("Added an account"))
async def add_account(visit: Visit, given: NewAccount) -> Done:
    await accounts.add(visit.store, given.name, given.password.get_secret_value(), given.role)
    await owners.current_user(visit.store, visit.pipeline.site.local_users, given.name)
    return Done(visit.say(N_("The account is added.")))


class AccountChange(WhichAccount):
    password: SecretStr | None = None
    role: Role | None = None


@routes.change("/accounts/change", ADMINS, N_("Changed an account"))
async def change_account(visit: Visit, given: AccountChange) -> Done:
    """A new password, another role, or both. A new password ends its sign-ins and tokens."""
    account = await accounts.existing(visit.store, given.name)
    if given.password:  # Before the role changes: a request that fails is not audited.
        accounts.check_password(given.password.get_secret_value())
    if given.role and given.role is not account.role:
        _not_oneself(visit, account)
        await accounts.set_role(visit.store, account.name, given.role)
    if given.password:
        await accounts.set_password(visit.store, account.name, given.password.get_secret_value())
    return Done(visit.say(N_("Saved.")))


@routes.change("/accounts/remove", ADMINS, N_("Removed an account"))
async def remove_account(visit: Visit, given: WhichAccount) -> Done:
    """Its sign-ins and tokens go with it. The user's mail and lists stay."""
    _not_oneself(visit, await accounts.existing(visit.store, given.name))
    await accounts.remove(visit.store, given.name)
    return Done(visit.say(N_("The account is removed.")))


class AuditSearch(Given):
    text: Text = ""
    """Part of the account's name or of the details."""
    before: Position | None = None
    """The `next` of the page before."""


@dataclass(frozen=True)
class AuditLog:
    changes: list[Change]
    next: int | None


@routes.page("/audit", ADMINS, "audit.html")
async def search_audit_log(visit: Visit, given: AuditSearch) -> AuditLog:
    changes = await audit.search(visit.store, given.text, given.before, PAGE_SIZE + 1)
    shown = changes[:PAGE_SIZE]
    return AuditLog(shown, shown[-1].number if len(changes) > PAGE_SIZE else None)


def _not_oneself(visit: Visit, account: Account) -> None:
    """So that the last administrator cannot lock everyone out."""
    if account.name == visit.account.name:
        raise InputError(N_("You cannot remove your own account, or change its role."))
