"""Joins Postfix's lines into mails, and turns them into events."""

from collections import deque
from collections.abc import Callable

from proxy.maillog.joining import dovecot, postfix
from proxy.maillog.joining.events import Event, EventKind, MailOutcome
from proxy.maillog.joining.mails import HANDOVER_SECONDS, QueuedMail, QueueIdMap
from proxy.maillog.joining.postfix import MAX_EVIDENCE_LINE, MAX_FIELD
from proxy.maillog.reading.syslog import LogEntry
from proxy.maillog.recent import Recent
from proxy.times import HOUR

_OPEN_MAILS = 25_000
_WAITING_EVENTS = 10_000
_RECIPIENTS_REMEMBERED = 1_000
_REPEATS_AT_FIRST = 10_000
_REPEATS_EARNED = 5
_LONGEST_TRANSFER = HOUR
_OUTCOMES = {
    "sent": MailOutcome.DELIVERED,
    "deferred": MailOutcome.DEFERRED,
    "bounced": MailOutcome.BOUNCED,
}
_NO_SUCH_ADDRESS = "5.1.1"
_OUR_FAULT = (
    *("Connection lost to authentication server", "Temporary authentication failure"),  # Dovecot
    *("generic failure", "transient failure", "remote authentication server unavailable"),  # Cyrus
    "no mechanism available",
)


