"""Traits of mail that is sent to strangers in bulk.

Good mail has them too at some sites, so they weigh only where the site's labels bear them out.
"""

from proxy.findings import Code, Finding
from proxy.i18n import N_
from proxy.stages import groups, provenance
from proxy.stages.base import Case
from proxy.stages.reputation.sender import Sender, has_travelled

_UNPROVEN = 0.75
MARKED_URGENT = Code(
    "FORGERY_MARKED_URGENT",
    N_("The sender has marked the mail as urgent, to make it stand out."),
    estimate=_UNPROVEN,
    measurable=False,
    group=groups.BAIT,
    excused_by=provenance.KNOWN_SENDER | provenance.OWN_SITE,
)
FREE_MAIL_UNSIGNED = Code(
    "FORGERY_FREE_MAIL_UNSIGNED",
    N_("The sender's address is at a free mail service, but the mail lacks any signature."),
    estimate=_UNPROVEN,
    measurable=False,
    group=groups.UNSOUND_SENDER,
    excused_by=provenance.KNOWN_SENDER | provenance.PROVEN_ORIGIN,
)


def findings(case: Case, sender: Sender) -> list[Finding]:
    message, found = case.message, []
    fields = message.headers.by_name
    if (priorities := fields.get("x-priority")) and priorities[0].lstrip().startswith(("1", "2")):
        found.append(MARKED_URGENT.found(f"X-Priority: {message.headers.raw('x-priority')}"))
    if sender.free_mail and provenance.lacks_signature(case):
        found.append(FREE_MAIL_UNSIGNED.found(sender.host))
    from_outside = found and has_travelled(case) and not case.origin.own_user
    return found if from_outside else []
