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
from proxy.responder import votes
from proxy.responder.votes import ReportVotes
from proxy.store.history import Entry
from proxy.store.reports import State
from proxy.times import DAY
from proxy.training.status import Status, status_of
from proxy.web.access import ADMINS, Visit
from proxy.web.forms import Done, ForUser, Given, Search, Text
from proxy.web.routing import Routes

routes = Routes()


@dataclass(frozen=True)
class CodeQuality:
    sentence: str
    precision: Precision


@dataclass(frozen=True)
class Quality:
    model: Status
    codes: list[CodeQuality]
    next: int | None


@routes.page("/quality", ADMINS, "quality.html")
async def show_quality(visit: Visit, given: Search) -> Quality:
    """The codes that were most often wrong on this site come first."""
    part, precisions = given.text.strip().casefold(), visit.pipeline.scorer.precisions
    codes = [
        CodeQuality(code.sentence, precisions.of(code))
        for code in visit.pipeline.codes.values()
        if code.effect is Effect.SCORE
        and part in f"{code.name} {code.sentence} {visit.say(code.sentence)}".casefold()
    ]
    codes.sort(key=lambda c: (-c.precision.site_wrong, -c.precision.site_right, c.precision.code))
    return Quality(await status_of(visit.store, visit.settings), *given.page_of(codes))


class ReportSearch(ForUser):
    state: State = State.WAITING


@dataclass(frozen=True)
class UserReports:
    state: State
    reports: list[ReportVotes]


@routes.page("/quality/reports", ADMINS, "reports.html")
async def list_user_reports(visit: Visit, given: ReportSearch) -> UserReports:
    user = visit.owner_named(given.user) or None
    return UserReports(
        given.state, await votes.list_reports(visit.store, state=given.state, user=user)
    )


class WhichReport(Given):
    id: Text


class Approval(WhichReport):
    spam: bool | None = None
    """Needed only where the users disagree."""


@routes.change("/quality/reports/approve", ADMINS, N_("Approved a report"))
async def approve_report(visit: Visit, given: Approval) -> Done:
    await votes.approve(visit.pipeline, given.id, given.spam)
    return Done(visit.say(N_("The site's filter has learnt the mail.")))


@routes.change("/quality/reports/reject", ADMINS, N_("Rejected a report"))
async def reject_report(visit: Visit, given: WhichReport) -> Done:
    await votes.reject(visit.pipeline, given.id)
    return Done(visit.say(N_("The report now counts only for those who made it.")))


class Proposal(Given):
    gray: float | None = None
    spam: float | None = None
    code: Text = ""
    weight: float | None = None
    """For `code`."""
    days: Annotated[int, Field(ge=1, le=90)] = 7


@dataclass(frozen=True)
class Shift:
    verdict: str
    would_be: str
    mails: int


@dataclass(frozen=True)
class Example:
    message: Entry
    verdict: str
    would_be: str


@dataclass(frozen=True)
class WhatIf:
    mails: int | None
    """How many were replayed. Null if nothing was proposed."""
    newest_only: bool
    shifts: list[Shift]
    examples: list[Example]
    setting: str
    """The proposal, as lines for the settings file."""


@routes.page("/quality/what-if", ADMINS, "what_if.html")
async def replay_history(visit: Visit, given: Proposal) -> WhatIf:
    """The verdicts that other thresholds, or another weight, would have changed. Nothing is set."""
    code = given.code.strip().upper()
    if bool(code) != (given.weight is not None):
        raise InputError(N_("Give both a code and its weight."))
    if not code and given.gray is None and given.spam is None:
        return WhatIf(None, False, [], [], "")
    weights = {} if given.weight is None else {code: given.weight}
    since = time.time() - given.days * DAY
    result = await replay(visit.pipeline, since, gray=given.gray, spam=given.spam, weights=weights)
    shifts = [Shift(*verdicts, mails) for verdicts, mails in result.changes.most_common()]
    examples = [
        Example(entry, verdict, would_be)
        for mail_id, verdict, would_be in result.examples
        if (entry := await visit.find_message(mail_id))
    ]
    keys = {"gray": given.gray, "spam": given.spam, f"weights.{code}": given.weight}
    lines = ["[score]", *(f"{key} = {value}" for key, value in keys.items() if value is not None)]
    return WhatIf(result.mails, result.mails >= MAX_MAILS, shifts, examples, "\n".join(lines))
