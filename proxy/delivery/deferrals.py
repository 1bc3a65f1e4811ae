"""Tells which deferrals after the check are caused by the mail itself, and so will not end."""

from collections import OrderedDict

from proxy.delivery.next_hop import MailDeferred, NextHop, Unsendable
from proxy.disposition import Disposition, Status
from proxy.envelope import Recipient
from proxy.errors import TemporaryError
from proxy.filter.decision import Decision
from proxy.filter.job import Job
from proxy.pipeline.scan import StageFailed

_MAX_MAILS = 10_000


class Deferrals:
    """One worker's memory of the mails that were deferred after their check."""

    def __init__(self, next_hop: NextHop) -> None:
        self._next_hop = next_hop
        self._accepted_then: OrderedDict[bytes, int] = OrderedDict()
        """By a mail's hash, how many others the next hop had taken when that one was deferred."""

    def lasting(self, job: Job, decision: Decision) -> list[Recipient]:
        """The recipients whose deferral is this mail's own fault."""
        deferred = {each: job.dispositions[each] for each in job.having(Status.DEFERRED)}
        unsendable = [each for each, its in deferred.items() if isinstance(its.reply, Unsendable)]
        suspect = [to for to, its in deferred.items() if _is_suspect(its, decision.is_unwanted(to))]
        if suspect and self._others_passed_meanwhile(job):
            return list(dict.fromkeys(unsendable + suspect))
        return unsendable

    def _others_passed_meanwhile(self, job: Job) -> bool:
        now = self._next_hop.accepted
        then = self._accepted_then.pop(job.digest, now)
        self._accepted_then[job.digest] = now
        if len(self._accepted_then) > _MAX_MAILS:
            self._accepted_then.popitem(last=False)
        return now > then


def is_our_failure(error: Exception | None) -> bool:
    """Whether it is a bug, or a stage's failure on a forwarded mail, rather than an outage."""
    return isinstance(error, StageFailed) or not isinstance(error, TemporaryError | None)


def _is_suspect(deferral: Disposition, is_unwanted: bool) -> bool:
    # Good mail that the next hop puts off may wait, and bounce as it would without us.
    put_off = deferral.reply is not None or isinstance(deferral.error, MailDeferred)
    return is_our_failure(deferral.error) or (put_off and is_unwanted)