class Joiner:
    """Turns entries into events. It delays them, since only later lines reveal a filter's copy."""

    def __init__(self, emit: Callable[[Event], None]) -> None:
        self.queue_ids = QueueIdMap()
        self._emit = emit
        self._repeats_left = _REPEATS_AT_FIRST
        self._open: Recent[tuple[str, str], QueuedMail] = Recent(_OPEN_MAILS)
        self._waiting: deque[tuple[Event, QueuedMail | None, str]] = deque()
        self._proxied_accounts: Recent[tuple[str, str | None], str] = Recent(5_000)

    def read(self, entry: LogEntry) -> bool:
        """Take a Postfix line. False if we cannot make sense of it."""
        text = entry.text
        if text.startswith(("connect from ", "disconnect from ")):
            return True
        if text.startswith("warning: "):
            self._warning(entry)
        elif queued := postfix.QUEUED.match(text):
            return self._read_queued(entry, queued[1], text[queued.end() :])
        elif not postfix.OTHER.match(text):
            return self._refusal(entry, None, text) or self._repeated(entry)
        return True

    def read_neighbour(self, entry: LogEntry) -> None:
        """Take a line of another mail program."""
        if "rip=" in entry.text and (event := dovecot.sign_in_of(entry)):
            self._hold(event, None)

    def release(self, before: float = float("inf")) -> None:
        """Emit the events up to that time, or all."""
        while self._waiting and self._waiting[0][0].time <= before:
            self._settle(*self._waiting.popleft())

    def _read_queued(self, entry: LogEntry, queue_id: str, text: str) -> bool:
        key = (entry.host, queue_id)
        if text.startswith("to="):
            return self._delivery(entry, self._mail(entry, key), text)
        if text.startswith("removed"):
            self._open.drop(key)
        elif text.startswith("from=") and (match := postfix.ACTIVE.match(text)):
            self._accept(entry, self._mail(entry, key), match[1], int(match[2]), int(match[3]))
        elif text.startswith("message-id=") and (match := postfix.MESSAGE_ID.match(text)):
            mail = self._mail(entry, key)
            # The id is in use again: its last mail was refused, or we missed its end.
            if mail.accepted or entry.time - mail.time > _LONGEST_TRANSFER:
                self._open.put(key, mail := QueuedMail(entry.host, entry.time, entry.time))
            mail.message_id = match[1]
            self.queue_ids.identified(mail, queue_id)
        elif text.startswith(("client=", "uid=")):
            return self._submission(entry, queue_id, text)
        elif postfix.KEPT.match(text) and (held := self._open.get(key)):
            self._accept(entry, held, postfix.envelope_of(text)[1], None, None)
        elif not self._refusal(entry, self._open.get(key), text):
            return bool(postfix.OTHER_QUEUED.match(text)) and "reject: " not in text[:16]
        return True

    def _mail(self, entry: LogEntry, key: tuple[str, str]) -> QueuedMail:
        mail = self._open.get(key)
        if mail is None or mail.seen != entry.time:
            mail = mail or QueuedMail(entry.host, entry.time, entry.time)
            mail.seen = entry.time
            self._open.put(key, mail)
        return mail

    def _submission(self, entry: LogEntry, queue_id: str, text: str) -> bool:
        mail = QueuedMail(entry.host, entry.time, entry.time, submitted=True)
        original = None
        if match := postfix.CLIENT.match(text):
            mail.client_name, mail.client = _client(match[1], match[2])
            mail.peer = mail.client
            if match.end() < len(text):
                mail.client_name, mail.client = _client(*postfix.client_of(match))
                if account := postfix.ACCOUNT.search(text):
                    mail.account = account[1].lower()
                    self._signed_in(entry, mail)
                elif mail.client != mail.peer:
                    mail.account = self._proxied_accounts.get((entry.host, mail.client)) or None
                if named := postfix.ORIGINAL.search(text):
                    original = self._open.get((entry.host, named[1]))
                    mail.reinjected = mail.is_local
        elif not postfix.PICKUP.match(text):
            return False
        if queue_id != "NOQUEUE":
            self._open.put((entry.host, queue_id), mail)
            self.queue_ids.submitted(mail, queue_id, original)
        else:  # The mail goes to a before-queue filter, and XFORWARD does not carry the login.
            self._proxied_accounts.put((entry.host, mail.client), mail.account or "")
        return True

    def _signed_in(self, entry: LogEntry, mail: QueuedMail) -> None:
        event = Event(entry.time, entry.host, (entry.line[:MAX_EVIDENCE_LINE],), (EventKind.LOGIN,))
        event.client, event.client_name, event.account = mail.client, mail.client_name, mail.account
        self._hold(event, None)

    def _accept(
        self,
        entry: LogEntry,
        mail: QueuedMail,
        sender: str | None,
        size: int | None,
        count: int | None,
    ) -> None:
        if mail.sender is None and sender is not None:
            mail.sender, mail.line = _address(sender), entry.line[:MAX_EVIDENCE_LINE]
        if mail.accepted:  # The queue manager names it again on each retry.
            return
        mail.accepted = True
        if mail.submitted:
            kinds: tuple[EventKind, ...] = (EventKind.MAIL, EventKind.ATTEMPT)
            if sender == "":
                kinds += (EventKind.BLANK_SENDER,)
            event = Event(entry.time, entry.host, (mail.line,), kinds, MailOutcome.RECEIVED)
            event.size, event.recipients = size, count
            self._hold(event, mail)

    def _delivery(self, entry: LogEntry, mail: QueuedMail, text: str) -> bool:
        match = postfix.delivery_of(text)
        if not match:
            return False
        recipient, original, relay, code, status, reply = match.groups()
        outcome = _OUTCOMES.get(status)
        if outcome is None:  # A probe of address verification.
            return True
        if not mail.accepted:
            self._accept(entry, mail, None, None, None)
        event = Event(entry.time, entry.host, (mail.line, entry.line[:MAX_EVIDENCE_LINE]))
        # The sender wrote to the alias, however many people stand behind it.
        event.recipient, event.arrival = _address(original or recipient), mail.time
        if mail.submitted and event.recipient not in mail.addressed:
            event.kinds = (EventKind.RECIPIENT,)
            if len(mail.addressed) < _RECIPIENTS_REMEMBERED:
                mail.addressed.add(event.recipient)
        if outcome is not MailOutcome.DELIVERED:
            event.outcome, event.reason = outcome, reply[:600]
            is_dead = code == _NO_SUCH_ADDRESS and "Sender address rejected" not in reply
            if outcome is MailOutcome.BOUNCED and is_dead and not original:
                event.kinds += (EventKind.UNKNOWN_RECIPIENT,)
        elif not reply.startswith("(forwarded as "):
            event.outcome = outcome
            next_id = postfix.NEXT_ID.search(reply) if "queued as" in reply else None
            self.queue_ids.sent(mail, entry.program, relay, reply, next_id[1] if next_id else None)
        self._hold(event, mail, relay)
        return True

    def _refusal(self, entry: LogEntry, mail: QueuedMail | None, text: str) -> bool:
        match = postfix.REFUSAL.match(text)
        if not match:
            return False
        reply, sender, recipient = postfix.envelope_of(text[match.end() :])
        line = entry.line[:MAX_EVIDENCE_LINE]
        event = Event(entry.time, entry.host, (line,), (EventKind.REFUSAL, EventKind.ATTEMPT))
        event.outcome, event.reason = MailOutcome.REJECTED, reply[:600]
        event.sender = None if sender is None else _address(sender)
        event.recipient = _address(recipient) if recipient else None
        if match[3]:
            event.client_name, event.client = _client(match[2], match[3])
        elif match[1]:  # The line quotes the mail, which could name any client.
            event.reason = f"{match[1]} check"
        if mail:
            event.account = mail.account
            if event.client in (None, mail.peer):
                event.client_name, event.client = mail.client_name, mail.client
        if postfix.denies_recipient(reply):
            event.kinds += (EventKind.UNKNOWN_RECIPIENT,)
            event.recipient = event.recipient or reply[:MAX_FIELD]
        elif reply.endswith("Relay access denied") and " said: " not in reply:
            event.kinds += (EventKind.RELAY_ATTEMPT,)
        self._hold(event, None)
        return True

    def _warning(self, entry: LogEntry) -> None:
        match = postfix.LOGIN_FAILURE.match(entry.text)
        if match and not match[3].startswith(_OUR_FAULT):
            line = entry.line[:MAX_EVIDENCE_LINE]
            event = Event(entry.time, entry.host, (line,), (EventKind.LOGIN_FAILURE,))
            event.client_name, event.client = _client(match[1], match[2])
            if account := postfix.FAILED_ACCOUNT.search(entry.text):
                event.account = account[1].lower()
            self._hold(event, None)

    def _repeated(self, entry: LogEntry) -> bool:
        """Expand rsyslog's "message repeated" line."""
        match = postfix.REPEATED.match(entry.text)
        if not match or postfix.REPEATED.match(match[2]):
            return False
        # A log of nothing but such lines must not cost many times what its size suggests.
        times = min(int(match[1]), self._repeats_left + _REPEATS_EARNED)
        self._repeats_left += _REPEATS_EARNED - times
        repeat = entry._replace(text=match[2])
        return all(self.read(repeat) for _ in range(times))

    def _hold(self, event: Event, mail: QueuedMail | None, relay: str = "") -> None:
        waiting = self._waiting
        waiting.append((event, mail, relay))
        while (
            abs(event.time - waiting[0][0].time) > HANDOVER_SECONDS
            or len(waiting) > _WAITING_EVENTS
        ):
            self._settle(*waiting.popleft())

    def _settle(self, event: Event, mail: QueuedMail | None, relay: str) -> None:
        if mail:
            if event.outcome is MailOutcome.DELIVERED and self.queue_ids.is_filter(mail, relay):
                event.outcome = None
            if mail.is_copy:
                if event.outcome is MailOutcome.RECEIVED:
                    return
                event.kinds = tuple(kind for kind in event.kinds if kind is not EventKind.RECIPIENT)
                mail = mail.original
            if mail.relayed:  # Rules have seen it on the first server, with its real client.
                event.kinds = ()
            event.client, event.client_name = mail.client, mail.client_name
            event.account, event.sender = mail.account, mail.sender
        self._emit(event)


def _address(text: str) -> str:
    return text[:MAX_FIELD].lower()


def _client(name: str, address: str) -> tuple[str | None, str | None]:
    return (
        None if name in ("", "unknown") else name.lower(),
        None if address == "unknown" else address.lower(),
    )
