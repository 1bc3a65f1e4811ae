"""Records what became of each mail: in the log, the history and the list of correspondents."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

import structlog

from proxy.disposition import Status
from proxy.envelope import domain_of
from proxy.filter import mail_log
from proxy.filter.history import HistoryWriter
from proxy.filter.job import Job
from proxy.filter.sent_mail import SentRecorder
from proxy.pipeline.result import ScanResult
from proxy.reply import Reply

_MAX_DOMAINS = 10_000

log = structlog.get_logger()


@dataclass
class Recorder:
    """What every front end calls once for each mail. Its trouble never stops mail."""

    history: HistoryWriter
    sent: SentRecorder
    count: Callable[[Job], None]
    """Takes every try at a mail, for the metrics."""
    learn: Callable[[ScanResult], None]
    """Takes each mail that is settled, for automatic learning."""
    _foreign_domains: set[str] = field(default_factory=set)

    def record(self, job: Job, replies: Sequence[Reply]) -> None:
        """Call it when each recipient has a disposition, with what the mail server will hear."""
        try:
            mail_log.write(job, replies)
            self.count(job)
            if job.scan_result:
                self._warn_of_foreign_domains(job, job.scan_result)
                self._record_settled(job, job.scan_result)
        except Exception:
            log.exception("bookkeeping failed", id=job.id)

    def _record_settled(self, job: Job, result: ScanResult) -> None:
        settled = {
            recipient.address: disposition
            for recipient, disposition in job.dispositions.items()
            if disposition.status not in (Status.DEFERRED, Status.SKIPPED)
        }
        if settled:
            self.history.add(job.id, result, settled)
            self.learn(result)
            if result.case.origin.own_user and job.having(Status.DELIVERED):
                self.sent.offer(result)

    def _warn_of_foreign_domains(self, job: Job, result: ScanResult) -> None:
        """Outside mail for a domain that is not in `local_domains` goes on unmarked."""
        if result.case.origin.own_user:
            return
        for address, _ in job.envelope.recipients:
            domain = domain_of(address)
            if domain in self._foreign_domains or result.case.site.local_users.is_local(address):
                continue
            if len(self._foreign_domains) >= _MAX_DOMAINS:
                self._foreign_domains.clear()
            self._foreign_domains.add(domain)
            log.warning(
                "outside mail for a domain that is not local",
                id=job.id,
                domain=domain,
                advice="if it is yours, add it to local_domains, or its spam is not marked",
            )
