"""Follows mail from the connection to each delivery, through filters and across servers."""

import itertools
import re
from collections import deque
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field

from proxy.errors import InputError
from proxy.i18n.phrases import Phrase
from proxy.maillog.addresses import is_this_machine, parse_address
from proxy.maillog.reading.stamps import Clock
from proxy.maillog.reading.syslog import LogEntry, read_entry
from proxy.maillog.recent import Recent
from proxy.maillog.tracing import steps
from proxy.maillog.tracing.steps import StepReader, TraceStep
from proxy.store import history_search, log_lines
from proxy.store.database import Store
from proxy.store.lists import SITE
from proxy.times import DAY

MAX_JOURNEYS = 50
MAX_OTHER_LINES = 200

_MOST_STEPS = 2_000
_MAILS_HELD = 10_000
_LINK_SECONDS = 300
_MOST_HOPS = 6
_CONNECTING = ("connect from ", "disconnect from ")


@dataclass(frozen=True, slots=True)
class MailTrace:
    """The steps of one mail, from the connection to each delivery."""

    steps: list[TraceStep]
    message_id: str | None
    sender: str | None
    verdict: str | None
    """Ours, with the score."""

    @property
    def is_mail(self) -> bool:
        """False for the lines that belong to no mail."""
        return any(step.queue_id for step in self.steps)


@dataclass(slots=True, eq=False)
class _StepGroup:
    """Steps known to belong to one mail. Groups merge when a line links them."""

    steps: list[tuple[int, TraceStep]] = field(default_factory=list)
    merged_into: "_StepGroup | None" = None
    wanted: bool = False

    @property
    def whole(self) -> "_StepGroup":
        way = self
        while way.merged_into:
            way = way.merged_into
        return way

    def join(self, other: "_StepGroup") -> None:
        small, large = sorted((self.whole, other.whole), key=lambda way: len(way.steps))
        if small is not large and len(large.steps) < _MOST_STEPS:
            large.steps += small.steps
            small.steps, small.merged_into = [], large


@dataclass(slots=True)
class _Hop:
    """A mail's stay in one queue."""

    way: _StepGroup
    last: TraceStep
    local: bool = True


class _Follower:
    def __init__(self) -> None:
        self._open: Recent[tuple[str, str], _Hop] = Recent(_MAILS_HELD)
        self._by_name: Recent[tuple[str, str], _Hop] = Recent(_MAILS_HELD)
        self._announced: Recent[str, _Hop] = Recent(_MAILS_HELD)

    def place(self, number: int, step: TraceStep) -> _StepGroup:
        hop = self._hop_judged(step) if step.what == steps.JUDGED else self._hop_for(step)
        if len(hop.way.whole.steps) < _MOST_STEPS:
            hop.way.whole.steps.append((number, step))
        if step.what == steps.SUBMITTED:
            hop.local = is_this_machine(step.name)
        if step.linked_id and not self._join(hop, self._by_name.get(("queue", step.linked_id))):
            self._announced.put(step.linked_id, hop)
        if step.what == steps.IDENTIFIED and step.name:
            if hop.local:
                self._join(hop, self._by_name.get(("message", step.name)))
            self._by_name.put(("message", step.name), hop)
        return hop.way

    def _hop_judged(self, step: TraceStep) -> _Hop:
        """Find the hop of a verdict. The filter's clock may put its line before Postfix's."""
        hop = _Hop(_StepGroup(), step)
        if not self._join(hop, self._by_name.get(("queue", step.queue_id))):
            self._announced.put(step.queue_id, hop)
        return hop

    def _hop_for(self, step: TraceStep) -> _Hop:
        key = (step.server, step.queue_id)
        hop = self._open.get(key)
        if hop is None or _begins_anew(hop.last, step):
            hop = _Hop(_StepGroup(), step)
            if step.queue_id != steps.NO_QUEUE:
                self._join(hop, self._announced.get(step.queue_id))
                self._announced.drop(step.queue_id)
        hop.last = step
        self._open.put(key, hop)
        self._by_name.put(("queue", step.queue_id), hop)
        return hop

    def _join(self, hop: _Hop, other: _Hop | None) -> bool:
        if other is None or abs(hop.last.time - other.last.time) > _LINK_SECONDS:
            return False
        hop.way.join(other.way)
        return True


def _begins_anew(last: TraceStep, step: TraceStep) -> bool:
    """Whether the queue id has passed to another mail."""
    if last.what == steps.CONNECTED:
        return False
    opening = step.what in (steps.CONNECTED, steps.SUBMITTED)
    return opening or last.what == steps.REMOVED or step.queue_id == steps.NO_QUEUE


