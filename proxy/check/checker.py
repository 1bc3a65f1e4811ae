"""The way of one request's mail: check it, answer in the client's dialect, and record that."""

import asyncio
import time
from dataclasses import dataclass

import structlog

from proxy.check import answers
from proxy.check.envelope import envelope_of, mail_of, user_of
from proxy.check.request import BadRequest, Dialect, Request
from proxy.check.tell import tell
from proxy.disposition import Action, Disposition, Status
from proxy.errors import TemporaryError
from proxy.filter.advice import Advice, advise
from proxy.filter.core import ContentFilter
from proxy.filter.crashes import CrashLog
from proxy.filter.job import Job
from proxy.filter.recorder import Recorder
from proxy.mail.wire import Content, RawMail, line_end_of, split_header
from proxy.pipeline.scan import off_loop_if_large
from proxy.reply import Reply

_VERBS = {
    Dialect.SPAMC: {"CHECK", "SYMBOLS", "REPORT", "REPORT_IFSPAM", "PROCESS", "HEADERS", "TELL"},
    Dialect.RSPAMC: {"CHECK", "SYMBOLS"},
    Dialect.PIPE: {"FILTER"},
}
_STATUSES = {
    Action.DELIVER: Status.DELIVERED,
    Action.TAG: Status.TAGGED,
    Action.REJECT: Status.REFUSED_IN_SMTP,
}
_DEADLINE = 540  # spamc waits 600 s for our answer.

log = structlog.get_logger()


def require_known(request: Request) -> None:
    if request.dialect is not Dialect.HTTP:
        if request.verb not in _VERBS[request.dialect]:
            raise answers.NotFound(f"there is no command {request.verb}")
    elif (request.verb, request.path) != ("POST", "/checkv2"):
        raise answers.NotFound("there are only POST /checkv2 and GET /ping")
    elif "origin" in request.fields or "sec-fetch-mode" in request.fields:
        # Any web page can make a browser on this machine post to loopback.
        raise BadRequest("requests from browsers are refused")


@dataclass
class Checker:
    """Takes each mail that a session has received."""

    content_filter: ContentFilter
    recorder: Recorder
    crashes: CrashLog

    async def answer(self, request: Request, data: RawMail) -> Content:
        if not data:
            raise BadRequest("the request has no mail")
        if isinstance(data, bytes):
            separator, raw = await off_loop_if_large(len(data), mail_of, request, data)
        elif request.verb in ("FILTER", "TELL"):
            raise TemporaryError("the mail is past listen.buffer_megabytes")
        else:
            separator, raw = b"", data  # It is past a limit, and no stage will read it.
        if request.verb == "TELL":
            return await tell(self.content_filter.pipeline, request, raw[:])
        if request.verb == "FILTER":
            await self.content_filter.pipeline.refresh()  # Alone, the command sees every change.
        job = Job(raw, envelope_of(request))
        if job.envelope.recipients:
            advice = await self._check_in_transit(job)
        else:
            advice = await self._check_for_user(job, user_of(request))
        return await off_loop_if_large(len(raw), self._worded, request, job, advice, separator)

    async def _check_in_transit(self, job: Job) -> Advice:
        """A mail server asks, so the mail is logged, counted and kept in the history."""
        try:
            async with asyncio.timeout(_DEADLINE), self.crashes.in_hand(job):
                result = (await self.content_filter.check(job)).scan_result
                advice = await off_loop_if_large(len(job.raw), advise, job, result, None)
        except Exception as error:
            job.settle(job.pending, Disposition(Status.DEFERRED, error=error))
            cause = str(error) if isinstance(error, TemporaryError) else type(error).__name__
            self.recorder.record(job, [Reply(451, cause)])
            raise
        job.settle(job.pending, Disposition(_STATUSES[advice.action]))
        self.recorder.record(job, [Reply(550 if advice.action is Action.REJECT else 250, "")])
        return advice

    async def _check_for_user(self, job: Job, user: str | None) -> Advice:
        """The mail may be an old one from a folder, so nothing is counted or learnt."""
        async with asyncio.timeout(_DEADLINE):
            result = await self.content_filter.scan_for_agent(job, user)
        advice = await off_loop_if_large(len(job.raw), advise, job, result, user)
        log.info(
            "check",
            id=job.id,
            user=user,
            size=len(job.raw),
            verdict=advice.assessment.verdict,
            score=round(advice.assessment.score, 3),
            codes=advice.assessment.codes,
            action=advice.action,
            total_ms=round(1000 * (time.perf_counter() - job.arrived), 2),
        )
        return advice

    def _worded(self, request: Request, job: Job, advice: Advice, separator: bytes) -> Content:
        if request.dialect is Dialect.HTTP:
            return answers.for_checkv2(advice, job.id)
        if request.dialect is Dialect.RSPAMC:
            return answers.for_rspamc(advice, job.id)
        body, is_spam = Content(b""), advice.action is not Action.DELIVER
        if request.verb == "SYMBOLS":
            body = answers.symbols(advice)
        elif request.verb == "REPORT" or (request.verb == "REPORT_IFSPAM" and is_spam):
            body = answers.report(advice, job.id)
        elif request.verb in ("PROCESS", "HEADERS", "FILTER"):
            marked = advice.marking.applied(job.raw, self.content_filter.site.settings)
            body = Content(separator + marked.head, marked.body)
            if request.verb == "HEADERS":  # spamc adds the body of its own copy.
                body = Content(separator + split_header(marked.head)[0] + line_end_of(job.raw))
        return answers.for_spamc(request, advice, body)
