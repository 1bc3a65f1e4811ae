"""Decides who may see what. A view reaches owned data only through `RequestContext`.

What is someone else's is "not found", exactly like what does not exist.
"""

from collections.abc import Collection
from dataclasses import dataclass, replace
from http import HTTPStatus
from typing import TypeVar

from starlette.requests import Request

from proxy.errors import InputError
from proxy.i18n import N_, Language
from proxy.i18n.phrases import say
from proxy.maillog import records
from proxy.maillog.report import LogReport
from proxy.maillog.tracing.steps import CONNECTED, TraceStep
from proxy.operations.policy import domain_named
from proxy.pipeline.runner import Pipeline
from proxy.settings import Settings
from proxy.stages.base import Site
from proxy.store import history_search, quarantine
from proxy.store.accounts import Account, Role
from proxy.store.database import Store
from proxy.store.history import HistoryEntry
from proxy.store.lists import SITE, owner_for_domain
from proxy.store.log_reports import ReportSummary
from proxy.store.quarantine import HeldFilter, HeldMail
from proxy.store.scope import Domains, Scope, WithOutgoing, is_within
from proxy.web.caller import caller_of
from proxy.web.refusals import Refusal

T = TypeVar("T")

ADMINS = (Role.ADMIN,)
WITH_DOMAINS = (Role.ADMIN, Role.DOMAIN_ADMIN)
WITH_MAIL = (*WITH_DOMAINS, Role.USER)
WITH_LOGS = (Role.ADMIN, Role.GUEST)
EVERYONE = tuple(Role)


@dataclass(frozen=True, slots=True)
class RequestContext:
    """The signed-in account behind a request, and its access to the site's data."""

    site: Site
    pipeline: Pipeline
    account: Account
    language: Language
    client: str

    @property
    def store(self) -> Store:
        return self.site.store

    @property
    def settings(self) -> Settings:
        return self.site.settings

    @property
    def is_admin(self) -> bool:
        return self.account.role is Role.ADMIN

    @property
    def has_domains(self) -> bool:
        """Whether the account administers other users: the whole site's, or some domains'."""
        return self.account.role in WITH_DOMAINS

    def say(self, sentence: str, /, **values: object) -> str:
        return say(self.language, sentence, **values)

    @property
    def mail_owner(self) -> str | None:
        """The user as whom the account checks mail and teaches. None for an administrator."""
        if self.account.role is Role.GUEST:
            raise Refusal(HTTPStatus.FORBIDDEN)
        if self.is_admin:
            return None
        local_users, name = self.site.local_users, self.account.name
        # An older release let an account take a second spelling of somebody's address.
        if local_users.account_of(name) != name:
            sentence = N_("This account is named by an alias. Ask for one with your main address.")
            raise Refusal(HTTPStatus.FORBIDDEN, sentence)
        return local_users.user_of(name)

    @property
    def mail_scope(self) -> Scope | None:
        """Whose history and held mail the account sees. None, for an administrator, is all."""
        if self.account.role is Role.DOMAIN_ADMIN:
            return Domains(self.account.domains)
        return self.mail_owner

    @property
    def held_scope(self) -> WithOutgoing | None:
        """The held mail that the account sees. It can release or delete only in `mail_scope`."""
        return None if (scope := self.mail_scope) is None else WithOutgoing(scope)

    def may_see(self, owner: str) -> bool:
        return (scope := self.mail_scope) is None or is_within(owner, scope)

    def domain_named(self, text: str) -> str:
        """Whose policy is meant: by default the site's, or that of the account's first domain."""
        domain = domain_named(text) if text.strip() else next(iter(self.account.domains), SITE)
        if not (self.is_admin or (self.has_domains and domain in self.account.domains)):
            raise Refusal(HTTPStatus.FORBIDDEN)
        return domain

    async def list_owner_named(self, text: str) -> str:
        """As `owner_named`, with `@example.org` for a domain: a domain administrator's default."""
        if text.strip().startswith("@") or (self.account.domains and not text.strip()):
            return owner_for_domain(self.domain_named(text))
        return await self.owner_named(text)

    async def owner_named(self, address: str) -> str:
        """Whose lists or preferences are meant: by default the user's own, or the site's."""
        own = self.mail_owner
        if not (address := address.strip()):
            return SITE if own is None else own
        named = await self.site.local_users.look_up_user(address)
        if named != own and not self.may_see(named):
            raise Refusal(HTTPStatus.FORBIDDEN)
        if not all(named.rpartition("@")) or len(named.split()) > 1:
            raise InputError(N_("That is not a mail address."))
        return named

    async def find_message(self, mail_id: str) -> HistoryEntry | None:
        if not mail_id.isprintable():
            return None
        return await history_search.get(self.store, mail_id, self.mail_scope)

    async def find_held(self, mail_id: str) -> HeldMail | None:
        mail = await quarantine.get(self.store, mail_id, self.held_scope)
        return mail and self._as_shown(mail)

    async def search_held(
        self, text: str, only: HeldFilter, limit: int, offset: int
    ) -> list[HeldMail]:
        owner = self.held_scope
        mails = await quarantine.search(
            self.store, owner, text=text, only=only, limit=limit, offset=offset
        )
        return list(map(self._as_shown, mails))

    def _as_shown(self, mail: HeldMail) -> HeldMail:
        """Hide the copies' numbers from a user, since they would reveal other recipients."""
        if self.is_admin:
            return mail
        return replace(mail, copies=tuple(replace(copy, number=0) for copy in mail.copies))

    async def held_content(self, mail_id: str) -> tuple[HeldMail, bytes]:
        mail = found(await self.find_held(mail_id))
        return mail, found(await quarantine.content(self.store, mail.id))

    async def own_steps(self, way: list[TraceStep]) -> list[TraceStep]:
        """Limit a trace to the copies that the account may see, without the log lines."""
        if self.is_admin:
            return way
        await self.site.local_users.prefetch(step.recipient or "" for step in way)
        user_of = self.site.local_users.user_of
        # Only the first connection is shown: the later ones would reveal other users' copies.
        first = next((step for step in way if step.what == CONNECTED), None)
        return [
            TraceStep(step.time, step.server, "", step.what, step.recipient or "", "")
            for step in way
            if step is first or (step.recipient and self.may_see(user_of(step.recipient)))
        ]

    @property
    def log_owner(self) -> str:
        """For whom logs are analysed and traced: a guest, or the site."""
        if self.account.role not in WITH_LOGS:
            raise Refusal(HTTPStatus.FORBIDDEN)
        return SITE if self.is_admin else self.account.name

    @property
    def report_owner(self) -> str | None:
        """The guest to whose log reports a query is limited. None for an administrator."""
        return None if self.is_admin else self.log_owner

    async def log_report(self, report_id: str) -> tuple[ReportSummary, LogReport]:
        try:
            return await records.stored_report(self.store, report_id, self.report_owner)
        except InputError:
            raise Refusal(HTTPStatus.NOT_FOUND) from None


def admit(request: Request, roles: Collection[Role]) -> RequestContext:
    caller = caller_of(request)
    if not caller.account:
        raise Refusal(HTTPStatus.UNAUTHORIZED)
    if caller.account.role not in roles:
        raise Refusal(HTTPStatus.FORBIDDEN)
    app = request.app.state
    return RequestContext(app.site, app.pipeline, caller.account, caller.language, caller.client)


def found(thing: T | None) -> T:
    if thing is None:
        raise Refusal(HTTPStatus.NOT_FOUND)
    return thing
