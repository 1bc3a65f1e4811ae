"""Turns a scan's result into an action and header edits for each recipient."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cache

from proxy.disposition import Action
from proxy.envelope import Recipient
from proxy.filter import fields
from proxy.filter.edits import AddField, HeaderEdit, edited
from proxy.filter.job import Job
from proxy.filter.link_warning import with_link_warnings
from proxy.findings import Assessment, Verdict
from proxy.mail.wire import Content, RawMail, split_header
from proxy.pipeline.result import ScanResult
from proxy.policy import Policy
from proxy.settings import Settings
from proxy.stages.authentication import results_field
from proxy.stages.links import deceptive_links


@dataclass(frozen=True, slots=True)
class Instruction:
    """What a front end must do with one copy. Recipients with equal instructions share a copy."""

    action: Action
    edits: tuple[HeaderEdit, ...] = ()
    link_warnings: tuple[tuple[str, str], ...] = ()
    """Each link that gets a warning in the body, with the host that it really leads to."""
    warning_language: str = "en"

    def applied(self, raw: RawMail, settings: Settings) -> Content:
        """The copy, for a front end that hands on bytes."""
        if self.link_warnings:
            hosts = dict(self.link_warnings)
            raw = with_link_warnings(raw[:], hosts, self.warning_language, settings.limits)
        return edited(raw, self.edits)


@dataclass(frozen=True, slots=True)
class Decision:
    """The filter's word on one mail."""

    scan_result: ScanResult
    instructions: Mapping[Recipient, Instruction]

    def is_unwanted(self, recipient: Recipient) -> bool:
        """Whether a bounce of this copy would be backscatter."""
        result, address = self.scan_result, recipient.address
        is_good = result.for_recipient(address).verdict in (Verdict.HAM, Verdict.GRAY)
        return not is_good and not result.policy_for(address).actions.trial


def decide(job: Job, result: ScanResult) -> Decision:
    site = result.case.site
    trace = fields.trace_fields(job.id, site.settings.hostname, job.peer, job.protocol)

    @cache
    def instruction(policy: Policy, assessment: Assessment, is_local: bool) -> Instruction:
        action = policy.action_for(assessment)
        if policy.actions.trial:
            return Instruction(Action.DELIVER, tuple(trace))
        if action is Action.REJECT:  # The mail is accepted already, so a refusal would bounce it.
            return Instruction(Action.QUARANTINE)
        if action in (Action.QUARANTINE, Action.DISCARD):
            return Instruction(action)
        # An outsider sees no verdict of ours, and a tag would break the sender's signature.
        if not is_local or (result.may_all_be_outside and action is Action.TAG):
            return _marking(job, result, policy, Action.DELIVER, None, trace)
        return _marking(job, result, policy, action, assessment, trace)

    def instruction_for(address: str) -> Instruction:
        is_local = site.local_users.is_local(address)
        return instruction(result.policy_for(address), result.for_recipient(address), is_local)

    return Decision(result, {to: instruction_for(to.address) for to in job.envelope.recipients})


def decide_for_agent(job: Job, result: ScanResult, user: str | None) -> Instruction:
    """The instruction for a delivery agent. It cannot hold or drop mail, so such mail is tagged."""
    policy, assessment = result.policy_for(user or ""), result.for_user(user)
    trace = fields.trace_fields(job.id, result.case.site.settings.hostname)
    if policy.actions.trial:
        return Instruction(Action.DELIVER, tuple(trace))
    action = Action.DELIVER if policy.action_for(assessment) is Action.DELIVER else Action.TAG
    return _marking(job, result, policy, action, assessment, trace)


def _marking(
    job: Job,
    result: ScanResult,
    policy: Policy,
    action: Action,
    shown: Assessment | None,
    trace: list[AddField],
) -> Instruction:
    """The instruction for a copy that goes on. `shown` is what its X-Spam fields say."""
    settings, (header, _) = result.case.site.settings, split_header(job.raw)
    edits: list[HeaderEdit] = []
    if result.virus_scanned:
        edits.append(AddField("X-Virus-Scanned", f"checkspam at {settings.hostname}"))
    if shown:
        edits += fields.spam_fields(shown, flagged=action is Action.TAG)
    if results := results_field(result.case):
        edits.append(AddField("Authentication-Results", results))
    edits += [*trace, *fields.strip_own_fields(header, settings.hostname)]
    if action is Action.TAG:
        edits += fields.tag_subject(header, policy.actions.subject_tag)
    links = result.case.derived(deceptive_links) if shown and settings.links.warn else {}
    if not links:
        return Instruction(action, tuple(edits))
    return Instruction(action, tuple(edits), tuple(links.items()), policy.language)
