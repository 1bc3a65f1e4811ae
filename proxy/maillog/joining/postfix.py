"""The grammar of what Postfix logs.

Clients choose their addresses and HELO names, and other servers their replies. So each pattern is
anchored, takes the client from where only Postfix writes, and never backtracks far. Groups are
atomic, not possessive: the Python 3.11.2 of Debian 12 matches possessive groups wrongly.
"""

import re
from functools import lru_cache

MAX_FIELD = 320
MAX_EVIDENCE_LINE = 1_000
"""How much of an address, and of a line, is kept."""

_ADDRESS = r'((?>(?:[^>"]++|"(?:[^"\\]++|\\.)*")*)|[^>]*+)'
_CLIENT = r"([^\s\[]{0,255}+)\[([^\]\s]{1,60}+)\](?::\d++)?"
# Short or long, a queue id is no word, such as "statistics" or "Deleted".
_ID = r"(?![A-Z]?[a-z]++\b|TLSRPT:)[0-9A-Za-z]{4,24}+"

QUEUED = re.compile(rf"({_ID}): ")
"""Most patterns below apply to the text after this."""

CLIENT = re.compile(rf"client={_CLIENT}")
ACCOUNT = re.compile(r", sasl_username=([^,]{1,320})")
ORIGINAL = re.compile(rf", orig_queue_id=(?!NOQUEUE)({_ID})")
FORWARDED_CLIENT = re.compile(rf"(?:, orig_queue_id=\w++)?, orig_client={_CLIENT}")
"""What XFORWARD said. It must follow the client at once, or a user's login could supply it."""
PICKUP = re.compile(rf"uid=\d++ from=<{_ADDRESS}>")
MESSAGE_ID = re.compile(r"message-id=<?([^>]{0,320})")
ACTIVE = re.compile(rf"from=<{_ADDRESS}>, size=(\d{{1,15}}), nrcpt=(\d{{1,9}})")
DELIVERY = re.compile(
    rf"to=<{_ADDRESS}>, (?:orig_to=<{_ADDRESS}>, )?relay=([^,]++), "
    r"(?>(?:(?!dsn=|status=)[a-z_]++=[^,]*+, )*)(?:dsn=([\d.]++), )?(?:tls=[^,]*+, )?"
    r"status=([a-z-]++) ?(.*)"
)
BARE_DELIVERY = re.compile(r"to=([^<,]++), (?:orig_to=([^<,]++), )?(?=relay=)")
"""Some releases leave out the brackets."""
REFUSAL = re.compile(
    rf"(?:milter-)?reject: ([A-Za-z-]++) (?:from {_CLIENT}: )?"
    r"|proxy-reject: END-OF-MESSAGE: "
)
SENDER = re.compile(rf"from=<{_ADDRESS}>,?(?: to=<{_ADDRESS}>)?")
RECIPIENT = re.compile(rf"to=<{_ADDRESS}>")
NEXT_ID = re.compile(rf"(?:queued as|forwarded as|notification:) ({_ID})")
KEPT = re.compile(r"(?:milter-)?(?:hold|discard): ")

LOGIN_FAILURE = re.compile(rf"warning: {_CLIENT}: SASL \S++ authentication failed:? ?(.*)")
FAILED_ACCOUNT = re.compile(r", sasl_username=(?!\(unavailable\))(.{1,320})")
REPEATED = re.compile(r"message repeated (\d{1,9}) times: \[ ?(.*)\]")

# These lines are understood, but give no event.
OTHER_QUEUED = re.compile(
    r"(?:resent-message-id=|(?:sender|postmaster) [a-z -]{1,30} notification: |from=<"
    r"|(?:milter-[a-z-]++|reject_warning|warn|warning|info|filter|redirect|replace|prepend|bcc"
    r"|strip|pass|permit|ignore|hold|discard|proxy-accept): "
    r"|host |lost connection|conversation with|enabling PIX|SASL |Cannot start TLS|TLS "
    r"|Server certificate|no MX host|skipped|requeued|placed on hold|released from hold"
    r"|expired|force-expired|timeout after|too many errors|improper command|breaking line"
    r"|TLSRPT: |client=|removed|(?:Unt|T)rusted TLS|Verified TLS|Anonymous TLS)"
)
OTHER = re.compile(
    r"(?:(?:dis)?connect (?:from|to) |(?:warning|fatal|error|panic|statistics): "
    r"|(?:Anonymous|Untrusted|Trusted|Verified) TLS connection |lost connection |timeout after "
    r"|too many errors |improper command pipelining |bare <LF> |SSL[_3 ]|TLS |setting up TLS"
    r"|(?:server |client )?certificate verification |CA certificate |discarding EHLO |using "
    r"|(?:DIS)?CONNECT |PASS (?:OLD|NEW) |(?:WHITE|BLACK|ALLOW|DENY)LIST|PREGREET |DNSBL rank "
    r"|HANGUP |COMMAND |NON-SMTP COMMAND |BARE NEWLINE |BDAT |DATA without |addr |cache "
    r"|daemon started|terminating on signal|reload |(?:starting|stopping|refreshing|waiting for) "
    r"|the Postfix mail system |Postfix is |See https?://|To disable backwards |table "
    r"|(?:Deleted|Requeued|Placed on hold|Released from hold|Force-expired): |proxy-accept: "
    r"|TLSRPT: "
    r"|Host offered STARTTLS|initializing the |name_mask: |exiting|Enabling |close database )"
)

