"""Tells which of the next hop's deferrals are caused by the mail itself, and so will not end."""

from collections import OrderedDict

from proxy.delivery.next_hop import MailDeferred, NextHop, Unsendable
from proxy.disposition import Status
from proxy.envelope import Recipient
from proxy.filter.decision import Decision
from proxy.filter.job import Job

_MAX_MAILS = 10_000


class Deferrals:
    """One worker's memory of the mails that the next hop has put off."""

    def __init__(self, next_hop: NextHop) -> None:
        self._next_hop = next_hop
        self._accepted_then: OrderedDict[bytes, int] = OrderedDict()
        """By a mail's hash, how many others the next hop had taken when it put that one off."""

    def lasting(self, job: Job, decision: Decision) -> list[Recipient]:
        """The recipients whose deferral is this mail's own fault."""
        deferred = {each: job.dispositions[each] for each in job.having(Status.DEFERRED)}
        unsendable = [each for each, its in deferred.items() if isinstance(its.reply, Unsendable)]
        # Good mail that the next hop puts off may wait, and bounce as it would without us.
        unwanted = [
            each
            for each, its in deferred.items()
            if (its.reply or isinstance(its.error, MailDeferred)) and decision.is_unwanted(each)
        ]
        if unwanted and self._others_passed_meanwhile(job):
            return list(dict.fromkeys(unsendable + unwanted))
        return unsendable

    def _others_passed_meanwhile(self, job: Job) -> bool:
        now = self._next_hop.accepted
        then = self._accepted_then.pop(job.digest, now)
        self._accepted_then[job.digest] = now
        if len(self._accepted_then) > _MAX_MAILS:
            self._accepted_then.popitem(last=False)
        return now > then
