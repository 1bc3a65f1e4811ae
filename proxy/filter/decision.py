"""Decides what becomes of each recipient's copy, and marks the copies that go on."""

from typing import NamedTuple

from proxy.filter import edits, fields
from proxy.filter.fields import Field
from proxy.filter.link_warning import with_link_warnings
from proxy.findings import Assessment
from proxy.mail.wire import Content, RawMail
from proxy.pipeline.result import ScanResult
from proxy.settings import Settings
from proxy.stages.auth import results_field
from proxy.stages.links import deceptive_links


class Treatment(NamedTuple):
    """Recipients with equal treatments share one copy."""

    action: str
    shown: Assessment | None
    """What the X-Spam fields say. An outside recipient gets none."""


def treatment_of(scan_result: ScanResult, address: str) -> Treatment:
    site = scan_result.case.site
    if site.settings.actions.trial:
        return Treatment("deliver", None)
    assessment = scan_result.for_recipient(address)
    action = action_for(assessment, site.settings)
    local = site.local_users.is_local(address)
    # Without local_domains, any recipient of our user's mail may be an outsider.
    maybe_outside = scan_result.case.origin.own_user and not site.settings.local_domains
    if action == "tag" and (maybe_outside or not local):
        return Treatment("deliver", None)
    return Treatment(action, assessment if local else None)


def action_for(assessment: Assessment, settings: Settings) -> str:
    """Passing a limit never earns a mail a milder action than its verdict would get."""
    by_verdict: str = getattr(settings.actions, assessment.verdict)
    if not assessment.past_limit:
        return by_verdict
    by_outcome: str = getattr(settings.actions, assessment.outcome)
    if by_outcome in ("quarantine", "discard"):
        return by_outcome
    return max(by_outcome, by_verdict, key=("deliver", "tag", "quarantine", "discard").index)


def marked(
    raw: RawMail,
    scan_result: ScanResult,
    treatment: Treatment,
    trace: list[Field],
    newline: str = "\r\n",
) -> Content:
    """The mail under our fields. `trace` holds our id and Received."""
    settings = scan_result.case.site.settings
    if settings.actions.trial:
        return Content(fields.rendered(trace, newline), raw)
    if (
        settings.links.warn
        and isinstance(raw, bytes)
        and treatment.shown
        and (hosts := scan_result.case.derived(deceptive_links))
    ):
        raw = with_link_warnings(raw, hosts, settings.language, settings.limits)
    header, body = edits.split(raw)
    header = edits.disowned(header, settings.hostname)
    flagged = treatment.action == "tag"
    if flagged:
        header = edits.tagged(header, settings.actions.subject_tag, newline.encode())

    ours = [fields.virus_field(settings.hostname)] if scan_result.virus_scanned else []
    if treatment.shown:
        ours += fields.spam_fields(treatment.shown, flagged=flagged)
    if results := results_field(scan_result.case):
        ours.append(("Authentication-Results", results))
    # Received comes last: a mail that starts with a blank continues the field above it.
    return Content(fields.rendered([*ours, *trace], newline) + header, body)
