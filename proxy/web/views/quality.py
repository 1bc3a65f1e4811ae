"""How well the filter does here: precision, users' reports, and what another setting would do."""

import time
from dataclasses import dataclass
from typing import Annotated

from pydantic import Field

from proxy.classifiers.precision import Precision
from proxy.errors import InputError
from proxy.findings import Effect
from proxy.i18n import N_
from proxy.pipeline.replay import MAX_MAILS, replay
from proxy.policy import WEIGHT
from proxy.responder import votes
from proxy.responder.votes import ReportVotes
from proxy.store.history import HistoryEntry
from proxy.store.policy_changes import SITE
from proxy.store.reports import ReportState
from proxy.times import DAY
from proxy.training.status import ModelStatus, status_of
from proxy.web.access import ADMINS, RequestContext
from proxy.web.forms import Done, ForUser, Params, Search, Text
from proxy.web.routing import Routes

routes = Routes()


@dataclass(frozen=True)
class CodeQuality:
    sentence: str
    precision: Precision
    changed_weight: float | None
    """The weight that was set in the console, if any."""


@dataclass(frozen=True)
class Quality:
    model: ModelStatus
    codes: list[CodeQuality]
    next: int | None


@routes.page("/quality", ADMINS, "quality.html")
async def show_quality(ctx: RequestContext, params: Search) -> Quality:
    """List each code's precision. Those most often wrong on this site come first."""
    part, precisions = params.text.strip().casefold(), ctx.pipeline.scorer.precisions
    changes = ctx.site.policies.changes.get(SITE, {})
    codes = [
        CodeQuality(code.sentence, precisions.of(code), changes.get(WEIGHT + code.name))
        for code in ctx.pipeline.codes.values()
        if code.effect is Effect.SCORE
        and part in f"{code.name} {code.sentence} {ctx.say(code.sentence)}".casefold()
    ]
    codes.sort(key=lambda c: (-c.precision.site_wrong, -c.precision.site_right, c.precision.code))
    return Quality(await status_of(ctx.store, ctx.settings), *params.page_of(codes))


class ReportSearch(ForUser):
    state: ReportState = ReportState.WAITING


@dataclass(frozen=True)
class UserReports:
    state: ReportState
    reports: list[ReportVotes]


@routes.page("/quality/reports", ADMINS, "reports.html")
async def list_user_reports(ctx: RequestContext, params: ReportSearch) -> UserReports:
    user = await ctx.owner_named(params.user) or None
    return UserReports(
        params.state, await votes.list_reports(ctx.store, state=params.state, user=user)
    )


class WhichReport(Params):
    id: Text


class Approval(WhichReport):
    spam: bool | None = None
    """Needed only where the users disagree."""


@routes.change("/quality/reports/approve", ADMINS, N_("Approved a report"))
async def approve_report(ctx: RequestContext, params: Approval) -> Done:
    await votes.approve(ctx.pipeline.site, params.id, params.spam)
    return Done(ctx.say(N_("The site's filter has learnt the mail.")))


@routes.change("/quality/reports/reject", ADMINS, N_("Rejected a report"))
async def reject_report(ctx: RequestContext, params: WhichReport) -> Done:
    await votes.reject(ctx.pipeline.site, params.id)
    return Done(ctx.say(N_("The report now counts only for those who made it.")))


class Proposal(Params):
    gray: float | None = None
    spam: float | None = None
    code: Text = ""
    weight: float | None = None
    """For `code`."""
    days: Annotated[int, Field(ge=1, le=90)] = 7


@dataclass(frozen=True)
class VerdictChange:
    verdict: str
    would_be: str
    mails: int


@dataclass(frozen=True)
class ChangedMessage:
    message: HistoryEntry
    verdict: str
    would_be: str


@dataclass(frozen=True)
class WhatIf:
    mails: int | None
    """How many were replayed. Null if nothing was proposed."""
    newest_only: bool
    shifts: list[VerdictChange]
    examples: list[ChangedMessage]
    setting: str
    """The proposal, as lines for the settings file."""
    thresholds: dict[str, float]
    """The proposed thresholds, as the fields for /policy."""


@routes.page("/quality/what-if", ADMINS, "what_if.html")
async def replay_history(ctx: RequestContext, params: Proposal) -> WhatIf:
    """The verdicts that other thresholds, or another weight, would have changed. Nothing is set."""
    code = params.code.strip().upper()
    if bool(code) != (params.weight is not None):
        raise InputError(N_("Give both a code and its weight."))
    if not code and params.gray is None and params.spam is None:
        return WhatIf(None, False, [], [], "", {})
    weights = {} if params.weight is None else {code: params.weight}
    since = time.time() - params.days * DAY
    result = await replay(ctx.pipeline, since, gray=params.gray, spam=params.spam, weights=weights)
    shifts = [VerdictChange(*verdicts, mails) for verdicts, mails in result.changes.most_common()]
    examples = [
        ChangedMessage(entry, verdict, would_be)
        for mail_id, verdict, would_be in result.examples
        if (entry := await ctx.find_message(mail_id))
    ]
    thresholds = params.model_dump(include={"gray", "spam"}, exclude_none=True)
    if params.spam and params.spam < ctx.site.policies.site.gray_threshold:
        thresholds.setdefault("gray", params.spam)  # The replay lowered it too.
    keys = thresholds | {f"weights.{name}": weight for name, weight in weights.items()}
    setting = "\n".join(["[score]", *(f"{key} = {value}" for key, value in keys.items())])
    return WhatIf(result.mails, result.mails >= MAX_MAILS, shifts, examples, setting, thresholds)
