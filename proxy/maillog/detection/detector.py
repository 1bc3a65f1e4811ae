"""Applies the rules to events, and gathers what they find into anomalies."""

import re
from collections.abc import Callable, Container, Iterable, Mapping, Sequence
from dataclasses import dataclass
from operator import attrgetter
from typing import Any

from proxy.maillog.addresses import is_this_machine
from proxy.maillog.detection.rules import NUMBERS, EventField, LogRule, matcher
from proxy.maillog.detection.shipped import URGENT
from proxy.maillog.detection.windows import Surges, Windows
from proxy.maillog.joining.events import Event, EventKind
from proxy.store.log_anomalies import Anomaly
from proxy.times import DAY

MAX_ANOMALIES = 20_000
MAX_EVIDENCE = 20

_FULLY_PROVED = 1_000
"""Later anomalies keep only two lines each."""
_ROOM_FOR_URGENT = 1_000
_SERVERS_HELD = 10_000
_LIST_SENDER = re.compile(
    r"owner-|list-|listserv@|majordomo|mailman|sympa|bounces?[-+@]"
    r"|(?:[^@+-]*+[-+])+?(?:bounces?|return|request|owner)[-+@]"
)


@dataclass(slots=True)
class Detection:
    """An anomaly, with the facts that decide whether its client is blocked."""

    anomaly: Anomaly
    rule: LogRule
    named: bool
    """Its client has a verified name."""
    burst: int = 0
    longest_burst: int = 0
    """The most events without a pause as long as the rule's window."""


