"""Turns log entries into a report. It uses neither files nor the store."""

from collections.abc import Container, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import groupby
from operator import attrgetter

from proxy.maillog.detection.detector import MAX_ANOMALIES, Detection, Detector
from proxy.maillog.detection.exemptions import ALLOWED, OURS, Exemptions
from proxy.maillog.detection.rules import Blocking, EventField, LogRule
from proxy.maillog.detection.shipped import URGENT
from proxy.maillog.detection.sparing import ClientRecords
from proxy.maillog.joining.events import Event
from proxy.maillog.joining.joiner import Joiner
from proxy.maillog.reading.syslog import NEIGHBOUR, NOT_POSTFIX, LogEntry
from proxy.maillog.report import LogReport
from proxy.maillog.report.counts import Counts
from proxy.store.log_anomalies import Anomaly


@dataclass(frozen=True, slots=True)
class SiteData:
    """What an analysis needs from the site, besides the log."""

    rules: Sequence[LogRule]
    exemptions: Exemptions
    invalid: Container[str]
    """Addresses that are known not to exist."""
    usual: Mapping[str, float]
    """The recipients in each account's busiest hour, before this log."""


class Analyser:
    """Feeds log entries through the joiner to the counts and the detector."""

    def __init__(self, site_data: SiteData) -> None:
        self.detector = Detector(site_data.invalid, site_data.usual)
        self.joiner = Joiner(self._take)
        self._counts = Counts()
        self._clients = ClientRecords()
        self._blocking: dict[int, Detection] = {}
        self.use(site_data)

    def use(self, site_data: SiteData) -> None:
        self.detector.use(site_data.rules)
        self.detector.invalid = site_data.invalid
        self._exemptions = site_data.exemptions

    def feed(self, entries: Iterable[LogEntry]) -> None:
        counts, read = self._counts, self.joiner.read
        for (moment, host), group in groupby(entries, attrgetter("time", "host")):
            lines = of_postfix = 0
            for entry in group:
                lines += 1
                if entry.program not in NOT_POSTFIX:
                    of_postfix += 1
                    if not read(entry):
                        counts.add_unparsed(entry.line)
                elif entry.program == NEIGHBOUR:
                    self.joiner.read_neighbour(entry)
            counts.add_lines(moment, host, lines, of_postfix)

    def report(self) -> LogReport:
        """Report on the events so far. At the end of a log, call `joiner.release` first."""
        anomalies = [self._anomaly_of(detection) for detection in self.detector.detections]
        anomalies.sort(key=lambda a: (not a.urgent, -a.count, a.code, a.source, a.server, a.first))
        report = self._counts.report(anomalies)
        if self.detector.omitted:
            report.remarks.append(
                f"only the first {MAX_ANOMALIES:,} anomalies are listed; "
                f"{self.detector.omitted:,} events of later ones are left out"
            )
        return report

    def take_changes(self, *, review: bool = False) -> list[Anomaly]:
        """The anomalies that are new, or have grown, since the last call.

        With `review`, also those whose client was blocked and has been cleared by later lines.
        """
        changed = self.detector.changed
        if review:
            changed |= {key: d for key, d in self._blocking.items() if self._reason_to_spare(d)}
        changes = []
        for key, detection in changed.items():
            changes.append(anomaly := self._anomaly_of(detection))
            if anomaly.blocked:
                self._blocking[key] = detection
            else:
                self._blocking.pop(key, None)
        changed.clear()
        return changes

    def start_afresh(self) -> None:
        """Begin a new report, but keep the open mails and the sliding windows."""
        self._counts = Counts()
        self._clients.start_afresh()
        self._blocking.clear()
        self.detector.forget()

    def _take(self, event: Event) -> None:
        self._counts.add(event)
        self._clients.add(event)
        self.detector.scan(event)

    def _anomaly_of(self, detection: Detection) -> Anomaly:
        anomaly = replace(detection.anomaly, evidence=list(detection.anomaly.evidence))
        anomaly.urgent = anomaly.code == URGENT
        if detection.rule.block is not Blocking.NEVER:
            anomaly.spared = self._reason_to_spare(detection)
            anomaly.blocked = anomaly.spared is None
        return anomaly

    def _reason_to_spare(self, detection: Detection) -> str | None:
        rule, anomaly, client = detection.rule, detection.anomaly, detection.anomaly.client or ""
        if reason := self._exemptions.of_client(client):
            return reason
        if client in self.joiner.queue_ids.relays:
            return OURS
        if rule.source is EventField.SENDER and self._exemptions.allows_sender(anomaly.source):
            return ALLOWED
        return self._clients.reason_to_spare(client, detection)
