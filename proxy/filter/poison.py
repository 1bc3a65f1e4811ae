"""Tells an outage from a poison message: one mail that fails on every try while others pass.

Postfix would return such a mail after five days, unfiltered, to a sender who may be forged. So its
failures are counted, and on the third it counts as past a limit.
"""

import asyncio
import time

import structlog

from proxy.errors import TemporaryError
from proxy.filter import edits
from proxy.filter.decision import Treatment, marked
from proxy.filter.job import Job
from proxy.findings import Finding
from proxy.pipeline import codes
from proxy.pipeline.result import ScanResult
from proxy.pipeline.runner import Pipeline, StageFailed
from proxy.store import retries

TRIES = 3
_SCAN_SECONDS = 420  # This leaves time to hold the mail before Postfix stops waiting.
_CONTROL_MAIL = b"Subject: Is the scanner working?\r\n\r\nA harmless mail.\r\n"
_CONTROL_SECONDS = 5
_HEADER_READ = 64 << 10

log = structlog.get_logger()


async def judged(pipeline: Pipeline, job: Job, *, after_crash: bool) -> ScanResult:
    """Judge a mail. A failure is raised, until the mail has had its tries."""
    if not isinstance(job.raw, bytes):
        return unexamined(pipeline, job, codes.LIMIT_EXCEEDED.found("listen.buffer_megabytes"))
    if after_crash and (crashes := await _count_crash(pipeline, job)) >= TRIES:
        finding = codes.LIMIT_UNCHECKABLE.found("its worker died")
        # If a worker died even while it held the mail, the header is the cause.
        return unexamined(pipeline, job, finding, read_header=crashes == TRIES)

    async def scan(raw: bytes, *, live: bool, last_try: bool) -> ScanResult:
        async with asyncio.timeout(job.arrived + _SCAN_SECONDS - time.perf_counter()):
            return await pipeline.scan(raw, job.envelope, live=live, last_try=last_try)

    trial = pipeline.site.settings.actions.trial  # No verdict counts then, so none is waited for.
    if not trial:
        try:
            return await scan(job.raw, live=True, last_try=False)
        except Exception as error:
            if _is_outage(error) or not await has_had_its_tries(pipeline, job):
                raise
    try:
        return await scan(job.raw, live=trial, last_try=True)
    except TemporaryError:
        raise
    except Exception as error:
        log.error("internal error", id=job.id, exc_info=error)
        return unexamined(pipeline, job, failure_finding(error))


async def has_had_its_tries(pipeline: Pipeline, job: Job) -> bool:
    """Count a failure of this mail, unless other mail fails too. True from the third on."""
    return await _control_passes(pipeline) and await count_failure(pipeline, job) >= TRIES


async def count_failure(pipeline: Pipeline, job: Job) -> int:
    """Count one more failure that is this mail's own, and give how many it has had."""
    return await retries.strike(pipeline.site.store, job.digest.hex())


def failure_finding(error: Exception) -> Finding:
    return codes.LIMIT_UNCHECKABLE.found(type(error).__name__)  # Its text may quote the mail.


def unexamined(
    pipeline: Pipeline, job: Job, finding: Finding, *, read_header: bool = True
) -> ScanResult:
    """The judgement on a mail that no stage could examine: it is past a limit."""
    log.error("mail cannot be examined", id=job.id, cause=finding.evidence)
    # With its header, the notice and the quarantine can name the mail.
    header = edits.split(job.raw[:_HEADER_READ])[0] if read_header else b""
    try:
        case = pipeline.case_for(header, job.envelope)
        _ = case.message.subject
    except Exception:
        case = pipeline.case_for(b"", job.envelope)
    assessment = pipeline.scorer.assess({codes.STAGE: [finding]})
    return ScanResult(case, assessment, {}, {}, virus_scanned=False, examined=False)


def _is_outage(error: Exception) -> bool:
    return isinstance(error, TemporaryError) and not isinstance(error, StageFailed)


async def _count_crash(pipeline: Pipeline, job: Job) -> int:
    """A worker that is killed while it waits for a scanner that is down proves nothing."""
    return await count_failure(pipeline, job) if await _control_passes(pipeline) else 0


async def _control_passes(pipeline: Pipeline) -> bool:
    """Whether a small mail of our own can be judged and marked right now.

    Mail that passed earlier would prove nothing, since an outage may have begun since then.
    """
    try:
        async with asyncio.timeout(_CONTROL_SECONDS):
            scan_result = await pipeline.scan(_CONTROL_MAIL)
        marked(_CONTROL_MAIL, scan_result, Treatment("tag", scan_result.overall), [])
    except Exception:
        return False
    return True
