"""Which reports reach the site's model: those that users agree on, or an administrator approves."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

from proxy.errors import InputError
from proxy.i18n.phrases import Phrase
from proxy.stages.base import Site
from proxy.store import reports
from proxy.store.database import Store
from proxy.store.reports import ReportState, UserReport
from proxy.training.trainer import Labeller, LearnResult, Trainer

_OPEN = (ReportState.WAITING, ReportState.AGREED)
_DECIDED = (ReportState.APPROVED, ReportState.REJECTED)
_LEARNT_BY = {ReportState.AGREED: Labeller.REPORT, ReportState.APPROVED: Labeller.ADMINISTRATOR}


@dataclass(frozen=True, slots=True)
class ReportVotes:
    """All users' reports of one mail, as an administrator sees them."""

    id: str
    time: float
    """When it was last reported."""
    sender: str
    subject: str
    state: ReportState
    spam: tuple[str, ...]
    """The users who called it spam."""
    ham: tuple[str, ...]


async def list_reports(
    store: Store, *, state: ReportState | None = None, user: str | None = None, limit: int = 200
) -> list[ReportVotes]:
    """List the reported mails, newest first. It names the users, so it is for administrators."""
    by_mail: dict[str, list[UserReport]] = {}
    for report in await reports.of_latest_mails(store, state=state, owner=user, limit=limit):
        by_mail.setdefault(report.id, []).append(report)
    return sorted(map(_summed_up, by_mail.values()), key=lambda mail: -mail.time)


async def cast(site: Site, report: UserReport) -> None:
    """Count a user's report, in place of any that they made of this mail before."""
    store, trainer = site.store, Trainer(site)
    before = await reports.of_mail(store, report.id)
    for earlier in (each for each in before if each.owner == report.owner):
        if earlier.is_spam == report.is_spam:
            report = replace(report, state=earlier.state, identity=earlier.identity)
        elif earlier.identity != report.identity:
            await trainer.forget([earlier.identity], user=report.owner, by=Labeller.REPORT)
    for other in (each for each in before if each.owner != report.owner):
        # What an administrator has decided does not come before them again.
        if other.state in _DECIDED and other.is_spam == report.is_spam and report.state in _OPEN:
            report = replace(report, state=other.state)
    await reports.save(store, report)
    await _recount(site, report.id, before)


async def approve(site: Site, report_id: str, is_spam: bool | None = None) -> None:
    """Teach the site's model. `is_spam` is needed only where the users disagree."""
    store = site.store
    votes = await _votes_on(store, report_id)
    if is_spam is None and len({vote.is_spam for vote in votes}) > 1:
        raise InputError(
            Phrase("users disagree about {id}: say whether it is spam or ham", id=report_id)
        )
    right = [vote for vote in votes if is_spam in (None, vote.is_spam)]
    if not right:
        raise InputError(
            Phrase(
                "nobody reported {id} as {label}", id=report_id, label="spam" if is_spam else "ham"
            )
        )
    await reject(site, report_id)
    if not await _promote(site, right, Labeller.ADMINISTRATOR):
        raise InputError(
            Phrase("the mail of report {id} is no longer kept; learn the mail itself", id=report_id)
        )
    await reports.set_state(store, report_id, [vote.owner for vote in right], ReportState.APPROVED)


async def reject(site: Site, report_id: str) -> None:
    """Keep a mail out of the site's model, or take it out again. The users' own models keep it."""
    store, trainer = site.store, Trainer(site)
    votes = await _votes_on(store, report_id)
    for state, by in _LEARNT_BY.items():
        if identities := [vote.identity for vote in votes if vote.state is state]:
            await trainer.forget(identities, by=by)
    await reports.set_state(store, report_id, [v.owner for v in votes], ReportState.REJECTED)


async def withdraw(site: Site, user: str) -> int:
    """Undo all that a user's reports did to the site's model, and give how many they made."""
    store, user = site.store, await site.local_users.look_up_user(user)
    theirs = await reports.of_user(store, user)
    await Trainer(site).withdraw(user)
    for report in theirs:
        before = await reports.of_mail(store, report.id)
        await reports.set_state(store, report.id, [user], ReportState.WITHDRAWN)
        others = [r for r in before if r.state is ReportState.APPROVED and r.owner != user]
        if report.state is ReportState.APPROVED and others:
            await _promote(site, others, Labeller.ADMINISTRATOR)
        elif report.state is ReportState.APPROVED:
            await Trainer(site).forget([report.identity], by=Labeller.ADMINISTRATOR)
        await _recount(site, report.id, before)
    return sum(report.state is not ReportState.WITHDRAWN for report in theirs)


async def _recount(site: Site, report_id: str, before: Sequence[UserReport]) -> None:
    store, settings = site.store, site.settings
    votes = await reports.of_mail(store, report_id)
    if any(vote.state in _DECIDED for vote in votes):
        return  # No number of users overrules an administrator.
    votes = [vote for vote in votes if vote.state in _OPEN]
    voters = [vote.owner for vote in votes]
    used = await reports.count_agreed(store, voters)
    cap = settings.learn.reports_per_user
    counted = [v for v in votes if v.state is ReportState.AGREED or used.get(v.owner, 0) < cap]
    unanimous = len({vote.is_spam for vote in counted}) == 1
    if learnt := [vote.identity for vote in before if vote.state is ReportState.AGREED]:
        await Trainer(site).forget(learnt, by=Labeller.REPORT)
        await reports.set_state(store, report_id, voters, ReportState.WAITING)
    enough = unanimous and len(counted) >= settings.mailboxes.agreeing_users
    if enough and await _promote(site, counted, Labeller.REPORT):
        await reports.set_state(store, report_id, [v.owner for v in counted], ReportState.AGREED)


async def _promote(site: Site, votes: Sequence[UserReport], by: Labeller) -> bool:
    """Teach the site's model the first of these copies that a user's model still holds."""
    for vote in votes:
        outcome = await Trainer(site).promote(vote.identity, vote.owner, by=by)
        if outcome not in (None, LearnResult.CAPPED, LearnResult.OVERRULED):
            return True
    return False


async def _votes_on(store: Store, report_id: str) -> list[UserReport]:
    votes = await reports.of_mail(store, report_id) if report_id.isalnum() else []
    if not (votes := [vote for vote in votes if vote.state is not ReportState.WITHDRAWN]):
        raise InputError(Phrase("there is no report {id!r}", id=report_id))
    return votes


def _summed_up(votes: list[UserReport]) -> ReportVotes:
    standing = [vote for vote in votes if vote.state is not ReportState.WITHDRAWN]
    states = {vote.state for vote in votes}
    precedence = (
        ReportState.APPROVED,
        ReportState.AGREED,
        ReportState.WAITING,
        ReportState.REJECTED,
        ReportState.WITHDRAWN,
    )
    return ReportVotes(
        id=votes[0].id,
        time=votes[-1].time,
        sender=votes[0].sender,
        subject=votes[0].subject,
        state=next(state for state in precedence if state in states),
        spam=tuple(vote.owner for vote in standing if vote.is_spam),
        ham=tuple(vote.owner for vote in standing if not vote.is_spam),
    )
