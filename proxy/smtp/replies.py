"""What Postfix hears. This is the one place where dispositions and errors become replies.

No verdict and no failure of ours gives a 5xx, since Postfix would bounce the mail.
"""

from collections.abc import Sequence

from proxy.disposition import Disposition, Status
from proxy.errors import TemporaryError
from proxy.filter.job import Job
from proxy.reply import Reply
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
    copies = [job.dispositions[recipient] for recipient in job.envelope.recipients]
    label = f"checkspam id={job.id}"
    if assessment := job.assessment:
        label += f" verdict={assessment.verdict} score={assessment.score:.2f}"
    groups = [[each] for each in copies] if job.separate_replies else [copies]
    return [_for_copies(group, job.id, label, next_hop) for group in groups]


def _for_copies(
    copies: Sequence[Disposition], mail_id: str, label: str, next_hop: HostPort
) -> Reply:
    origin = f"from MTA(smtp:[{next_hop.host}]:{next_hop.port})"
    first = {each.status: each for each in reversed(copies)}
    if deferred := first.get(Status.DEFERRED):
        if not (reply := deferred.reply):
            return Reply(451, f"{for_error(deferred.error).text}; id={mail_id}")
        status = reply.status if reply.status.startswith("4") else "4.4.0"
        return Reply(451, f"{status} id={mail_id} {origin}: {reply}")
    if (rejected := first.get(Status.REJECTED)) and rejected.reply:
        return rejected.reply
    # Log readers follow a mail by the next hop's "queued as".
    if accepted := dict.fromkeys(str(e.reply) for e in copies if e.reply and e.reply.accepted):
        return Reply(250, f"2.0.0 {label} {origin}: {'; '.join(accepted)}")
    if Status.QUARANTINED in first:
        return Reply(250, f"2.7.0 Ok, quarantined, {label}")
    if Status.DISCARDED in first:
        return Reply(250, f"2.7.0 Ok, discarded, {label}")
    return Reply(250, f"2.0.0 Ok, handled, {label}")
