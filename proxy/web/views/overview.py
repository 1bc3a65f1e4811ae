"""Mail and verdicts over time, the top codes and senders, and the health of each part."""

import asyncio
import time
from collections import Counter, defaultdict
from dataclasses import dataclass
from typing import Annotated

from pydantic import Field

from proxy.envelope import Direction
from proxy.findings import Effect, Verdict
from proxy.maillog.report import Period
from proxy.stages.bayes import BayesStage
from proxy.stages.shape import ShapeStage
from proxy.stages.svm import SvmStage
from proxy.store import history_search, quarantine
from proxy.store.history_search import TrafficCount
from proxy.times import DAY, HOUR
from proxy.web.access import ADMINS, RequestContext
from proxy.web.forms import Params
from proxy.web.health import PartHealth, parts_of
from proxy.web.routing import Routes

routes = Routes()

_TOP = 8
_TOP_DOMAINS = 20
_CLASSIFIERS = (SvmStage.name, BayesStage.name, ShapeStage.name)


class Span(Params):
    days: Annotated[int, Field(ge=1, le=90)] = 1


@dataclass(frozen=True)
class DomainTraffic:
    domain: str
    directions: dict[str, int]
    """Mails by direction."""
    unwanted: int
    """Of all those, the spam, viruses and banned files."""


@dataclass(frozen=True)
class Overview:
    days: int
    totals: dict[str, int]
    """Mails by verdict."""
    period_seconds: int
    periods: list[Period]
    top_codes: list[tuple[str, int]]
    """The rankings count whole days (UTC), so they may reach a little further back."""
    top_senders: list[tuple[str, int]]
    top_spam_senders: list[tuple[str, int]]
    held: int
    health: list[PartHealth]
    held_outgoing: int
    """Of the held mails, those of our users to outside recipients."""
    directions: dict[str, dict[str, int]]
    """Mails by direction, and then by verdict."""
    domains: list[DomainTraffic]
    """The busiest local domains. A mail for two domains counts for both."""


@routes.page("/overview", ADMINS, "overview.html")
async def show_overview(ctx: RequestContext, params: Span) -> Overview:
    store, days = ctx.store, params.days
    seconds = HOUR if days <= 2 else 6 * HOUR if days <= 10 else DAY
    periods = _empty_periods(days * DAY // seconds, seconds)
    since = periods[0].start
    hours, codes, senders, spam_senders, held, health = await asyncio.gather(
        history_search.verdicts_by_hour(store, since),
        history_search.top(store, "code", since, _TOP, _untelling_codes(ctx)),
        history_search.top(store, "sender", since, _TOP),
        history_search.top(store, "spam_sender", since, _TOP),
        quarantine.count(store),
        parts_of(ctx),
    )
    for hour, verdict, mails in hours:
        place = min(max(int(hour - since) // seconds, 0), len(periods) - 1)
        periods[place].totals[verdict] += mails
    totals = {v.value: sum(period.totals[v] for period in periods) for v in Verdict}
    outgoing = sum((await quarantine.outgoing_by_account(store)).values())
    rankings = codes, senders, spam_senders
    directions = _by_direction(await history_search.traffic(store, "direction", since))
    domains = _by_domain(await history_search.traffic(store, "domain", since))
    return Overview(
        days, totals, seconds, periods, *rankings, held, health, outgoing, directions, domains
    )


def _untelling_codes(ctx: RequestContext) -> list[str]:
    """Codes that say nothing of why mail is caught. A classifier gives one to every mail."""
    weigh = ctx.pipeline.scorer.precisions.of
    return [
        code.name
        for name, stage in ctx.pipeline.stages.items()
        for code in stage.codes
        if name in _CLASSIFIERS
        or code.effect is Effect.NOTE
        or (code.effect is Effect.SCORE and not weigh(code).weight)
    ]


def _by_direction(counts: list[TrafficCount]) -> dict[str, dict[str, int]]:
    mails = Counter({(each.direction, each.verdict): each.mails for each in counts})
    return {way.value: {v.value: mails[way, v] for v in Verdict} for way in Direction}


def _by_domain(counts: list[TrafficCount]) -> list[DomainTraffic]:
    mails: dict[str, Counter[str]] = defaultdict(Counter)
    unwanted: Counter[str] = Counter()
    for each in counts:
        mails[each.domain][each.direction] += each.mails
        if each.verdict not in (Verdict.HAM, Verdict.GRAY):
            unwanted[each.domain] += each.mails
    busiest = sorted(mails, key=lambda domain: (-mails[domain].total(), domain))[:_TOP_DOMAINS]
    return [
        DomainTraffic(name, {way.value: mails[name][way] for way in Direction}, unwanted[name])
        for name in busiest
    ]


def _empty_periods(count: int, seconds: int) -> list[Period]:
    """Days begin at midnight here, as nearly as counts by the hour allow."""
    offset = time.localtime().tm_gmtoff // HOUR * HOUR
    last = (int(time.time()) + offset) // seconds * seconds - offset
    starts = range(last - (count - 1) * seconds, last + 1, seconds)
    return [Period(start, {verdict.value: 0 for verdict in Verdict}) for start in starts]
