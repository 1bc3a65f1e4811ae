"""What happened on a server, in the terms that rules and totals use."""

from dataclasses import dataclass
from enum import StrEnum

from proxy.maillog.addresses import network_of, subscriber_of


class EventKind(StrEnum):
    """The events that a rule can watch."""

    MAIL = "mail"  # A mail was accepted.
    BLANK_SENDER = "blank_sender"  # The same, with the null sender.
    RECIPIENT = "recipient"  # An accepted mail was addressed to someone.
    REFUSAL = "refusal"
    UNKNOWN_RECIPIENT = "unknown_recipient"  # Refused or bounced, for there is no such address.
    RELAY_ATTEMPT = "relay_attempt"
    LOGIN_FAILURE = "login_failure"
    # One of a client's first few. Many of these can only come from several clients.
    EARLY_LOGIN_FAILURE = "early_login_failure"
    LOGIN = "login"  # A sign-in that succeeded, to Postfix or Dovecot.
    ATTEMPT = "attempt"  # A mail or a refusal.


class MailOutcome(StrEnum):
    """What Postfix did with a mail or a recipient. A report has a total for each."""

    RECEIVED = "received"
    DELIVERED = "delivered"
    DEFERRED = "deferred"
    BOUNCED = "bounced"
    REJECTED = "rejected"


@dataclass(slots=True)
class Event:
    """One thing that a server did. Addresses are in lower case, and unknown fields are None."""

    time: int
    server: str
    lines: tuple[str, ...]
    kinds: tuple[EventKind, ...] = ()
    outcome: MailOutcome | None = None
    client: str | None = None
    client_name: str | None = None
    """Its verified reverse DNS name."""
    account: str | None = None
    """The login with which the client signed in, or tried to."""
    sender: str | None = None
    recipient: str | None = None
    size: int | None = None
    recipients: int | None = None
    reason: str | None = None
    arrival: int | None = None
    """When the mail came in, for an event of its delivery."""
    failures: int | None = None
    """The failed sign-ins that led up to this one."""

    @property
    def network(self) -> str | None:
        return network_of(self.client) if self.client else None

    @property
    def provider(self) -> str | None:
        """The end of the client's name, which a provider's servers share, or else its address."""
        if self.client_name:
            return ".".join(self.client_name.rsplit(".", 2)[-2:])
        return subscriber_of(self.client) if self.client else None
