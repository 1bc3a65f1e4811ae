"""Counts lines and events into a report's totals, traffic and rankings."""

from time import localtime

from proxy.maillog.joining.events import Event, EventKind, MailOutcome
from proxy.maillog.joining.postfix import gist
from proxy.maillog.recent import Tally
from proxy.maillog.report import LogReport, Period
from proxy.store.log_anomalies import Anomaly
from proxy.times import DAY, HOUR

TOP = 15

_SAMPLES = 5
_STEP = 900
_STEPS = (_STEP, HOUR, 3 * HOUR, 6 * HOUR, DAY, 7 * DAY, 30 * DAY, 365 * DAY, 3_650 * DAY)
_MOST_PERIODS = 72
_MOST_STEPS = 100_000


class Counts:
    def __init__(self) -> None:
        self.lines = self.unparsed = self.skipped = self.login_failures = 0
        self.first, self.last = float("inf"), 0.0
        self.unparsed_samples: list[str] = []
        self.servers = Tally()
        self._totals = dict.fromkeys(MailOutcome, 0)
        self._traffic: dict[tuple[int, MailOutcome], int] = {}
        self._senders, self._recipients, self._clients = Tally(), Tally(), Tally()
        self._reasons = {
            o: Tally() for o in (MailOutcome.REJECTED, MailOutcome.DEFERRED, MailOutcome.BOUNCED)
        }

    def add_lines(self, moment: int, server: str, lines: int, of_postfix: int) -> None:
        self.lines += lines
        self.skipped += lines - of_postfix
        if of_postfix and server:
            self.first, self.last = min(self.first, moment), max(self.last, moment)
            self.servers.add(server, of_postfix)

    def add_unparsed(self, line: str) -> None:
        self.unparsed += 1
        if len(self.unparsed_samples) < _SAMPLES:
            self.unparsed_samples.append(line[:300])

    def add(self, event: Event) -> None:
        outcome = event.outcome
        if outcome is None:
            self.login_failures += EventKind.LOGIN_FAILURE in event.kinds
            return
        self._totals[outcome] += 1
        step = (event.time // _STEP, outcome)
        if step in self._traffic or len(self._traffic) < _MOST_STEPS:
            self._traffic[step] = self._traffic.get(step, 0) + 1
        if outcome is MailOutcome.RECEIVED:
            self._senders.add(event.sender or "<>")
            self._clients.add(event.client or "sendmail")
        elif outcome is MailOutcome.DELIVERED:
            self._recipients.add(event.recipient or "")
        else:
            self._reasons[outcome].add(gist(event.reason or ""))

    def report(self, anomalies: list[Anomaly]) -> LogReport:
        span = max(self.last - self.first, 0)
        seconds = next(step for step in _STEPS if span / step < _MOST_PERIODS)
        tallies = {
            "senders": self._senders,
            "recipients": self._recipients,
            "clients": self._clients,
            "rejections": self._reasons[MailOutcome.REJECTED],
            "deferrals": self._reasons[MailOutcome.DEFERRED],
            "bounces": self._reasons[MailOutcome.BOUNCED],
        }
        return LogReport(
            lines=self.lines,
            unparsed=self.unparsed,
            skipped=self.skipped,
            totals={outcome.value: count for outcome, count in self._totals.items()},
            login_failures=self.login_failures,
            first=self.first if self.last else None,
            last=self.last or None,
            servers=self.servers.top(100),
            period_seconds=seconds,
            traffic=self._periods(seconds) if self._traffic and self.last else [],
            top={name: tally.top(TOP) for name, tally in tallies.items()},
            anomalies=anomalies,
            unparsed_samples=list(self.unparsed_samples),
        )

    def _periods(self, seconds: int) -> list[Period]:
        offset = localtime(self.last).tm_gmtoff  # A day begins at midnight here.
        first, last = (int(moment + offset) // seconds for moment in (self.first, self.last))
        periods = [
            Period(number * seconds - offset, {outcome.value: 0 for outcome in MailOutcome})
            for number in range(first, last + 1)
        ]
        for (step, outcome), count in self._traffic.items():
            number = min(max((step * _STEP + offset) // seconds, first), last)
            periods[number - first].totals[outcome] += count
        return periods
