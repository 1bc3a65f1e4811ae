"""Reads Dovecot's sign-ins. They tell a user with an old password from a guesser."""

import re

from proxy.maillog.joining.events import Event, EventKind
from proxy.maillog.joining.postfix import MAX_EVIDENCE_LINE, MAX_FIELD
from proxy.maillog.reading.syslog import LogEntry

_START = r"(?:[a-z\d]++-login: )?(?:Info: )?"
# The client chooses the user's name, so the address is taken from after its last possible end.
_USER_AND_CLIENT = r": user=<(.{1,320})>, method=[\w-]++, rip=([\da-fA-F.:]{2,45}+)"
_LOGIN = re.compile(rf"{_START}(?:Login|Logged in){_USER_AND_CLIENT}")
_FAILURE = re.compile(
    rf"{_START}[^<(]{{1,200}}+\(auth failed, (\d{{1,4}}) attempts[^<]{{0,200}}?{_USER_AND_CLIENT}"
)


def sign_in_of(entry: LogEntry) -> Event | None:
    """A sign-in, or an event without kinds whose `failures` counts one connection's bad tries."""
    event = Event(entry.time, entry.host, (entry.line[:MAX_EVIDENCE_LINE],))
    if match := _LOGIN.match(entry.text):
        event.kinds = (EventKind.LOGIN,)
    elif match := _FAILURE.match(entry.text):
        event.failures = int(match[1])
    else:
        return None
    event.account, event.client = (text[:MAX_FIELD].lower() for text in match.groups()[-2:])
    return event
