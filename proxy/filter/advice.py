"""The one answer for a mail server that asks about a mail, and then deals with it itself."""

from dataclasses import dataclass

from proxy.disposition import Action
from proxy.filter.decision import Instruction, decide_for_agent
from proxy.filter.job import Job
from proxy.filter.refusal import was_accepted_before
from proxy.findings import Assessment
from proxy.pipeline.result import ScanResult

_MILDEST_FIRST = (Action.DELIVER, Action.TAG, Action.REJECT)


@dataclass(frozen=True, slots=True)
class Advice:
    """What the asking server should do."""

    action: Action
    """`deliver`, `tag` or `reject`. We cannot hold or drop its mail, so such mail is tagged."""
    assessment: Assessment
    marking: Instruction
    """The edits, for a server that can make them."""


def advise(job: Job, result: ScanResult, user: str | None) -> Advice:
    """The advice for all recipients or, without any, for the user.

    Where they differ the mildest wins, so that one user's choice costs no other user a mail.
    """
    addresses = [each.address for each in job.envelope.recipients] or [user or ""]
    actions = {address: _action(result, address) for address in addresses}
    address = min(actions, key=lambda each: _MILDEST_FIRST.index(actions[each]))
    # An outsider sees no verdict of ours.
    if any(_may_go_out(result, each) for each in addresses):
        marking = Instruction(Action.DELIVER)
    else:
        marking = decide_for_agent(job, result, address)
    return Advice(actions[address], result.for_user(address), marking)


def _action(result: ScanResult, address: str) -> Action:
    policy = result.policy_for(address)
    action = policy.action_for(result.for_user(address))
    if policy.actions.trial or (action is Action.TAG and _may_go_out(result, address)):
        return Action.DELIVER
    if action is Action.REJECT and was_accepted_before(result.case):
        return Action.TAG
    return action if action in _MILDEST_FIRST else Action.TAG


def _may_go_out(result: ScanResult, address: str) -> bool:
    return result.may_all_be_outside or result.is_outgoing(address)
