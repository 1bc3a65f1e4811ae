"""What Postfix hears. This is the one place where outcomes and errors become replies.

No verdict and no failure of ours gives a 5xx, since Postfix would bounce the mail.
"""

from collections.abc import Sequence

from proxy.errors import TemporaryError
from proxy.filter.job import Fate, Job, Outcome
from proxy.mail.wire import Reply
from proxy.settings.section import HostPort

OK = Reply(250, "2.0.0 Ok")
GO_AHEAD = Reply(354, "End data with <CR><LF>.<CR><LF>")
STRANGER = Reply(421, "4.7.0 Your address is not in listen.networks")
TOO_MANY_CONNECTIONS = Reply(421, "4.3.2 Too busy: past listen.connections")
SHUTTING_DOWN = Reply(421, "4.3.2 Shutting down")
TOO_MANY_RECIPIENTS = Reply(452, "4.5.3 Too many recipients: past listen.recipients")
NO_ROOM = Reply(452, "4.3.1 No room for this mail now: past listen.buffer_megabytes")
CANNOT_VERIFY = Reply(252, "2.0.0 Cannot verify an address")


def bad_syntax(advice: str) -> Reply:
    return Reply(501, f"5.5.4 {advice}")


def out_of_order(advice: str) -> Reply:
    return Reply(503, f"5.5.1 {advice}")


def for_error(error: Exception | None) -> Reply:
    if isinstance(error, TemporaryError):
        return Reply(451, f"4.3.0 Try again later: {error}")
    # The text of an unexpected error may quote the mail, and a reply can reach the sender.
    return Reply(451, "4.3.0 Try again later: internal error in the content filter")


def for_job(job: Job, next_hop: HostPort) -> list[Reply]:
    """SMTP's one reply, or LMTP's reply for each recipient (RFC 2033 4.2)."""
    outcomes = [job.outcomes[recipient] for recipient in job.envelope.recipients]
    label = f"checkspam id={job.id}"
    if assessment := job.assessment:
        label += f" verdict={assessment.verdict} score={assessment.score:.2f}"
    if job.is_lmtp:
        return [_for_outcomes([outcome], job.id, label, next_hop) for outcome in outcomes]
    return [_for_outcomes(outcomes, job.id, label, next_hop)]


def _for_outcomes(
    outcomes: Sequence[Outcome], mail_id: str, label: str, next_hop: HostPort
) -> Reply:
    origin = f"from MTA(smtp:[{next_hop.host}]:{next_hop.port})"
    refusal = None
    accepted = {}  # Log readers follow a mail by the next hop's "queued as".
    for outcome in outcomes:
        reply = outcome.reply
        if outcome.action == Fate.DEFER:
            if not reply:
                return Reply(451, f"{for_error(outcome.error).text}; id={mail_id}")
            status = reply.status if reply.status.startswith("4") else "4.4.0"
            return Reply(451, f"{status} id={mail_id} {origin}: {reply}")
        if outcome.action == Fate.REFUSE:
            refusal = refusal or reply
        elif reply and reply.accepted:
            accepted[str(reply)] = True
    if refusal:
        return refusal
    if accepted:
        return Reply(250, f"2.0.0 {label} {origin}: {'; '.join(accepted)}")
    actions = {outcome.action for outcome in outcomes}
    for action, word in (("quarantine", "quarantined"), ("discard", "discarded")):
        if action in actions:
            return Reply(250, f"2.7.0 Ok, {word}, {label}")
    return Reply(250, f"2.0.0 Ok, handled, {label}")
