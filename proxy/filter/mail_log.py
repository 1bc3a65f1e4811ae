"""The one log line of each mail. It holds no text from the mail."""

import time
from typing import Any

from structlog.typing import FilteringBoundLogger

from proxy.filter.job import Job
from proxy.findings import Assessment
from proxy.mail.wire import Reply


def write(log: FilteringBoundLogger, job: Job, answers: list[Reply]) -> None:
    envelope, scan_result, outcomes = job.envelope, job.scan_result, job.outcomes.values()
    client = scan_result.case.origin.client if scan_result else envelope.client
    actions, said = {}, {}
    for outcome in outcomes:
        actions[outcome.action] = True
        if outcome.reply:
            said[str(outcome.reply)] = True
    failures = [answer for answer in answers if not answer.accepted]
    line: dict[str, Any] = {
        "id": job.id,
        "queue_id": envelope.queue_id,
        "client": client.spelt if client else None,
        "own_user": scan_result.case.origin.own_user if scan_result else None,
        "sender": envelope.sender,
        "recipients": [recipient.address for recipient in envelope.recipients],
        "size": len(job.raw),
        **_verdict(job.assessment),
        "action": ", ".join(actions),
        "reply": "; ".join(said) or None,
        "status": max(answer.code for answer in failures) if failures else answers[0].code,
        "stage_ms": scan_result.milliseconds if scan_result else {},
        "total_ms": round(1000 * (time.perf_counter() - job.arrived), 2),
    }
    if len(outcomes) > 1:
        copies = {
            recipient.address: {"action": outcome.action}
            | _verdict(scan_result.for_recipient(recipient.address) if scan_result else None)
            for recipient, outcome in job.outcomes.items()
        }
        first, *others = copies.values()
        if any(other != first for other in others):
            line["copies"] = copies
    if failures:
        log.warning("mail", **line, error=failures[0].text)
    else:
        log.info("mail", **line)


def _verdict(assessment: Assessment | None) -> dict[str, Any]:
    if assessment is None:
        return {"verdict": None, "score": None, "codes": []}
    score = round(assessment.score, 3)
    return {"verdict": assessment.verdict, "score": score, "codes": assessment.codes}
