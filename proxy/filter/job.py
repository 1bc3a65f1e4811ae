"""One mail on its way through, and what has become of each of its recipients."""

import time
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from enum import StrEnum

from proxy.envelope import Envelope, Recipient
from proxy.findings import Assessment
from proxy.mail.wire import RawMail, Reply
from proxy.pipeline.result import ScanResult


class Fate(StrEnum):
    """What can become of a copy, besides the four actions and what our own addresses do."""

    DEFER = "defer"  # Postfix must try again.
    REFUSE = "refuse"  # The next hop said 5xx, and Postfix must tell the sender.
    BOUNCE = "bounce"  # The next hop said 5xx, and we have told the sender if they wanted that.
    SKIP = "skip"  # An earlier try served this recipient.


@dataclass(slots=True)
class Outcome:
    action: str
    reply: Reply | None = None
    """What the next hop said."""
    error: Exception | None = None
    """Why it is deferred, if the next hop did not say."""

    @property
    def settled(self) -> bool:
        return self.action not in (Fate.DEFER, Fate.REFUSE)


@dataclass(slots=True)
class Job:
    id: str
    raw: RawMail
    """With CRLF at the end of each line."""
    envelope: Envelope
    protocol: str = "ESMTP"
    """As Received names it (RFC 3848 and 6531)."""
    peer: str = ""
    """The Postfix that handed it to us, as Received names it."""
    arrived: float = field(default_factory=time.perf_counter)
    digest: bytes = field(default=b"", init=False)
    """The SHA-256 of `raw`, by which a retry is recognised."""
    scan_result: ScanResult | None = field(default=None, init=False)
    assessment: Assessment | None = field(default=None, init=False)
    """The verdict that all recipients share, or else the site's."""
    outcomes: dict[Recipient, Outcome] = field(default_factory=dict)
    abandoned: bool = False
    """Postfix hung up, so it will not hear our reply."""

    @property
    def is_lmtp(self) -> bool:
        return self.protocol.endswith("LMTP")

    @property
    def open(self) -> Sequence[Recipient]:
        """The recipients who have no outcome yet."""
        if not self.outcomes:
            return self.envelope.recipients
        return [each for each in self.envelope.recipients if each not in self.outcomes]

    def note(self, scan_result: ScanResult) -> None:
        self.scan_result = scan_result
        first, *others = [scan_result.for_recipient(r.address) for r in self.envelope.recipients]
        self.assessment = first if others.count(first) == len(others) else scan_result.overall

    def having(self, *actions: str) -> list[Recipient]:
        return [each for each, outcome in self.outcomes.items() if outcome.action in actions]

    def decide(self, recipients: Iterable[Recipient], outcome: Outcome) -> None:
        self.outcomes |= dict.fromkeys(recipients, outcome)
