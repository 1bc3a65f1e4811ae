"""Held mail: looking at it safely, and releasing or deleting it."""

import asyncio
from collections.abc import Awaitable, Callable
from dataclasses import dataclass
from typing import Literal

from pydantic import Field
from starlette.responses import Response

from proxy.delivery import release
from proxy.errors import InputError, TemporaryError
from proxy.i18n import N_
from proxy.mail import parse
from proxy.store import quarantine
from proxy.store.lists import ListName
from proxy.store.quarantine import HeldFilter, HeldMail
from proxy.times import span_of
from proxy.web import preview, refusals, teaching
from proxy.web.access import ADMINS, WITH_MAIL, RequestContext
from proxy.web.forms import PAGE_SIZE, Day, Done, Params, Search, Text
from proxy.web.routing import Routes
from proxy.web.senders import list_sender

routes = Routes()

_MAX_TEXT = 50_000
_MAX_ITEMS = 100


class HeldSearch(Search):
    verdict: Literal["ham", "gray", "spam", "virus", "banned", "limit", "rate_limit"] | None = None
    """What the mail is held as."""
    direction: Literal["incoming", "outgoing"] | None = None
    domain: Text = ""
    """That of the recipient or, for outgoing mail, of the sender."""
    since: Day | None = None
    """The first day, in the server's time zone."""
    until: Day | None = None
    """The last day."""


@dataclass(frozen=True)
class Quarantine:
    mails: list[HeldMail]
    count: int
    next: int | None


@routes.page("/quarantine", WITH_MAIL, "quarantine.html")
async def search_quarantine(ctx: RequestContext, params: HeldSearch) -> Quarantine:
    """List held mail, newest first. `text` is part of the sender, recipient, subject or id."""
    text = params.text.strip()
    days = span_of(params.since, params.until)
    only = HeldFilter(params.verdict or "", params.direction or "", params.domain, *days)
    count = await quarantine.count(ctx.store, ctx.held_scope, text=text, only=only)
    # The last page may just have been emptied.
    offset = params.offset if params.offset < count else max(count - PAGE_SIZE, 0)
    mails = await ctx.search_held(text, only, PAGE_SIZE, offset)
    return Quarantine(mails, count, offset + PAGE_SIZE if offset + PAGE_SIZE < count else None)


@dataclass(frozen=True)
class Attachment:
    name: str
    content_type: str
    size: int


@dataclass(frozen=True)
class Preview:
    mail: HeldMail
    author_name: str
    text: str
    has_html: bool
    links: list[tuple[str, str]]
    """The label and the target of each."""
    attachments: list[Attachment]
    headers: list[tuple[str, str]]
    """For administrators only, since a header may name other recipients."""


@routes.page("/quarantine/{id}", WITH_MAIL, "held.html")
async def show_held_mail(ctx: RequestContext, id: str) -> Preview:
    mail, raw = await ctx.held_content(id)

    def read() -> Preview:
        message = parse(raw, ctx.settings.limits)
        headers = list(message.headers)[:_MAX_ITEMS] if ctx.is_admin else []
        parts = message.attachments[:_MAX_ITEMS]
        return Preview(
            mail,
            author_name=message.author.name[:200],
            text=message.text[:_MAX_TEXT],
            has_html=bool(message.html),
            links=[(link.label[:200], link.href[:500]) for link in message.links[:_MAX_ITEMS]],
            attachments=[Attachment(p.filename[:300], p.content_type[:100], p.size) for p in parts],
            headers=[(header.name, header.value[:2000]) for header in headers],
        )

    return await asyncio.to_thread(read)


@routes.page("/quarantine/{id}/html", WITH_MAIL, None)
async def show_held_html(ctx: RequestContext, id: str) -> Response:
    """The mail's HTML without script, pictures, forms or link targets."""
    _, raw = await ctx.held_content(id)
    limits = ctx.settings.limits
    return preview.sandboxed(
        await asyncio.to_thread(lambda: preview.cleaned(parse(raw, limits).html))
    )


