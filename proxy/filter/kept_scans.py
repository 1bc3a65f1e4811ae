"""Hands the milter's scan of a mail to the proxy, which may run in another worker.

The scan never travels in the mail, so no sender can see, forge or replay it. It is kept in the
workers' shared memory under Postfix's queue id, and is good once, for the same content from the
same client. Without it the proxy scans the mail itself.
"""

import hashlib
import pickle
import re
from dataclasses import replace

from proxy.filter.history import details_of
from proxy.filter.job import Job
from proxy.filter.shared_slots import SharedSlots
from proxy.mail.wire import CRLF, RawMail, split_header
from proxy.pipeline.earlier import EarlierScan
from proxy.pipeline.result import ScanResult
from proxy.pipeline.scan import off_loop_if_large

_KEPT_SECONDS = 600  # After a longer wait in the queue, lists and signatures may know more.
# Postfix, and the milters after ours, add these. None of them changes what a reader is shown.
_ADDED_ON_THE_WAY = re.compile(
    rb"\n(?:received|received-spf|dkim-signature|arc-[a-z-]+|x-[a-z0-9-]+):.*(?:\n[ \t].*)*",
    re.IGNORECASE,
)


class KeptScans:
    """The scans of the mails that are on their way through Postfix's queue."""

    def __init__(self) -> None:
        self._slots = SharedSlots()

    async def keep(self, job: Job, result: ScanResult) -> None:
        if name := await _name_of(job):
            result.case.derived(details_of)  # Or the proxy would read the whole text again.
            kept = job.envelope.login, EarlierScan.of(result)
            self._slots.put(name, pickle.dumps(kept, pickle.HIGHEST_PROTOCOL), _KEPT_SECONDS)

    async def take(self, job: Job) -> EarlierScan | None:
        """The milter's scan, if there is one. The job then learns the login too."""
        if not (name := await _name_of(job)) or not (kept := self._slots.take(name)):
            return None
        # Only forks of our own supervisor can write to that memory.
        login, earlier = pickle.loads(kept)
        if login:
            job.envelope = replace(job.envelope, login=login)
        return earlier if isinstance(earlier, EarlierScan) else None


async def _name_of(job: Job) -> str | None:
    """Queue ids repeat, and a later milter may change the mail, so its content is named too."""
    if not job.envelope.queue_id:
        return None
    return f"{job.envelope.queue_id} {await off_loop_if_large(len(job.raw), _digest, job.raw)}"


def _digest(raw: RawMail) -> str:
    header, rest = split_header(raw)
    digest = hashlib.sha256(_ADDED_ON_THE_WAY.sub(b"", b"\n" + header))
    digest.update(rest or CRLF)  # Postfix sends no empty line after a header without a body.
    return digest.hexdigest()
