"""One mail on its way through the filter."""

import os
import time
from collections.abc import Iterable
from dataclasses import dataclass, field

from proxy.disposition import Disposition, Status
from proxy.envelope import Envelope, Recipient
from proxy.findings import Assessment
from proxy.mail.wire import RawMail
from proxy.pipeline.result import ScanResult


def new_mail_id() -> str:
    """An id that is unique across machines. Ids rise with time, which keeps indexes cheap."""
    return f"{time.time_ns() // 1_000_000:011x}{os.urandom(5).hex()[:9]}"


@dataclass(slots=True)
class Job:
    """A mail with its envelope, and what has become of each recipient's copy so far."""

    raw: RawMail
    envelope: Envelope
    peer: str = ""
    """The server that handed it to us, as our Received field names it."""
    protocol: str = ""
    """The protocol, as our Received field names it (RFC 3848 and 6531)."""
    separate_replies: bool = False
    """The front end answers for each recipient separately, as LMTP does."""
    id: str = field(default_factory=new_mail_id)
    arrived: float = field(default_factory=time.perf_counter)
    digest: bytes = b""
    """The SHA-256 of `raw`, by which a retry is recognised."""
    follows_crash: bool = False
    """The last try at this mail ended with the death of its worker."""
    abandoned: bool = False
    """The mail server hung up, so it will not hear our reply."""
    scan_result: ScanResult | None = None
    dispositions: dict[Recipient, Disposition] = field(default_factory=dict)

    @property
    def assessment(self) -> Assessment | None:
        """The verdict that all recipients share, or else the site's."""
        if not (result := self.scan_result):
            return None
        first, *others = [result.for_recipient(each.address) for each in self.envelope.recipients]
        return first if all(other == first for other in others) else result.overall

    @property
    def pending(self) -> list[Recipient]:
        """The recipients who have no disposition yet."""
        return [each for each in self.envelope.recipients if each not in self.dispositions]

    def having(self, status: Status) -> list[Recipient]:
        return [each for each, its in self.dispositions.items() if its.status is status]

    def settle(self, recipients: Iterable[Recipient], disposition: Disposition) -> None:
        self.dispositions |= dict.fromkeys(recipients, disposition)
