"""One mail in one server's queue, and how to tell that it is a content filter's copy."""

import re
from dataclasses import dataclass, field

from proxy.maillog.addresses import is_this_machine
from proxy.maillog.recent import Recent

HANDOVER_SECONDS = 30
"""How far apart the two sides of a hand-over may be logged."""

_LOOPBACK_RELAY = re.compile(r"[^\[]*+\[(?:127\.[\d.]++|::1)\]:(\d++)")
_FILTER_PORTS = ("10024", "10026")
_FILTER_REPLY = re.compile(r"from MTA\(|Ok, discarded, id=|checkspam id=")
_MAILBOX_SERVICE = re.compile("dovecot|maildrop|cyrus|procmail|lda|mailman|sympa|mlmmj|uucp")


@dataclass(slots=True, eq=False)
class QueuedMail:
    """What the log has said so far about one queue id on one server."""

    server: str
    time: int
    seen: int
    """When it was last mentioned."""
    submitted: bool = False
    """We saw it come from a client or through sendmail. Postfix's own notices do neither."""
    accepted: bool = False
    peer: str | None = None
    """Who connected. It differs from the client behind a filter that sends XFORWARD."""
    client: str | None = None
    client_name: str | None = None
    account: str | None = None
    sender: str | None = None
    message_id: str = ""
    line: str = ""
    """The line that names its sender."""
    addressed: set[str] = field(default_factory=set)
    reinjected: bool = False
    """The log says outright that a filter gave it back."""
    relayed: bool = False
    """Another of the servers in these logs passed it on."""
    parent: "QueuedMail | None" = None
    """The mail of which it is, or may be, a copy."""
    has_child: bool = False
    local_relay: str = ""
    """The service on the same machine to which it was handed, if that may be a filter."""

    @property
    def is_local(self) -> bool:
        return is_this_machine(self.peer)

    @property
    def is_copy(self) -> bool:
        if self.reinjected or self.parent is None:
            return self.reinjected
        # A script may send one Message-ID many times, but then each goes to the filter too.
        return self.parent.local_relay not in ("", self.local_relay)

    @property
    def original(self) -> "QueuedMail":
        return self.parent if self.parent and self.is_copy else self


class QueueIdMap:
    """Joins each mail to the one that it came from, by queue id or else by Message-ID."""

    def __init__(self) -> None:
        self.relays: set[str] = set()
        """Clients that turned out to be servers of the same site."""
        self._by_queue_id: Recent[str, QueuedMail] = Recent(5_000)
        self._by_message_id: Recent[tuple[str, str], QueuedMail] = Recent(5_000)
        self._announced: Recent[str, tuple[QueuedMail, str]] = Recent(5_000)
        self._filters: Recent[tuple[str, str], bool] = Recent(1_000)

    def submitted(self, mail: QueuedMail, queue_id: str, original: QueuedMail | None) -> None:
        """Register a new mail. `original` is the one that XFORWARD named, if it is known."""
        self._by_queue_id.put(queue_id, mail)
        if original and original is not mail:
            mail.reinjected, mail.parent, original.has_child = True, original.original, True

    def identified(self, mail: QueuedMail, queue_id: str) -> None:
        """Link a mail to its parent, now that its Message-ID is known."""
        if announced := self._announced.get(queue_id):
            self._join(*announced, mail)
        if not mail.message_id:
            return
        key = (mail.server, mail.message_id)
        earlier = self._by_message_id.get(key)
        self._by_message_id.put(key, mail)
        if earlier and earlier is not mail and mail.submitted and mail.is_local:
            parent = earlier.parent or earlier
            if not mail.parent and abs(mail.time - parent.seen) <= 10 * HANDOVER_SECONDS:
                mail.parent, parent.has_child = parent, True

    def sent(
        self, mail: QueuedMail, program: str, relay: str, reply: str, next_id: str | None
    ) -> None:
        loopback = _LOOPBACK_RELAY.match(relay)
        if loopback and (loopback[1] in _FILTER_PORTS or _FILTER_REPLY.search(reply)):
            self._filters.put((mail.server, relay), True)
            mail.local_relay = relay
        elif (loopback and program != "lmtp") or (
            reply.startswith("(delivered via ") and not _MAILBOX_SERVICE.search(relay)
        ):
            mail.local_relay = relay
        if next_id:
            child = self._by_queue_id.get(next_id)
            if not (child and self._join(mail, relay, child)):
                self._announced.put(next_id, (mail, relay))

    def is_filter(self, mail: QueuedMail, relay: str) -> bool:
        """Whether this relay is a content filter, so that sending to it was no delivery."""
        if mail.has_child and relay == mail.local_relay:
            return True
        return bool(self._filters.get((mail.server, relay)))

    def _join(self, parent: QueuedMail, relay: str, child: QueuedMail) -> bool:
        # Queue ids repeat, and a stranger's reply may name any id.
        differs = parent.message_id and child.message_id not in ("", parent.message_id)
        if child is parent or abs(child.seen - parent.seen) > 10 * HANDOVER_SECONDS:
            return False
        if child.server == parent.server and (not differs or _LOOPBACK_RELAY.match(relay)):
            child.reinjected, child.parent = True, parent.original
            parent.has_child, parent.local_relay = True, relay
            if parent.message_id and not differs:
                self._filters.put((parent.server, relay), True)
            return True
        if parent.message_id and parent.message_id == child.message_id:
            child.relayed = True
            if child.peer and len(self.relays) < 1_000:
                self.relays.add(child.peer)
            return True
        return False
