"""The filter itself: a mail and its envelope in, a decision for each recipient out.

It also tells an outage from a poison message, which is one mail that fails on every try while
others pass. Postfix would return such a mail after five days, unfiltered, to a sender who may be
forged. So its failures are counted, and on the third it counts as past a limit.
"""

import asyncio
import time

import structlog

from proxy.envelope import Envelope, Recipient
from proxy.errors import TemporaryError
from proxy.filter.decision import Decision, Instruction, decide, decide_for_agent
from proxy.filter.job import Job
from proxy.filter.kept_scans import KeptScans
from proxy.findings import Finding
from proxy.mail.wire import split_header
from proxy.pipeline import codes
from proxy.pipeline.result import ScanResult
from proxy.pipeline.runner import Pipeline
from proxy.pipeline.scan import StageFailed, off_loop_if_large
from proxy.store import retries
from proxy.store.users import Profile

_TRIES = 3
_SCAN_SECONDS = 420  # This leaves time to hold the mail before Postfix stops waiting.
_CONTROL_MAIL = b"Subject: Is the scanner working?\r\n\r\nA harmless mail.\r\n"
_CONTROL_SECONDS = 5
_HEADER_READ = 64 << 10

log = structlog.get_logger()


class ContentFilter:
    """Decides about mail, for every front end."""

    def __init__(self, pipeline: Pipeline, kept_scans: KeptScans | None = None) -> None:
        self._pipeline = pipeline
        self._kept_scans = kept_scans
        self.site = pipeline.site
        self._trial = pipeline.site.settings.actions.trial

    @property
    def pipeline(self) -> Pipeline:
        return self._pipeline

    async def check(self, job: Job) -> Decision:
        """Decide about a mail in transit. A failure is raised, until the mail has had its tries."""
        if not isinstance(job.raw, bytes):
            finding = codes.LIMIT_EXCEEDED.found("listen.buffer_megabytes")
            return await self._past_limit(job, finding)
        if job.follows_crash and (crashes := await self._count_if_others_pass(job)) >= _TRIES:
            finding = codes.LIMIT_UNCHECKABLE.found("its worker died")
            # If a worker died even while it held the mail, the header is the cause.
            return await self._past_limit(job, finding, read_header=crashes == _TRIES)
        if not self._trial:  # In a trial no verdict counts, so none is waited for.
            try:
                return await self._scan_and_decide(job, live=True, last_try=False)
            except Exception as error:
                is_outage = isinstance(error, TemporaryError) and not isinstance(error, StageFailed)
                if is_outage or await self._count_if_others_pass(job) < _TRIES:
                    raise
        try:
            return await self._scan_and_decide(job, live=self._trial, last_try=True)
        except TemporaryError:
            raise
        except Exception as error:
            log.error("internal error", id=job.id, exc_info=error)
            return await self.give_up(job, error)

    async def check_for_agent(self, job: Job, user: str | None) -> Instruction:
        """Decide about a mail that a delivery agent is about to file. Nothing is counted."""
        return decide_for_agent(job, await self.scan_for_agent(job, user), user)

    async def scan_for_agent(self, job: Job, user: str | None) -> ScanResult:
        users = [user] if user else []
        if not isinstance(job.raw, bytes):
            await self.site.local_users.prefetch(users)
            return (await self.check(job)).scan_result  # It is past a limit.
        return await self._pipeline.scan(job.raw, job.envelope, users=users, last_try=self._trial)

    async def scan_before_queue(self, job: Job) -> ScanResult:
        """Scan a mail during SMTP. A failure is raised and not counted: `check` will meet it."""
        job.scan_result = await self._pipeline.scan(job.raw[:], job.envelope, live=True)
        return job.scan_result

    async def keep_for_proxy(self, job: Job, result: ScanResult) -> None:
        """Spare `check` a second scan, when the mail comes out of the queue."""
        if self._kept_scans:
            await self._kept_scans.keep(job, result)

    async def give_up(self, job: Job, error: Exception) -> Decision:
        """The decision for a mail that keeps failing: it is past a limit.

        What the stages found is dropped, since it may be the very thing that cannot be stored.
        """
        cause = type(error).__name__  # The error's text may quote the mail.
        return await self._past_limit(job, codes.LIMIT_UNCHECKABLE.found(cause))

    async def is_last_try(self, job: Job) -> bool:
        """Count a failure that is known to be this mail's own, and say whether to give up."""
        return await self._count(job) >= _TRIES

    async def _scan_and_decide(self, job: Job, *, live: bool, last_try: bool) -> Decision:
        raw = job.raw[:]
        earlier = await self._kept_scans.take(job) if self._kept_scans else None
        async with asyncio.timeout(job.arrived + _SCAN_SECONDS - time.perf_counter()):
            result = await self._pipeline.scan(
                raw, job.envelope, live=live, last_try=last_try, earlier=earlier
            )
        job.scan_result = result
        return await off_loop_if_large(len(raw), decide, job, result)

    async def _past_limit(
        self, job: Job, finding: Finding, *, read_header: bool = True
    ) -> Decision:
        """The decision about a mail that no stage could scan."""
        log.error("mail cannot be examined", id=job.id, cause=finding.evidence)
        # With its header, the notice and the quarantine can name the mail.
        header = split_header(job.raw[:_HEADER_READ])[0] if read_header else b""
        try:
            case = self._pipeline.case_for(header, job.envelope, users=())
            _ = case.message.subject
        except Exception:
            case = self._pipeline.case_for(b"", job.envelope, users=())
        case = await self._pipeline.look_up_users(case)
        scorer = self._pipeline.scorer
        assessment = scorer.assess({codes.STAGE: [finding]})
        policies = {user: case.policy_of(Profile(user)) for user in case.users}
        job.scan_result = ScanResult(
            case, assessment, scorer.site_policy, policies=policies, scanned=False
        )
        return decide(job, job.scan_result)

    async def _count(self, job: Job) -> int:
        return await retries.strike(self._pipeline.site.store, job.digest.hex())

    async def _count_if_others_pass(self, job: Job) -> int:
        """Count a failure only if a small mail of our own can be checked right now.

        Mail that passed earlier would prove nothing, since an outage may have begun since then.
        """
        control = Job(_CONTROL_MAIL, Envelope("", (Recipient("control@checkspam.invalid"),)))
        try:
            async with asyncio.timeout(_CONTROL_SECONDS):
                decision = decide(control, await self._pipeline.scan(_CONTROL_MAIL))
            for instruction in decision.instructions.values():
                instruction.applied(_CONTROL_MAIL, self._pipeline.site.settings)
        except Exception:
            return 0
        return await self._count(job)
