"""The one log line of each mail. It holds no text from the mail."""

import time
from collections.abc import Sequence
from typing import Any

import structlog

from proxy.filter.job import Job
from proxy.findings import Assessment
from proxy.reply import Reply

log = structlog.get_logger()


def write(job: Job, replies: Sequence[Reply]) -> None:
    envelope, result, dispositions = job.envelope, job.scan_result, job.dispositions.values()
    client = result.case.origin.client if result else envelope.client
    failures = [reply for reply in replies if not reply.accepted]
    line: dict[str, Any] = {
        "id": job.id,
        "queue_id": envelope.queue_id,
        "client": client.spelt if client else None,
        "own_user": result.case.origin.own_user if result else None,
        "sender": envelope.sender,
        "recipients": [recipient.address for recipient in envelope.recipients],
        "size": len(job.raw),
        **_verdict(job.assessment),
        "action": ", ".join(dict.fromkeys(each.label for each in dispositions)),
        "reply": "; ".join(dict.fromkeys(str(e.reply) for e in dispositions if e.reply)) or None,
        "status": max(reply.code for reply in failures) if failures else replies[0].code,
        "stage_ms": result.milliseconds if result else {},
        "total_ms": round(1000 * (time.perf_counter() - job.arrived), 2),
    }
    copies = {
        address: {"action": disposition.label}
        | _verdict(result.for_recipient(address) if result else None)
        for (address, _), disposition in job.dispositions.items()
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
