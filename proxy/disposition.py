"""What is to be done with one recipient's copy of a mail, and what has become of it."""

from dataclasses import dataclass
from enum import StrEnum

from proxy.reply import Reply


class Action(StrEnum):
    """What a policy asks for, from the mildest to the strictest."""

    DELIVER = "deliver"
    TAG = "tag"
    QUARANTINE = "quarantine"
    REJECT = "reject"  # Only a milter can refuse mail. Anywhere else it is held.
    DISCARD = "discard"


class Status(StrEnum):
    """What has become of a copy. The values are what log, history and metrics show."""

    DELIVERED = Action.DELIVER.value
    TAGGED = Action.TAG.value
    QUARANTINED = Action.QUARANTINE.value
    DISCARDED = Action.DISCARD.value
    REFUSED_IN_SMTP = Action.REJECT.value  # The milter said 5xx, so the mail was never queued.
    DEFERRED = "defer"  # The mail server must try again.
    REJECTED = "refuse"  # The next hop said 5xx, and the mail server must tell the sender.
    DSN_SENT = "bounce"  # The next hop said 5xx, and we told the sender if they wanted that.
    SKIPPED = "skip"  # An earlier try served this recipient.
    PROBE = "probe"  # It was the test mail of `doctor`.
    FORWARD_TAKEN = "forward_taken"  # One of our addresses took it as a question or a report.
    OWN_ADDRESS = "own_address"  # One of our addresses trapped or ignored it.
    RELEASED = "release"  # These three happen later, to a copy that was quarantined.
    DELETED = "delete"
    EXPIRED = "expire"


@dataclass(frozen=True, slots=True)
class Disposition:
    """The status of a copy, with its cause."""

    status: Status
    reply: Reply | None = None
    """What the next hop said."""
    error: Exception | None = None
    """Why it is deferred, if the next hop did not say."""
    detail: str = ""
    """What one of our addresses did with it, in words."""

    @property
    def label(self) -> str:
        """The `action` in the log and the history."""
        return self.detail or self.status.value

    @property
    def is_settled(self) -> bool:
        return self.status not in (Status.DEFERRED, Status.REJECTED)
