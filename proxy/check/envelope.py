"""What a request says about its mail, and how much of that is believed."""

import re

from proxy.check.request import Dialect, Request
from proxy.envelope import Client, Envelope, Recipient, parse_ip
from proxy.filter.agent import split_mbox_line
from proxy.mail.wire import RawMail, with_crlf
from proxy.printable import printable

_MAX_NAME = 255
_MAX_ADDRESS = 2048
# Exim puts these above the Received field that it adds, so a sender cannot have written them.
_EXIMS_FIELDS = re.compile(rb"(?:X-Envelope-From: .*\n)?(?:X-Envelope-To: .*\n)?")


def envelope_of(request: Request) -> Envelope:
    """The envelope in Rspamd's fields. The client's address counts as XFORWARD's does.

    `User` is left out: unlike the submission service, nobody has checked that this login owns the
    sender address. A request without `IP` is never taken for mail from sendmail.
    """
    if request.dialect in (Dialect.SPAMC, Dialect.PIPE):
        return Envelope()
    addresses = dict.fromkeys(filter(None, map(_address, request.fields.get("rcpt", ()))))
    ip = parse_ip(request.value("ip").strip("[]").lower().removeprefix("ipv6:"))
    name = _name(request.value("hostname"))
    is_named = name and "." in name and not name.startswith("[")  # Clients also say "unknown".
    client = Client(ip, name if is_named else None, _name(request.value("helo")))
    return Envelope(
        _address(request.value("from")) if "from" in request.fields else None,
        tuple(map(Recipient, addresses)),
        client=client if ip else None,
        queue_id=_name(request.value("queue-id")),
    )


def user_of(request: Request) -> str | None:
    """Whose lists and model apply to a mail without recipients. To Rspamd, `User` is the sender."""
    is_rspamd = request.dialect in (Dialect.RSPAMC, Dialect.HTTP)
    return _address(request.value("deliver-to" if is_rspamd else "user")) or None


def mail_of(request: Request, data: bytes) -> tuple[bytes, RawMail]:
    """The mbox line and the mail. A mail server's gets the line ends that it had in SMTP."""
    separator, raw = split_mbox_line(data)
    raw = _without_exims_fields(request, raw) if separator else raw
    return separator, with_crlf(raw) if request.dialect in (Dialect.RSPAMC, Dialect.HTTP) else raw


def _without_exims_fields(request: Request, raw: bytes) -> bytes:
    """The mail as Exim received it, without the envelope that Exim wrote above it."""
    is_exim = request.dialect is Dialect.RSPAMC or (
        request.dialect is Dialect.SPAMC and (request.verb, request.version) == ("REPORT", (1, 2))
    )
    return raw[_EXIMS_FIELDS.match(raw).end() :] if is_exim else raw  # type: ignore[union-attr]


def _address(value: str) -> str:
    is_bracketed = value.startswith("<") and value.endswith(">")
    return printable(value[1:-1] if is_bracketed else value).strip()[:_MAX_ADDRESS]


def _name(value: str) -> str | None:
    return printable(value).strip()[:_MAX_NAME] or None
