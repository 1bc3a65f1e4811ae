"""The name under which our own user signed in to send a mail."""

import re

from proxy.stages.base import Case

# With smtpd_sasl_authenticated_header, Postfix gives the login a line of its own.
_LOGIN = re.compile(r"\n\t\(Authenticated sender: ([^\r\n]+)\)\r?\n\tby [^\r\n]* id (\w+)")


def login_of(case: Case) -> str | None:
    if case.envelope.login or not case.origin.own_user:
        return case.envelope.login
    received = case.message.headers.sources("received")
    match = _LOGIN.search(received[0]) if received else None
    # A site may remove Postfix's field. The first is then the sender's, who lacks the queue id.
    return match[1] if match and match[2] == case.envelope.queue_id else None
