"""The commands that lead up to one mail, from the greeting to DATA. No I/O."""

import re

from proxy.envelope import IPAddress, Recipient
from proxy.filter.history import new_mail_id
from proxy.filter.job import Job
from proxy.mail.wire import RawMail, Reply, parameter
from proxy.smtp import replies
from proxy.smtp.arguments import BadArgument, XForward, parse_path

_NOT_IN_A_NAME = re.compile(r"[^A-Za-z0-9.:_\[\]-]")


class Transaction:
    """Each command takes its argument, and gives its reply or raises BadArgument."""

    def __init__(self, peer: IPAddress, max_recipients: int, *, submission: bool) -> None:
        self._literal = f"[{peer}]" if peer.version == 4 else f"[IPv6:{peer}]"
        self._max_recipients = max_recipients
        self._submission = submission
        self._protocol = self._peer = ""
        self.rset()

    @property
    def has_begun(self) -> bool:
        return self._sender is not None

    @property
    def replies_owed(self) -> int:
        """To the final dot. LMTP has one for each recipient (RFC 2033 4.2)."""
        return len(self._recipients) if self._protocol == "LMTP" else 1

    def greet(self, name: str, protocol: str) -> None:
        if not name:
            raise BadArgument("Syntax: EHLO hostname")
        self.rset()
        self._protocol = protocol
        self._peer = f"{_NOT_IN_A_NAME.sub('_', name[:255])} ({self._literal})"

    def rset(self, _argument: str = "") -> Reply:
        self._forwarded = XForward()
        self._sender: str | None = None
        self._parameters: tuple[str, ...] = ()
        self._recipients: list[Recipient] = []
        return replies.OK

    def xforward(self, argument: str) -> Reply:
        if self._sender is not None:
            return replies.out_of_order("MAIL transaction in progress")
        self._forwarded.add(argument)
        return replies.OK

    def mail(self, argument: str) -> Reply:
        if not self._protocol:
            return replies.out_of_order("Send EHLO or LHLO first")
        if self._sender is not None:
            return replies.out_of_order("Nested MAIL command")
        self._sender, self._parameters = parse_path("FROM", argument)
        return replies.OK

    def rcpt(self, argument: str) -> Reply:
        if self._sender is None:
            return replies.out_of_order("Send MAIL first")
        if len(self._recipients) >= self._max_recipients:
            return replies.TOO_MANY_RECIPIENTS
        self._recipients.append(Recipient._make(parse_path("TO", argument)))
        return replies.OK

    def data(self, _argument: str) -> Reply:
        return replies.GO_AHEAD if self._recipients else replies.out_of_order("Send RCPT first")

    def job(self, raw: RawMail) -> Job:
        envelope = self._forwarded.envelope(
            self._sender, tuple(self._recipients), self._parameters, self._submission
        )
        protocol = self._protocol
        if parameter(self._parameters, "SMTPUTF8") is not None:
            protocol = "UTF8" + protocol.removeprefix("E")
        return Job(new_mail_id(), raw, envelope, protocol, self._peer)
