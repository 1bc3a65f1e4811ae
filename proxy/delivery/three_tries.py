"""Tells an outage of a scanner from one mail that it cannot scan, which would wait for ever."""

import asyncio
import hashlib

from proxy.delivery.parcel import Parcel
from proxy.errors import TemporaryError
from proxy.pipeline.judge import Judge, StageFailed
from proxy.pipeline.judgement import Judgement
from proxy.store import retries

TRIES = 3
_OTHER_MAIL = b"Subject: Is the scanner working?\r\n\r\nA harmless mail.\r\n"
_OTHER_MAIL_SECONDS = 5


async def judged(judge: Judge, parcel: Parcel) -> Judgement:
    """Raises StageFailed, until the mail has failed three times while other mail passed."""
    trial = judge.site.settings.actions.trial  # No verdict counts then, so none is waited for.
    try:
        return await judge.examine(parcel.raw, parcel.envelope, live=True, last_try=trial)
    except StageFailed:
        if not await _other_mail_passes(judge):
            raise
        if await retries.strike(judge.site.store, hashlib.sha256(parcel.raw).hexdigest()) < TRIES:
            raise
    return await judge.examine(parcel.raw, parcel.envelope, last_try=True)


async def _other_mail_passes(judge: Judge) -> bool:
    """Asks now, with a mail of our own. That mail passed before or after would prove nothing."""
    try:
        async with asyncio.timeout(_OTHER_MAIL_SECONDS):
            await judge.examine(_OTHER_MAIL)
    except (TemporaryError, TimeoutError):
        return False
    return True