_REJECTED = re.compile(
    rf"(?:\d{{3}} )?(?:(\d\.\d{{1,3}}\.\d{{1,3}}) )?(?:<{_ADDRESS}>: )?"
    r"(?:(Recipient|Sender|Helo|Client|Data)[\w -]{0,20}? rejected: )?"
    r"(un(?:verified|deliverable) address: )?"
)
_NO_SUCH_USER = re.compile(
    r"said: 5\d\d[ -]#?5\.1\.10? |user unknown|unknown user|no such (?:user|mailbox|recipient)"
    r"|(?:user|mailbox|account|recipient) (?:does not|doesn't) exist",
    re.IGNORECASE,
)
_NOT_ABOUT_THE_RECIPIENT = re.compile(r"said: 4|Sender address rejected")
_SPECIFICS = re.compile(r"<[^<>]*+>:? ?|,? ?\[[^\[\]]*+\]|https?://\S++|\b\d{3}[ -](?=\d\.)")
_CODES = re.compile(r"^(?:\d{3}[ -])?(?:\d\.\d++\.\d++ )?")


def denies_recipient(reply: str) -> bool:
    """Whether a refusal says that the recipient does not exist.

    Its status code does not tell: verification gives 4.1.1 while our mailbox server is down.
    """
    match = _REJECTED.match(reply)
    assert match
    status, _, subject, by_verification = match.groups()
    cause = reply[match.end() :]
    if subject not in (None, "Recipient") or _NOT_ABOUT_THE_RECIPIENT.search(cause):
        return False
    return (status == "5.1.1" and not by_verification) or bool(_NO_SUCH_USER.search(cause))


def client_of(submission: re.Match[str]) -> tuple[str, str]:
    """The name and address of a mail's client: behind a filter, the one that XFORWARD named."""
    forwarded = FORWARDED_CLIENT.match(submission.string, submission.end())
    match = forwarded if forwarded and forwarded[2] != "unknown" else submission
    return match[1], match[2]


def delivery_of(text: str) -> re.Match[str] | None:
    """Recipient, original recipient, relay, status code, status, and the explanation."""
    if bare := BARE_DELIVERY.match(text):
        original = f"orig_to=<{bare[2]}>, " if bare[2] else ""
        text = f"to=<{bare[1]}>, {original}{text[bare.end() :]}"
    return DELIVERY.match(text)


def envelope_of(refusal: str) -> tuple[str, str | None, str | None]:
    """Split what follows the client in a refusal into reply, sender and recipient."""
    reply, found, envelope = refusal.rpartition("; from=<")
    if found and (match := SENDER.match("from=<" + envelope)):
        return reply, match[1], match[2]
    reply, found, envelope = refusal.rpartition("; to=<")
    if found and (match := RECIPIENT.match("to=<" + envelope)):
        return reply, None, match[1]
    return refusal.partition("; proto=")[0], None, None


def gist(reply: str) -> str:
    """A reply without its codes, addresses and links, so that like ones can be counted."""
    start, _, rest = reply[:600].partition(" <")
    address, found, cause = rest.partition(">: ")
    # Most replies differ only in the address, so without it the cache knows them.
    return _gist(f"{start} {cause}" if found and "<" not in address else reply[:600])


@lru_cache(maxsize=1024)
def _gist(reply: str) -> str:
    text = reply.removeprefix("(").removesuffix(")")
    text = text.partition(" said: ")[2] or text
    text = _CODES.sub("", _SPECIFICS.sub("", text.partition(" (in reply to ")[0]))
    return " ".join(text.split()).strip(" ;:")[:100] or "no reason given"
