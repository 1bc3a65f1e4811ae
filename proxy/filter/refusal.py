"""Decides whether a mail is refused during SMTP, where one reply answers for all recipients."""

from enum import StrEnum

from proxy.auth.results import Result
from proxy.disposition import Action
from proxy.pipeline.result import ScanResult
from proxy.stages import provenance
from proxy.stages.auth import fetch_hop
from proxy.stages.base import Case
from proxy.stages.lists.codes import LIST_ALLOWED


class Ground(StrEnum):
    """Why a mail is refused."""

    ACTION = "action"  # The action is `reject` for every recipient.
    DMARC = "dmarc"


def ground_for_refusal(result: ScanResult) -> Ground | None:
    """None if the mail must go on to the proxy. Trial mode is not considered."""
    addresses = [each.address for each in result.case.envelope.recipients]
    if was_accepted_before(result.case):
        return None
    if all(result.action_for(address) is Action.REJECT for address in addresses):
        return Ground.ACTION
    if result.case.site.settings.milter.reject_dmarc and _fails_dmarc(result):
        is_allowed = any(LIST_ALLOWED.name in result.for_recipient(a).codes for a in addresses)
        return None if is_allowed else Ground.DMARC
    return None


def was_accepted_before(case: Case) -> bool:
    """Whether a front server or fetchmail hands it on, and would bounce it to a forged sender."""
    from_relay = case.envelope.client is not None and case.origin.from_headers
    return from_relay or fetch_hop(case) is not None


def _fails_dmarc(result: ScanResult) -> bool:
    """Whether it fails under p=reject, and no party that the site trusts explains that."""
    if provenance.STAGE in result.case.site.settings.stages.log_only:
        return False
    facts = provenance.provenance_of(result.case)
    dmarc = facts.authentication.dmarc
    fails = dmarc is not None and dmarc.result is Result.FAIL and dmarc.policy == "reject"
    may_be_known_list = facts.is_known_list or provenance.lacks_site_knowledge(result.case)
    return fails and not (facts.author_proven or may_be_known_list)