@routes.page("/quarantine/{id}/raw", ADMINS, None)
async def download_held_mail(ctx: RequestContext, id: str) -> Response:
    """Download a held mail's bytes as they came."""
    mail, raw = await ctx.held_content(id)
    disposition = {"Content-Disposition": f'attachment; filename="{mail.id}.eml"'}
    return Response(raw, media_type="application/octet-stream", headers=disposition)


class Selection(Params):
    ids: list[Text] = Field(default=[], max_length=500)


class Copies(Selection):
    recipients: list[Text] = Field(default=[])
    """Only these recipients' copies. Empty: all that the account may see."""


class Release(Copies):
    learn: bool = False
    """Also learn the mail as good."""


@routes.change("/quarantine/release", WITH_MAIL, N_("Released held mail"))
async def release_held_mail(ctx: RequestContext, params: Release) -> Done:
    """Release mail. Only an administrator may release dangerous or outgoing mail."""
    unlearnt = []

    async def let_go(mail: HeldMail) -> None:
        if mail.needs_administrator and not ctx.is_admin:
            raise InputError(N_("Only an administrator can release this mail."))
        raw = await quarantine.content(ctx.store, mail.id) if params.learn else None
        await release.release(
            ctx.store,
            ctx.settings,
            mail.id,
            owner=ctx.mail_scope,
            recipients=params.recipients,
            administrator=ctx.is_admin,
        )
        try:
            if raw:
                await teaching.teach_as_good(ctx, mail, raw)
        except (InputError, TemporaryError) as error:
            unlearnt.append(_about(ctx, mail, N_("Released, but not learnt: {cause}"), error))

    done = await _for_each(ctx, params, let_go, N_("Released: {count}."))
    return Done(done.message, done.problems + unlearnt)


@routes.change("/quarantine/block", WITH_MAIL, N_("Blocked the senders of held mail"))
async def block_held_senders(ctx: RequestContext, params: Selection) -> Done:
    """Put the senders on the block list of the user, the domain or the site, by the role."""

    async def block(mail: HeldMail) -> None:
        _refuse_if_outgoing(ctx, mail)
        owners = [copy.owner for copy in mail.copies if copy.owner]
        await list_sender(ctx, mail.author or mail.sender, ListName.BLOCK, owners)

    return await _for_each(ctx, params, block, N_("Senders blocked: {count}."))


@routes.change("/quarantine/delete", WITH_MAIL, N_("Deleted held mail"))
async def delete_held_mail(ctx: RequestContext, params: Copies) -> Done:
    async def delete(mail: HeldMail) -> None:
        _refuse_if_outgoing(ctx, mail)
        await release.delete(ctx.store, mail.id, owner=ctx.mail_scope, recipients=params.recipients)

    return await _for_each(ctx, params, delete, N_("Deleted: {count}."))


def _refuse_if_outgoing(ctx: RequestContext, mail: HeldMail) -> None:
    """Whoever has stolen the sender's password must not remove the evidence."""
    if mail.is_outgoing and not ctx.is_admin:
        raise InputError(N_("Only an administrator can deal with outgoing mail."))


async def _for_each(
    ctx: RequestContext,
    params: Selection,
    work: Callable[[HeldMail], Awaitable[None]],
    told: str,
) -> Done:
    """Do the work for each mail, even if some fail. Raise if none succeeds."""
    if not params.ids:
        raise InputError(N_("Choose at least one mail."))
    count, problems, unavailable = 0, [], False
    for mail_id in dict.fromkeys(params.ids):
        if not (mail := await ctx.find_held(mail_id)):
            problems.append(ctx.say(N_("{id} is not in quarantine."), id=mail_id))
            continue
        try:
            await work(mail)
            count += 1
        except (InputError, TemporaryError) as error:
            problems.append(_about(ctx, mail, "{cause}", error))
            if unavailable := isinstance(error, TemporaryError):
                break  # Each of the rest would wait for the same server.
    if not count:
        raise (TemporaryError if unavailable else InputError)(" ".join(problems))
    return Done(ctx.say(told, count=count), problems)


def _about(ctx: RequestContext, mail: HeldMail, sentence: str, error: Exception) -> str:
    cause = ctx.say(refusals.explain(error)[1])
    return f"“{mail.subject[:60] or mail.id}”: {ctx.say(sentence, cause=cause)}"
