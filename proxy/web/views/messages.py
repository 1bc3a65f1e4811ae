"""The history: finding a mail, why it was judged so, and correcting that."""

from dataclasses import dataclass
from typing import Annotated

from pydantic import Field

from proxy.envelope import Direction, domain_of
from proxy.findings import Verdict
from proxy.i18n import N_
from proxy.maillog.tracing.outcome import with_outcome
from proxy.maillog.tracing.steps import TraceStep
from proxy.maillog.tracing.trace import trace_stored
from proxy.store import history_search
from proxy.store.history import HistoryEntry
from proxy.store.lists import ListName
from proxy.times import DAY, span_of
from proxy.web import teaching
from proxy.web.access import ADMINS, WITH_MAIL, RequestContext, found
from proxy.web.forms import PAGE_SIZE, Day, Done, Params, Position, Text
from proxy.web.routing import Routes
from proxy.web.senders import list_sender

routes = Routes()


class MessageSearch(Params):
    sender: Text = ""
    """Part of the envelope sender or of From."""
    recipient: Text = ""
    subject: Text = ""
    """Part of it, in any letter case and either Chinese script."""
    id: Text = ""
    """Our id, Postfix's queue id, or the Message-ID."""
    code: Text = ""
    verdict: Verdict | None = None
    direction: Direction | None = None
    domain: Text = ""
    """That of a local recipient, or of a sender who is our own user."""
    client: Text = ""
    """An IP address, or the start of one."""
    login: Text = ""
    """Part of it. Only an administrator sees logins."""
    since: Day | None = None
    """The first day, in the server's time zone."""
    until: Day | None = None
    """The last day."""
    before: Position | None = None
    """The `next` of the page before."""
    limit: Annotated[int, Field(ge=1, le=500)] = PAGE_SIZE


@dataclass(frozen=True)
class Messages:
    messages: list[HistoryEntry]
    next: int | None


@routes.page("/messages", WITH_MAIL, "messages.html")
async def search_messages(ctx: RequestContext, params: MessageSearch) -> Messages:
    """Search the history, newest first. A user gets only their own copy and verdict."""
    since, until = span_of(params.since, params.until)
    query = history_search.HistoryQuery(
        owner=ctx.mail_scope,
        verdict=params.verdict.value if params.verdict else "",
        direction=params.direction.value if params.direction else "",
        since=since,
        until=until,
        limit=params.limit + 1,
        **params.model_dump(exclude={"verdict", "direction", "since", "until", "limit"}),
    )
    entries = await history_search.search(ctx.store, query)
    shown = entries[: params.limit]
    return Messages(shown, shown[-1].number if len(entries) > params.limit else None)


@dataclass(frozen=True)
class MessageDetail:
    message: HistoryEntry
    threshold: float
    """The score from which mail is spam today, for the user or for the site."""
    held: bool
    learnable: bool
    """Its features are still kept."""
    learnt_as: str | None
    """`spam` or `ham`, in the user's own model or, for an administrator, in the site's."""
    way: list[TraceStep]
    """Its way through Postfix's log, if the logs reach us."""


@routes.page("/messages/{id}", WITH_MAIL, "message.html")
async def show_message(ctx: RequestContext, id: str) -> MessageDetail:
    entry = found(await ctx.find_message(id))
    held, sample = await ctx.find_held(id), await teaching.kept_sample_of(ctx, entry)
    learnt_as = await teaching.learnt_as(ctx, sample) if sample else None
    threshold = await _threshold_for(ctx, entry)
    return MessageDetail(
        entry, threshold, bool(held), bool(sample), learnt_as, await _trace_of(ctx, entry)
    )


class MessageLabel(Params):
    spam: bool


@routes.change("/messages/{id}/label", WITH_MAIL, N_("Taught the filter"))
async def label_message(ctx: RequestContext, id: str, params: MessageLabel) -> Done:
    """Learn a mail: into the site's model, or into a user's own, which also reports it."""
    await teaching.teach_from_history(ctx, found(await ctx.find_message(id)), params.spam)
    sentence = N_("Learnt as spam.") if params.spam else N_("Learnt as good mail.")
    return Done(ctx.say(sentence))


@routes.change("/messages/{id}/forget", ADMINS, N_("Made the filter forget a mail"))
async def forget_message(ctx: RequestContext, id: str) -> Done:
    await teaching.forget(ctx, found(await ctx.find_message(id)))
    return Done(ctx.say(N_("The site's filter has forgotten the mail.")))


class SenderListing(Params):
    list: ListName


@routes.change("/messages/{id}/sender", WITH_MAIL, N_("Put a mail's sender on a list"))
async def list_message_sender(ctx: RequestContext, id: str, params: SenderListing) -> Done:
    entry = found(await ctx.find_message(id))
    sender, owners = entry.author or entry.sender, [copy.owner for copy in entry.deliveries]
    await list_sender(ctx, sender, params.list, owners)
    allowed = params.list is ListName.ALLOW
    sentence = N_("{sender} is allowed.") if allowed else N_("{sender} is blocked.")
    return Done(ctx.say(sentence, sender=sender))


async def _threshold_for(ctx: RequestContext, entry: HistoryEntry) -> float:
    """The threshold that goes with the verdict shown: the site's, or that of a user's copy."""
    policies = ctx.site.policies
    if ctx.is_admin:
        return policies.site.spam_threshold
    copy = next(copy for copy in entry.deliveries if copy.verdict == entry.verdict)
    profile = await ctx.pipeline.profile(copy.owner)
    return policies.of(profile, [domain_of(copy.recipient)]).spam_threshold


async def _trace_of(ctx: RequestContext, entry: HistoryEntry) -> list[TraceStep]:
    if not entry.queue_id:
        return []
    journeys = await trace_stored(ctx.store, entry.queue_id)
    # Postfix uses a queue id again, so the trace must also be near in time.
    near = [
        (abs(step.time - entry.time), number)
        for number, journey in enumerate(journeys)
        for step in journey.steps
        if step.queue_id == entry.queue_id
    ]
    if not near or min(near)[0] >= DAY:
        return []
    return await ctx.own_steps(with_outcome(journeys[min(near)[1]].steps, entry))
