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
from proxy.store.audit import AuditEntry
from proxy.web.access import ADMINS, EVERYONE, RequestContext
from proxy.web.forms import PAGE_SIZE, Done, Params, Position, Text
from proxy.web.identity import Identities
from proxy.web.routing import Routes

routes = Routes()


@dataclass(frozen=True)
class OwnAccount:
    account: Account
    tokens: list[Token]


@routes.page("/account", EVERYONE, "account.html")
async def show_own_account(ctx: RequestContext) -> OwnAccount:
    return OwnAccount(ctx.account, await stored.tokens_of(ctx.store, ctx.account.name))


class PasswordChange(Params):
    current: SecretStr
    password: SecretStr


@routes.change("/account/password", EVERYONE, N_("Changed a password"))
async def change_own_password(ctx: RequestContext, params: PasswordChange) -> Done:
    """Change the password, and end all of the account's sign-ins. Its tokens stay."""
    name, identities = ctx.account.name, Identities(ctx.site)
    if not await identities.by_password(name, params.current.get_secret_value(), ctx.client):
        raise InputError(N_("The current password is wrong."))
    await accounts.set_password(
        ctx.store, name, params.password.get_secret_value(), keep_tokens=True
    )
    return Done(ctx.say(N_("The password is changed.")))


class TokenLabel(Params):
    label: Annotated[Text, Field(max_length=100)] = ""


@dataclass(frozen=True)
class NewToken:
    token: str


@routes.change("/account/tokens", EVERYONE, N_("Made an API token"), "token.html")
async def make_token(ctx: RequestContext, params: TokenLabel) -> NewToken:
    """Make an API token with the account's rights. It cannot be shown again."""
    if ctx.account.has_mail_password:  # A token would outlast a change of that password.
        raise InputError(N_("Ask your administrator for a token."))
    return NewToken(await accounts.new_token(ctx.store, ctx.account.name, params.label))


class WhichToken(Params):
    id: Text


@routes.change("/account/tokens/revoke", EVERYONE, N_("Revoked an API token"))
async def revoke_token(ctx: RequestContext, params: WhichToken) -> Done:
    if not await stored.revoke_token(ctx.store, ctx.account.name, params.id):
        raise InputError(N_("You have no such token."))
    return Done(ctx.say(N_("The token is revoked.")))


@dataclass(frozen=True)
class Accounts:
    accounts: list[Account]


@routes.page("/accounts", ADMINS, "accounts.html")
async def list_accounts(ctx: RequestContext) -> Accounts:
    return Accounts(await stored.all_accounts(ctx.store))


class WhichAccount(Params):
    name: Text


class NewAccount(WhichAccount):
    password: SecretStr
    role: Role = Role.USER
    domains: list[str] = Field(default=[])
    """For the role `domain-admin`."""


@routes.change("/accounts", ADMINS, N_("Added an account"))
async def add_account(ctx: RequestContext, params: NewAccount) -> Done:
    password = params.password.get_secret_value()
    await accounts.add(ctx.store, params.name, password, params.role, params.domains)
    await owners.current_user(ctx.store, ctx.site.local_users, params.name)
    return Done(ctx.say(N_("The account is added.")))


class AccountChange(WhichAccount):
    password: SecretStr | None = None
    role: Role | None = None
    domains: list[str] = Field(default=[])
    """All of a domain administrator's domains. Left out: they stay as they are."""


@routes.change("/accounts/change", ADMINS, N_("Changed an account"))
async def change_account(ctx: RequestContext, params: AccountChange) -> Done:
    """Set a password, a role, or domains. A new password ends the sign-ins and tokens."""
    account = await accounts.existing(ctx.store, params.name)
    if params.password:  # Before the role changes: a request that fails is not audited.
        accounts.check_password(params.password.get_secret_value())
    role, domains = params.role or account.role, params.domains
    if account.role is Role.DOMAIN_ADMIN and role is not account.role:
        domains = []  # The form still shows the domains that they lose.
    elif "domains" not in params.model_fields_set:
        domains = list(account.domains)
    if role is not account.role or domains != list(account.domains):
        _not_oneself(ctx, account)
        await accounts.set_role(ctx.store, account.name, role, domains)
    if params.password:
        await accounts.set_password(ctx.store, account.name, params.password.get_secret_value())
    return Done(ctx.say(N_("Saved.")))


@routes.change("/accounts/remove", ADMINS, N_("Removed an account"))
async def remove_account(ctx: RequestContext, params: WhichAccount) -> Done:
    """Remove an account, with its sign-ins and tokens. The user's mail and lists stay."""
    _not_oneself(ctx, await accounts.existing(ctx.store, params.name))
    await accounts.remove(ctx.store, params.name)
    return Done(ctx.say(N_("The account is removed.")))


class AuditSearch(Params):
    text: Text = ""
    """Part of the account's name or of the details."""
    before: Position | None = None
    """The `next` of the page before."""


@dataclass(frozen=True)
class AuditLog:
    changes: list[AuditEntry]
    next: int | None


@routes.page("/audit", ADMINS, "audit.html")
async def search_audit_log(ctx: RequestContext, params: AuditSearch) -> AuditLog:
    changes = await audit.search(ctx.store, params.text, params.before, PAGE_SIZE + 1)
    shown = changes[:PAGE_SIZE]
    return AuditLog(shown, shown[-1].number if len(changes) > PAGE_SIZE else None)


def _not_oneself(ctx: RequestContext, account: Account) -> None:
    """Refuse a change to one's own account, so that an administrator always remains."""
    if account.name == ctx.account.name:
        raise InputError(N_("You cannot remove your own account, or change its role."))
