"""Tells an outage from one mail that cannot be examined, which would wait until it bounces."""

import asyncio
import hashlib

import structlog

from proxy.delivery import headers
from proxy.delivery.parcel import Parcel
from proxy.errors import TemporaryError
from proxy.pipeline import codes
from proxy.pipeline.judge import Judge, StageFailed
from proxy.pipeline.judgement import Judgement
from proxy.stages.base import Case
from proxy.store import retries

TRIES = 3
_OTHER_MAIL = b"Subject: Is the scanner working?\r\n\r\nA harmless mail.\r\n"
_OTHER_MAIL_SECONDS = 5
_HEADER_READ = 64 << 10

log = structlog.get_logger()


async def judged(judge: Judge, parcel: Parcel) -> Judgement:
    """A failure is raised, until the mail has failed three times while other mail passed."""
    trial = judge.site.settings.actions.trial  # No verdict counts then, so none is waited for.
    if not trial:
        try:
            return await judge.examine(parcel.raw, parcel.envelope, live=True)
        except Exception as error:
            if _is_outage(error) or not await _has_had_its_tries(judge, parcel):
                raise
    try:
        return await judge.examine(parcel.raw, parcel.envelope, live=trial, last_try=True)
    except TemporaryError:
        raise
    except Exception as error:
        log.error("internal error", id=parcel.id, exc_info=error)
        return _unreadable(judge, parcel, error)


def _is_outage(error: Exception) -> bool:
    return isinstance(error, TemporaryError) and not isinstance(error, StageFailed)


async def _has_had_its_tries(judge: Judge, parcel: Parcel) -> bool:
    """Asks now, with a mail of our own. That mail passed before or after would prove nothing."""
    try:
        async with asyncio.timeout(_OTHER_MAIL_SECONDS):
            await judge.examine(_OTHER_MAIL)
    except (TemporaryError, TimeoutError):
        return False
    return await retries.strike(judge.site.store, hashlib.sha256(parcel.raw).hexdigest()) >= TRIES


def _unreadable(judge: Judge, parcel: Parcel, error: Exception) -> Judgement:
    """Past a limit, with no stage's word on it."""
    finding = codes.LIMIT_UNCHECKABLE.found(type(error).__name__)  # Its text may quote the mail.
    assessment = judge.scorer.assess({codes.STAGE: [finding]})
    return Judgement(_header_alone(judge, parcel), assessment, {}, {}, virus_scanned=False)


def _header_alone(judge: Judge, parcel: Parcel) -> Case:
    """So that the notice and the quarantine can name the mail, if that much can be read."""
    try:
        case = judge.case_for(headers.split(parcel.raw[:_HEADER_READ])[0], parcel.envelope)
        _ = case.message.subject
    except Exception:
        return judge.case_for(b"", parcel.envelope)
    return case
