"""The way of one mail before Postfix's queue: refuse it, or keep its scan for the proxy."""

import asyncio
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import structlog

from proxy.delivery import probe
from proxy.delivery.authorship import is_own_bounce
from proxy.delivery.outgoing_limits import OutgoingLimits, account_of
from proxy.delivery.outgoing_notices import OutgoingNotices
from proxy.delivery.signer import Signer
from proxy.disposition import Action, Disposition, Status
from proxy.errors import TemporaryError
from proxy.filter.core import ContentFilter
from proxy.filter.job import Job
from proxy.filter.recorder import Recorder
from proxy.filter.refusal import ground_for_refusal
from proxy.milter import replies
from proxy.milter.transaction import Transaction
from proxy.pipeline import codes
from proxy.pipeline.result import ScanResult
from proxy.reply import Reply
from proxy.responder.router import Responder
from proxy.stages.base import Site
from proxy.store.outgoing import Excess

_ALERT_SECONDS = 5

log = structlog.get_logger()


class Answer(NamedTuple):
    """Without a refusal, Postfix queues the mail, with these fields on top."""

    refusal: Reply | None = None
    fields: Sequence[bytes] = ()


@dataclass
class BeforeQueue:
    """Takes each mail that a milter session has received."""

    site: Site
    content_filter: ContentFilter
    recorder: Recorder
    responder: Responder
    outgoing_limits: OutgoingLimits
    notices: OutgoingNotices
    signer: Signer | None

    async def process(self, transaction: Transaction) -> Answer:
        """Whatever goes wrong, the mail is accepted, since the proxy can still hold or defer it."""
        try:
            async with asyncio.timeout(self.site.settings.milter.timeout):
                if not transaction.connection.is_smtp:
                    return Answer(fields=await self._signatures(transaction))
                if not transaction.is_whole:
                    raise TemporaryError(
                        "it is past a limit of [listen], or has an unusable address"
                    )
                job = transaction.job()
                refusal, excess = await self._check(job)
            if refusal:
                await self._alert(job, excess)
                self.recorder.record(job, [refusal])
            return Answer(refusal)
        except (TemporaryError, TimeoutError) as error:
            cause = str(error) or "no verdict within milter.timeout"
            log.warning("left to the proxy", queue_id=transaction.queue_id, error=cause)
        except Exception:
            log.exception("internal error", queue_id=transaction.queue_id)
        return Answer()

    async def _check(self, job: Job) -> tuple[Reply | None, Excess | None]:
        recipients = job.envelope.recipients
        if not recipients or probe.is_probe(job.envelope):
            return None, None
        result = await self.content_filter.scan_before_queue(job)
        ground = ground_for_refusal(result)
        # Spam is just what our own addresses are there to receive.
        if ground and not any(self.responder.owns(each.address) for each in recipients):
            if not result.site_policy.actions.trial:
                refusal = replies.for_ground(ground, job.id)
                job.settle(recipients, Disposition(Status.REFUSED_IN_SMTP, refusal))
                return refusal, None
            log.info("would refuse", queue_id=job.envelope.queue_id, ground=ground)
            result = result.noting_for_all(codes.TRIAL_REFUSAL.found(ground), codes.STAGE)
        if excess := await self._reserve(job, result):
            finding = codes.OUTGOING_LIMIT.found(str(excess))
            job.scan_result = result.noting_for_all(finding, codes.STAGE)
            refusal = replies.past_outgoing_limit(job.id)
            job.settle(recipients, Disposition(Status.DEFERRED, refusal, TemporaryError(excess)))
            return refusal, excess
        await self.content_filter.keep_for_proxy(job, result)
        return None, None

    async def _reserve(self, job: Job, result: ScanResult) -> Excess | None:
        """Count the copies that will leave the site, or give the limit that they would pass."""
        if not (result.case.origin.own_user and self.outgoing_limits.in_use):
            return None
        leaving = {
            address
            for address, _ in job.envelope.recipients
            if result.is_outgoing(address)
            and result.action_for(address) in (Action.DELIVER, Action.TAG)
        }
        return await self.outgoing_limits.reserve(await account_of(result.case), job, len(leaving))

    async def _alert(self, job: Job, excess: Excess | None) -> None:
        """Tell the administrator that an account's mail is stopped. The sender hears our reply."""
        result, recipients = job.scan_result, job.envelope.recipients
        assert result, "only a scanned mail is refused"
        is_outgoing = any(result.is_outgoing(each.address) for each in recipients)
        if not (excess or (is_outgoing and self.site.settings.outgoing.is_set)):
            return
        try:
            async with asyncio.timeout(_ALERT_SECONDS):
                await self.notices.alert(await account_of(result.case), excess)
        except (TemporaryError, TimeoutError) as error:
            log.warning("notice not sent", id=job.id, error=str(error) or "it took too long")

    async def _signatures(self, transaction: Transaction) -> list[bytes]:
        """Mail that did not come by SMTP is only ever signed: a refusal would bounce or lose it."""
        is_wanted = self.site.settings.milter.sign_bounces and not transaction.sender
        if not (is_wanted and self.signer and transaction.is_whole):
            return []
        raw = transaction.job().raw[:]
        if not is_own_bounce(raw):
            return []
        return await self.signer.signature_fields(await self.signer.domain_for_notice(raw), raw)
