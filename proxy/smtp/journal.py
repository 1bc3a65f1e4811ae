"""The one log line of each mail. It holds no text from the mail."""

import time
from typing import Any

from structlog.typing import FilteringBoundLogger

from proxy.delivery.parcel import Parcel
from proxy.delivery.wire import Reply
from proxy.findings import Assessment


def write(log: FilteringBoundLogger, parcel: Parcel, answers: list[Reply]) -> None:
    envelope, judgement, outcomes = parcel.envelope, parcel.judgement, parcel.outcomes.values()
    client = judgement.case.origin.client if judgement else envelope.client
    actions, said = {}, {}
    for outcome in outcomes:
        actions[outcome.action] = True
        if outcome.reply:
            said[str(outcome.reply)] = True
    failures = [answer for answer in answers if not answer.accepted]
    line: dict[str, Any] = {
        "id": parcel.id,
        "queue_id": envelope.queue_id,
        "client": client.spelt if client else None,
        "own_user": judgement.case.origin.own_user if judgement else None,
        "sender": envelope.sender,
        "recipients": [recipient.address for recipient in envelope.recipients],
        "size": len(parcel.raw),
        **_verdict(parcel.assessment),
        "action": ", ".join(actions),
        "reply": "; ".join(said) or None,
        "status": max(answer.code for answer in failures) if failures else answers[0].code,
        "stage_ms": judgement.milliseconds if judgement else {},
        "total_ms": round(1000 * (time.perf_counter() - parcel.arrived), 2),
    }
    if len(outcomes) > 1:
        copies = {
            recipient.address: {"action": outcome.action}
            | _verdict(judgement.for_recipient(recipient.address) if judgement else None)
            for recipient, outcome in parcel.outcomes.items()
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
