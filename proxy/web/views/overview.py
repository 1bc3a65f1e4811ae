"""Mail and verdicts over time, the top codes and senders, and the health of each part."""

import asyncio
import time
from dataclasses import dataclass
from typing import Annotated

from pydantic import Field

from proxy.findings import Verdict
from proxy.maillog.report import Period
from proxy.store import history_search, quarantine
from proxy.times import DAY, HOUR
from proxy.web.access import ADMINS, RequestContext
from proxy.web.forms import Params
from proxy.web.health import PartHealth, parts_of
from proxy.web.routing import Routes

routes = Routes()

_TOP = 8


class Span(Params):
    days: Annotated[int, Field(ge=1, le=90)] = 1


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


@routes.page("/overview", ADMINS, "overview.html")
async def show_overview(ctx: RequestContext, params: Span) -> Overview:
    store, days = ctx.store, params.days
    seconds = HOUR if days <= 2 else 6 * HOUR if days <= 10 else DAY
    periods = _empty_periods(days * DAY // seconds, seconds)
    since = periods[0].start
    hours, codes, senders, spam_senders, held, health = await asyncio.gather(
        history_search.verdicts_by_hour(store, since),
        history_search.top(store, "code", since, _TOP),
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
    return Overview(days, totals, seconds, periods, *rankings, held, health, outgoing)


def _empty_periods(count: int, seconds: int) -> list[Period]:
    """Days begin at midnight here, as nearly as counts by the hour allow."""
    offset = time.localtime().tm_gmtoff // HOUR * HOUR
    last = (int(time.time()) + offset) // seconds * seconds - offset
    starts = range(last - (count - 1) * seconds, last + 1, seconds)
    return [Period(start, {verdict.value: 0 for verdict in Verdict}) for start in starts]
