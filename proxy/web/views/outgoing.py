"""What each account sends to outside recipients: its held mail and its limits."""

from dataclasses import dataclass

from pydantic import Field

from proxy.i18n import N_
from proxy.operations import outgoing
from proxy.operations.outgoing import Sender
from proxy.settings.outgoing import MAX_RECIPIENTS
from proxy.store.outgoing import Limits, site_limits
from proxy.web import refusals
from proxy.web.access import ADMINS, RequestContext
from proxy.web.forms import Done, Params, Search, Text
from proxy.web.routing import Routes

routes = Routes()

_MAX_PROBLEMS = 10


@dataclass(frozen=True)
class Senders:
    senders: list[Sender]
    site_limits: Limits
    next: int | None


@routes.page("/outgoing", ADMINS, "outgoing.html")
async def list_senders(ctx: RequestContext, params: Search) -> Senders:
    """List accounts: first those with held mail, then the busiest. `text` is part of a name."""
    text, senders = params.text.strip().lower(), await outgoing.senders(ctx.settings, ctx.store)
    shown, following = params.page_of([each for each in senders if text in each.account])
    return Senders(shown, site_limits(ctx.settings), following)


class OfAccount(Params):
    account: Text
    """A login or a sender."""

    async def named(self, ctx: RequestContext) -> str:
        return await outgoing.account_named(ctx.site.local_users, self.account)


class NewLimits(OfAccount):
    per_hour: int | None = Field(default=None, ge=0, le=MAX_RECIPIENTS)
    """Outside recipients in any hour. Null: the site's limit. 0 holds all mail."""
    per_day: int | None = Field(default=None, ge=0, le=MAX_RECIPIENTS)


@routes.change("/outgoing/limits", ADMINS, N_("Changed an account's limits"))
async def set_outgoing_limits(ctx: RequestContext, params: NewLimits) -> Done:
    """Give an account its own limits. Its held mail stays held."""
    limits = Limits(params.per_hour, params.per_day)
    await outgoing.set_limits(ctx.store, await params.named(ctx), limits)
    return Done(ctx.say(N_("The limits are saved. Held mail stays held until you release it.")))


@routes.change("/outgoing/release", ADMINS, N_("Released an account's held mail"))
async def release_outgoing_mail(ctx: RequestContext, params: OfAccount) -> Done:
    """Release all of an account's outgoing mail, except infected, banned or unchecked mail."""
    released = await outgoing.release_all(ctx.settings, ctx.store, await params.named(ctx))
    errors = list(released.errors.items())[-_MAX_PROBLEMS:]
    if errors and not released.count:
        raise errors[-1][1]
    problems = [f"{mail_id}: {ctx.say(refusals.explain(error)[1])}" for mail_id, error in errors]
    if released.dangerous:
        sentence = N_("Mails that may be dangerous, and stay held: {count}.")
        problems.append(ctx.say(sentence, count=released.dangerous))
    return Done(ctx.say(N_("Released: {count}."), count=released.count), problems)


@routes.change("/outgoing/delete", ADMINS, N_("Deleted an account's held mail"))
async def delete_outgoing_mail(ctx: RequestContext, params: OfAccount) -> Done:
    count = await outgoing.delete_all(ctx.store, await params.named(ctx))
    return Done(ctx.say(N_("Deleted: {count}."), count=count))
