"""Reads single log lines as steps in a mail's trace."""

import json
import re
from collections.abc import Iterator
from dataclasses import dataclass, replace

from proxy.i18n import N_
from proxy.maillog.joining import dovecot, postfix
from proxy.maillog.joining.postfix import MAX_EVIDENCE_LINE, MAX_FIELD
from proxy.maillog.reading.syslog import NEIGHBOUR, NOT_POSTFIX, OURS, LogEntry
from proxy.maillog.recent import Recent

CONNECTED = N_("connected")
SUBMITTED = N_("submitted")
IDENTIFIED = N_("identified")
QUEUED = N_("queued")
JUDGED = N_("judged")
SENT = N_("sent")
DEFERRED = N_("deferred")
BOUNCED = N_("bounced")
REFUSED = N_("refused")
REMOVED = N_("removed")
SIGN_IN_FAILED = N_("failed to sign in")
SIGNED_IN = N_("signed in")
NOTED = N_("noted")

NO_QUEUE = "NOQUEUE"

_CLIENT = re.compile(r"\[([\da-fA-F]*+[.:][\da-fA-F.:]{2,45}+)\]")
_OUR_REPLY = re.compile(
    r"status=sent \(250 [\d.]++ (?:Ok, \w++, )?checkspam id=(\S++) "
    r"verdict=([a-z]++) score=(-?[\d.]++)"
)


@dataclass(frozen=True, slots=True)
class TraceStep:
    """One thing that happened to a mail, as one log line tells it."""

    time: float
    server: str
    queue_id: str
    """Empty for a line that belongs to no mail."""
    what: str
    """A word or two; also a key into the catalogues."""
    detail: str
    line: str
    recipient: str | None = None
    """Set whenever the line names a recipient, so that it can be kept from the others."""
    name: str | None = None
    """What else it can be found by: the client, Message-ID or sender, or an alias."""
    linked_id: str | None = None
    """The queue id that the same mail had before, or has next."""
    client: str | None = None
    """The IP address that submitted it, was refused, or tried to sign in."""
    account: str | None = None


def is_hand_off(step: TraceStep) -> bool:
    """Whether Postfix's "sent" only means that our filter took the mail."""
    return step.what == SENT and bool(_OUR_REPLY.search(step.line))


def verdict_text(verdict: object, score: object) -> str:
    return f"{verdict}" if score is None else f"{verdict}, score {score}"


class StepReader:
    """Turns log entries into trace steps."""

    def __init__(self) -> None:
        self._connections: Recent[tuple[str, str | None], LogEntry] = Recent(5_000)

    def read(self, entry: LogEntry) -> Iterator[TraceStep]:
        if entry.program in NOT_POSTFIX:
            if entry.program == OURS:
                yield from _our_verdict(entry)
        elif entry.text.startswith("connect from "):
            self._connections.put((entry.host, entry.pid), entry)
        elif entry.text.startswith("disconnect from "):
            self._connections.drop((entry.host, entry.pid))
        elif queued := postfix.QUEUED.match(entry.text):
            text, line = entry.text[queued.end() :], entry.line[:MAX_EVIDENCE_LINE]
            step = _read(
                TraceStep(entry.time, entry.host, queued[1], NOTED, text[:600], line), text
            )
            if step.queue_id == NO_QUEUE and step.what != REFUSED:
                return
            connection = self._connections.get((entry.host, entry.pid))
            if connection and (step.what == SUBMITTED or step.queue_id == NO_QUEUE):
                client = connection.text.removeprefix("connect from ")[:MAX_FIELD]
                line = connection.line[:MAX_EVIDENCE_LINE]
                yield TraceStep(connection.time, entry.host, step.queue_id, CONNECTED, client, line)
            if step.what == SENT and (ours := _OUR_REPLY.search(text)):
                verdict = verdict_text(ours[2], ours[3])
                yield replace(step, what=JUDGED, detail=verdict, name=_name(ours[1]))
            yield step


def step_without_mail(entry: LogEntry) -> TraceStep:
    """Read a line that belongs to no mail, such as a connection or a failed sign-in."""
    text, line = entry.text or entry.line, entry.line[:MAX_EVIDENCE_LINE]
    what, client, account = NOTED, None, None
    if entry.program not in NOT_POSTFIX:
        client = named[1] if (named := _CLIENT.search(text, 0, 400)) else None
        repeated = postfix.REPEATED.match(text)
        if postfix.LOGIN_FAILURE.match(said := repeated[2] if repeated else text):
            what = SIGN_IN_FAILED
            account = tried[1] if (tried := postfix.FAILED_ACCOUNT.search(said)) else None
        elif text.startswith(("connect from ", "CONNECT from ")):
            what = CONNECTED
    elif entry.program == NEIGHBOUR and (event := dovecot.sign_in_of(entry)):
        what = SIGN_IN_FAILED if event.failures else SIGNED_IN
        client, account = event.client, event.account
    return TraceStep(
        entry.time,
        entry.host,
        "",
        what,
        text[:600],
        line,
        client=_name(client),
        account=_name(account),
    )


def _read(step: TraceStep, text: str) -> TraceStep:
    if match := postfix.delivery_of(text):
        recipient, alias, relay, _, status, reply = match.groups()
        following = postfix.NEXT_ID.search(reply)
        return replace(
            step,
            what=status if status in (SENT, DEFERRED, BOUNCED) else NOTED,
            detail=f"{recipient} via {relay} {reply}"[:600],
            recipient=_name(recipient),
            name=_name(alias),
            linked_id=following[1] if following else None,
        )
    if match := postfix.CLIENT.match(text):
        before = postfix.ORIGINAL.search(text)
        linked_id = before[1] if before else None
        account = postfix.ACCOUNT.search(text)
        return replace(
            step,
            what=SUBMITTED,
            name=_name(match[2]),
            linked_id=linked_id,
            client=_name(postfix.client_of(match)[1]),
            account=_name(account[1]) if account else None,
        )
    if postfix.PICKUP.match(text):
        return replace(step, what=SUBMITTED)
    if match := postfix.MESSAGE_ID.match(text):
        return replace(step, what=IDENTIFIED, name=_name(match[1]))
    if match := postfix.ACTIVE.match(text):
        return replace(step, what=QUEUED, name=_name(match[1]))
    if text.startswith("removed"):
        return replace(step, what=REMOVED, detail="")
    _, sender, recipient = postfix.envelope_of(text)
    notice = postfix.NEXT_ID.search(text) if text.startswith(("sender ", "postmaster ")) else None
    refusal = postfix.REFUSAL.match(text)
    return replace(
        step,
        what=REFUSED if refusal else NOTED,
        client=_name(refusal[3]) if refusal else None,
        # A remote server's words may quote any recipient.
        recipient=_name(recipient) or ("?" if " said: " in text else None),
        name=_name(sender),
        linked_id=notice[1] if notice else None,
    )


def _our_verdict(entry: LogEntry) -> Iterator[TraceStep]:
    try:
        record = json.loads(entry.text)
        queue_id, verdict = record["queue_id"], record["verdict"]
    except (ValueError, KeyError, TypeError, RecursionError):
        return
    if verdict and isinstance(queue_id, str) and postfix.QUEUED.fullmatch(f"{queue_id}: "):
        detail = verdict_text(verdict, record.get("score"))[:100]
        ours = _name(str(record.get("id", "")))
        # The line names every recipient.
        yield TraceStep(entry.time, entry.host, queue_id, JUDGED, detail, entry.line, "?", ours)


def _name(text: str | None) -> str | None:
    return text[:MAX_FIELD].lower() if text else None
