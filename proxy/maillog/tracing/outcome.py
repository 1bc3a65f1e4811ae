"""Completes a trace with what the filter did, which Postfix logs only as "sent"."""

from dataclasses import replace

from proxy.disposition import Status
from proxy.i18n import N_
from proxy.maillog.tracing.steps import JUDGED, TraceStep, is_hand_off
from proxy.maillog.tracing.trace import MailTrace
from proxy.store import history_search
from proxy.store.database import Store
from proxy.store.history import HistoryEntry
from proxy.times import DAY

HANDED_OFF = N_("handed to the filter")

# The history has no time for a release or a deletion, so the step of the hold tells of it.
_OUTCOMES: dict[str, str] = {
    Status.QUARANTINED: N_("held in quarantine"),
    Status.RELEASED: N_("held, and later released"),
    Status.DELETED: N_("held, and later deleted"),
    Status.EXPIRED: N_("held until it expired"),
    Status.DISCARDED: N_("discarded"),
    Status.DSN_SENT: N_("bounced"),
}


def with_outcome(steps: list[TraceStep], entry: HistoryEntry | None) -> list[TraceStep]:
    """Put the hand-off before the verdict, and end with each copy that the filter stopped."""
    hand_offs = [step for step in steps if is_hand_off(step)]
    judged = {step.queue_id for step in steps if step.what == JUDGED}
    told = []
    for step in steps:
        if step.what == JUDGED:
            told += [replace(s, what=HANDED_OFF) for s in hand_offs if s.queue_id == step.queue_id]
        if step not in hand_offs:
            told.append(step)
        elif step.queue_id not in judged:
            told.append(replace(step, what=HANDED_OFF))
    if not (entry and steps):
        return told
    # Postfix's clock is used, so that the times of the steps do not run backwards.
    last = next((s for s in reversed(told) if s.queue_id == entry.queue_id), told[-1])
    return told + [
        TraceStep(last.time, last.server, "", what, copy.recipient, "", copy.recipient)
        for copy in entry.deliveries
        if (what := _OUTCOMES.get(copy.action))
    ]


async def entry_of(store: Store, trace: MailTrace) -> HistoryEntry | None:
    """The history's record of the mail that the site's own log tells of."""
    if not (step := next((step for step in trace.steps if step.what == JUDGED), None)):
        return None
    query = history_search.HistoryQuery(
        id=step.name or step.queue_id, since=step.time - DAY, until=step.time + DAY, limit=5
    )
    found = await history_search.search(store, query)
    return min(found, key=lambda entry: abs(entry.time - step.time), default=None)
