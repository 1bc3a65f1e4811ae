"""Tells an outage from a poison message: one mail that fails on every try while others pass.

Postfix would return such a mail after five days, unfiltered, to a sender who may be forged. So its
failures are counted, and on the third it counts as past a limit.
"""

import asyncio
import time

import structlog

from proxy.delivery import headers
from proxy.delivery.marking import Treatment, marked
from proxy.delivery.parcel import Parcel
from proxy.errors import TemporaryError
from proxy.findings import Finding
from proxy.pipeline import codes
from proxy.pipeline.judge import Judge, StageFailed
from proxy.pipeline.judgement import Judgement
from proxy.store import retries

TRIES = 3
_SCAN_SECONDS = 420  # This leaves time to hold the mail before Postfix stops waiting.
_CONTROL_MAIL = b"Subject: Is the scanner working?\r\n\r\nA harmless mail.\r\n"
_CONTROL_SECONDS = 5
_HEADER_READ = 64 << 10

log = structlog.get_logger()


async def judged(judge: Judge, parcel: Parcel, *, after_crash: bool) -> Judgement:
    """Judge a mail. A failure is raised, until the mail has had its tries."""
    if not isinstance(parcel.raw, bytes):
        return unexamined(judge, parcel, codes.LIMIT_EXCEEDED.found("listen.buffer_megabytes"))
    if after_crash and (crashes := await _count_crash(judge, parcel)) >= TRIES:
        finding = codes.LIMIT_UNCHECKABLE.found("its worker died")
        # If a worker died even while it held the mail, the header is the cause.
        return unexamined(judge, parcel, finding, read_header=crashes == TRIES)

    async def examine(raw: bytes, *, live: bool, last_try: bool) -> Judgement:
        async with asyncio.timeout(parcel.arrived + _SCAN_SECONDS - time.perf_counter()):
            return await judge.examine(raw, parcel.envelope, live=live, last_try=last_try)

    trial = judge.site.settings.actions.trial  # No verdict counts then, so none is waited for.
    if not trial:
        try:
            return await examine(parcel.raw, live=True, last_try=False)
        except Exception as error:
            if _is_outage(error) or not await has_had_its_tries(judge, parcel):
                raise
    try:
        return await examine(parcel.raw, live=trial, last_try=True)
    except TemporaryError:
        raise
    except Exception as error:
        log.error("internal error", id=parcel.id, exc_info=error)
        return unexamined(judge, parcel, failure_finding(error))


async def has_had_its_tries(judge: Judge, parcel: Parcel) -> bool:
    """Count a failure of this mail, unless other mail fails too. True from the third on."""
    return await _control_passes(judge) and await count_failure(judge, parcel) >= TRIES


async def count_failure(judge: Judge, parcel: Parcel) -> int:
    """Count one more failure that is this mail's own, and give how many it has had."""
    return await retries.strike(judge.site.store, parcel.digest.hex())


def failure_finding(error: Exception) -> Finding:
    return codes.LIMIT_UNCHECKABLE.found(type(error).__name__)  # Its text may quote the mail.


def unexamined(
    judge: Judge, parcel: Parcel, finding: Finding, *, read_header: bool = True
) -> Judgement:
    """The judgement on a mail that no stage could examine: it is past a limit."""
    log.error("mail cannot be examined", id=parcel.id, cause=finding.evidence)
    # With its header, the notice and the quarantine can name the mail.
    header = headers.split(parcel.raw[:_HEADER_READ])[0] if read_header else b""
    try:
        case = judge.case_for(header, parcel.envelope)
        _ = case.message.subject
    except Exception:
        case = judge.case_for(b"", parcel.envelope)
    assessment = judge.scorer.assess({codes.STAGE: [finding]})
    return Judgement(case, assessment, {}, {}, virus_scanned=False, examined=False)


def _is_outage(error: Exception) -> bool:
    return isinstance(error, TemporaryError) and not isinstance(error, StageFailed)


async def _count_crash(judge: Judge, parcel: Parcel) -> int:
    """A worker that is killed while it waits for a scanner that is down proves nothing."""
    return await count_failure(judge, parcel) if await _control_passes(judge) else 0


async def _control_passes(judge: Judge) -> bool:
    """Whether a small mail of our own can be judged and marked right now.

    Mail that passed earlier would prove nothing, since an outage may have begun since then.
    """
    try:
        async with asyncio.timeout(_CONTROL_SECONDS):
            judgement = await judge.examine(_CONTROL_MAIL)
        marked(_CONTROL_MAIL, judgement, Treatment("tag", judgement.overall), [])
    except Exception:
        return False
    return True