class Detector:
    """Runs each event through the enabled rules, and collects the anomalies."""

    def __init__(self, invalid: Container[str], usual: Mapping[str, float]) -> None:
        self.invalid = invalid
        """Addresses that are known not to exist."""
        self.detections: list[Detection] = []
        self.changed: dict[int, Detection] = {}
        """Those that are new or have grown. The reader clears it."""
        self.omitted = 0
        """Events whose anomaly there was no room for."""
        self._usual = usual
        self._open: dict[tuple[str, str, str], Detection] = {}
        self._checks: dict[LogRule, Callable[[Event], None]] = {}
        self._by_kind: dict[EventKind, list[Callable[[Event], None]]] = {}
        self._surges: dict[LogRule, Surges] = {}
        self._watched_since: dict[str, int] = {}

    def use(self, rules: Iterable[LogRule]) -> None:
        """Set the rules. One that has not changed keeps its counts."""
        self._checks = {r: self._checks.get(r) or self._check_for(r) for r in rules if r.enabled}
        self._surges = {r: surges for r, surges in self._surges.items() if r in self._checks}
        self._by_kind = {
            kind: [check for rule, check in self._checks.items() if rule.event is kind]
            for kind in EventKind
        }

    def scan(self, event: Event) -> None:
        if event.time < self._watched_since.get(event.server, event.time + 1):
            if len(self._watched_since) >= _SERVERS_HELD:
                self._watched_since.clear()
            self._watched_since[event.server] = event.time
        for kind in event.kinds:
            for check in self._by_kind[kind]:
                check(event)

    def take_usage(self) -> dict[tuple[str, int], float]:
        """Return each account's peak sending rates since the last call, for its baseline."""
        peaks: dict[tuple[str, int], float] = {}
        for rule, surges in self._surges.items():
            if _measures_usage(rule):
                peaks |= surges.peaks
            surges.peaks.clear()
        return peaks

    def forget(self) -> None:
        """Start a new list of anomalies, but keep the sliding windows."""
        self.detections, self._open, self.omitted = [], {}, 0

    def _check_for(self, rule: LogRule) -> Callable[[Event], None]:
        applies = self._test_for(rule) if rule.field else None
        source_of = attrgetter(rule.source)
        count = self._counter_for(rule) if rule.window else None

        def check(event: Event) -> None:
            if applies and not applies(event):
                return
            if rule.spare_lists and _is_list_mail(event):
                return
            if count is None:
                self._note(rule, source_of(event) or event.client or "<>", [event], 1)
            elif source := source_of(event):
                count(source, event)
            elif source == "" and (bouncer := _behind_null_sender(event)):
                count(bouncer, event)

        return check

    def _getter_for(self, field: EventField) -> Callable[[Event], Any]:
        if field is EventField.VERIFICATION:
            return lambda event: "invalid" if event.sender in self.invalid else None
        return attrgetter(field)

    def _test_for(self, rule: LogRule) -> Callable[[Event], bool]:
        assert rule.field
        value_of, limit = self._getter_for(rule.field), rule.limit or 0
        if rule.pattern:
            matches = matcher(rule.pattern)
            return lambda event: (text := value_of(event)) is not None and matches(text)
        if rule.field in NUMBERS:
            return lambda event: (value_of(event) or 0) > limit
        return lambda event: len(value_of(event) or "") > limit

    def _counter_for(self, rule: LogRule) -> Callable[[str, Event], None]:
        assert rule.window and rule.limit is not None
        if rule.factor:
            usual = self._usual if _measures_usage(rule) else {}
            surges = self._surges[rule] = Surges(rule.limit, rule.window, rule.factor, usual)

            def count_surge(source: str, event: Event) -> None:
                proof, number = surges.add(source, event, self._watched_since[event.server])
                if proof:
                    self._note(rule, source, proof, number)

            return count_surge
        windows = Windows(rule.limit, rule.window)
        same = self._getter_for(rule.same) if rule.same else None
        distinct = self._getter_for(rule.distinct) if rule.distinct else None

        def count(source: str, event: Event) -> None:
            key = (event.server, source, same(event) if same else None)
            if proof := windows.add(key, (distinct(event) or "") if distinct else None, event):
                self._note(rule, source, proof, len(proof))

        return count

    def _note(self, rule: LogRule, source: str, proof: Sequence[Event], number: int) -> None:
        first = proof[0]
        key = (rule.code, source, first.server)
        detection = self._open.get(key)
        if (
            detection is None
            or not detection.anomaly.first - DAY < first.time < detection.anomaly.last + DAY
        ):
            if len(self.detections) >= MAX_ANOMALIES + (
                _ROOM_FOR_URGENT if rule.code == URGENT else 0
            ):
                self.omitted += number
                return
            found = Anomaly(*key, first.time, first.time, 0, rule.sentence, [], first.client)
            detection = self._open[key] = Detection(found, rule, named=False)
            self.detections.append(detection)
        anomaly = detection.anomaly
        anomaly.count += number
        if first.time - anomaly.last >= (rule.window or DAY):
            detection.burst = 0
        detection.burst += number
        detection.longest_burst = max(detection.longest_burst, detection.burst)
        room = MAX_EVIDENCE if len(self.detections) <= _FULLY_PROVED else 2
        for event in proof:
            anomaly.first = min(anomaly.first, event.time)
            anomaly.last = max(anomaly.last, event.time)
            detection.named |= event.client_name is not None
            if event.client != anomaly.client:
                anomaly.client = None
            if len(anomaly.evidence) < room:
                # A mail's first line stands before each of its deliveries, and is shown once.
                *mail, line = event.lines
                anomaly.evidence += [each for each in mail if each and each not in anomaly.evidence]
                anomaly.evidence.append(line)
        self.changed[id(detection)] = detection


def _measures_usage(rule: LogRule) -> bool:
    return (rule.event, rule.source, rule.pattern) == (
        EventKind.RECIPIENT,
        EventField.ACCOUNT,
        None,
    )


def _behind_null_sender(event: Event) -> str | None:
    """All the world's bounces share one sender, so each account or client is counted apart.

    This machine's own are left out: they are our notices, and users' absence replies.
    """
    return event.account or (None if is_this_machine(event.client) else event.client)


def _is_list_mail(event: Event) -> bool:
    """Whether it is a mailing list's. Anyone can forge the sender, so the client needs a name."""
    accountable = event.client_name or is_this_machine(event.client)
    return bool(accountable and event.sender and _LIST_SENDER.match(event.sender))