def follow(entries: Iterable[LogEntry], term: str) -> list[MailTrace]:
    """The latest mails whose lines name the term, the oldest first.

    If lines that belong to no mail name it too, they follow as one more trace.
    """
    name = _bare(term).lower()
    mention = _mention_of(name)
    reader, follower = StepReader(), _Follower()
    found: deque[_StepGroup] = deque(maxlen=MAX_JOURNEYS * _MOST_HOPS)
    others: deque[LogEntry] = deque(maxlen=MAX_OTHER_LINES)
    connections: deque[LogEntry] = deque(maxlen=MAX_OTHER_LINES)
    numbers = itertools.count()
    for entry in entries:
        text = (entry.text or entry.line).lower()
        is_named = (name in text and mention.search(text)) or name == entry.host
        its_steps = list(reader.read(entry))
        for step in its_steps:
            way = follower.place(next(numbers), step)
            if not way.wanted and (is_named or name in (step.name, step.recipient)):
                way.wanted = True
                found.append(way)
        if is_named and not its_steps:
            (connections if text.startswith(_CONNECTING) else others).append(entry)
    ways = list(dict.fromkeys(way.whole for way in found))[-MAX_JOURNEYS:]
    traces = [_mail_trace([step for _, step in sorted(way.steps, key=_order)]) for way in ways]
    # Connections are listed by themselves only for a client that did nothing else.
    if rest := others or (() if traces else connections):
        traces.append(MailTrace(list(map(steps.step_without_mail, rest)), None, None, None))
    return traces


def _mention_of(name: str) -> re.Pattern[str]:
    """Matches the name where it is not just part of a longer address or id."""
    more = r"|:[\da-f]" if ":" in name else ""
    return re.compile(rf"(?<![\w.+-]){re.escape(name)}(?![\w+-]|\.\w{more})")


async def trace_stored(store: Store, term: str, owner: str = SITE) -> list[MailTrace]:
    """Follow mail through the lines that `logs listen` or this owner's uploads have left."""
    term = await queue_id_for(store, term) if owner == SITE else _bare(term)
    terms = {term, term.upper()}
    for _ in range(_MOST_HOPS):
        rows = await log_lines.around(store, owner, terms, MAX_JOURNEYS * _MOST_HOPS)
        journeys = follow(_entries(rows), term)
        leads = {step.linked_id for journey in journeys for step in journey.steps}
        leads |= {journey.message_id for journey in journeys}
        if not (new := set(filter(None, leads)) - terms):
            break
        terms |= new
    return await with_history(store, journeys) if owner == SITE else journeys


async def queue_id_for(store: Store, term: str) -> str:
    """Postfix's id for a mail that is named by ours; any other term as it is."""
    judged = await history_search.get(store, _bare(term))
    return judged.queue_id if judged and judged.queue_id else _bare(term)


async def with_history(store: Store, journeys: Iterable[MailTrace]) -> list[MailTrace]:
    """Add our verdict where the history has it and the log does not."""
    return [each if each.verdict else await _with_verdict(store, each) for each in journeys]


async def _with_verdict(store: Store, journey: MailTrace) -> MailTrace:
    for place, step in enumerate(journey.steps[: _MOST_HOPS * 10]):
        if step.what != steps.QUEUED:
            continue
        query = history_search.HistoryQuery(
            id=step.queue_id, since=step.time - DAY, until=step.time + DAY, limit=5
        )
        for judged in await history_search.search(store, query):
            if (judged.message_id or "").lower() in ("", journey.message_id):
                verdict = steps.verdict_text(judged.verdict, round(judged.score, 2))
                ours = TraceStep(judged.time, step.server, step.queue_id, steps.JUDGED, verdict, "")
                return _mail_trace([*journey.steps[: place + 1], ours, *journey.steps[place + 1 :]])
    return journey


def _order(numbered: tuple[int, TraceStep]) -> tuple[float, int]:
    return numbered[1].time, numbered[0]


def _mail_trace(taken: list[TraceStep]) -> MailTrace:
    """Build a trace with each verdict before the filter's copy, though Postfix logs it later."""
    verdicts = {step.queue_id: step for step in reversed(taken) if step.what == steps.JUDGED}
    ordered = [step for step in taken if step.what != steps.JUDGED]
    for queue_id, verdict in verdicts.items():
        queued = [
            place
            for place, step in enumerate(ordered)
            if (step.queue_id, step.what) == (queue_id, steps.QUEUED)
        ]
        ordered.insert(queued[-1] + 1 if queued else 0, verdict)

    def first(what: str) -> TraceStep | None:
        return next((step for step in ordered if step.what == what), None)

    identified, judged = first(steps.IDENTIFIED), first(steps.JUDGED)
    sent_by = first(steps.QUEUED) or first(steps.REFUSED)
    return MailTrace(
        ordered,
        identified.name if identified else None,
        sent_by.name if sent_by else None,
        judged.detail if judged else None,
    )


def _entries(rows: list[tuple[float, str]]) -> Iterator[LogEntry]:
    clock = Clock(0)
    for moment, line in rows:
        clock.near = moment
        if entry := read_entry(line, clock):
            yield entry._replace(time=int(moment))


def _bare(term: str) -> str:
    if bare := term.strip().strip("<>[]"):
        return str(parse_address(bare.lower()) or bare)
    raise InputError(Phrase("give an address, a Message-ID or a queue id to trace"))
