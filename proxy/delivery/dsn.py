"""The report of recipients that the next hop refused (RFC 3461, 3464, 6522 and 6533)."""

import secrets
from collections.abc import Mapping
from email.utils import formatdate
from itertools import starmap

from proxy.envelope import Envelope, Recipient, from_xtext, parameter
from proxy.filter.edits import AddField, rendered
from proxy.mail.wire import RawMail, split_header
from proxy.reply import Reply, ascii_line
from proxy.settings import Settings

_MAX_RETURNED = 50_000  # As Postfix's bounce_size_limit.


def wants_report(envelope: Envelope, recipient: Recipient) -> bool:
    notify = parameter(recipient.parameters, "NOTIFY") or "FAILURE"
    return bool(envelope.sender) and "FAILURE" in notify.upper().split(",")


def failure_report(
    settings: Settings,
    mail_id: str,
    envelope: Envelope,
    raw: RawMail,
    refusals: Mapping[Recipient, Reply],
) -> bytes:
    host = ascii_line(settings.hostname, 255)
    international = parameter(envelope.parameters, "SMTPUTF8") is not None
    listed = [f"<{_text(each.address)}>:\r\n    {reply}" for each, reply in refusals.items()]
    notice = "\r\n\r\n".join(["Your mail could not be delivered to these recipients.", *listed])
    status = _status(settings, envelope, refusals)
    parts = [
        ("text/plain; charset=utf-8", notice.encode() + b"\r\n"),
        (f"message/{'' if status.isascii() else 'global-'}delivery-status", status.encode()),
        _returned(envelope, raw, international),
    ]
    boundary = secrets.token_hex(16)
    report_type = parts[1][0].removeprefix("message/")
    head = [
        ("From", f"Mail Delivery System <MAILER-DAEMON@{host}>"),
        ("Subject", "Undelivered Mail Returned to Sender"),
        ("Date", formatdate(localtime=True)),
        ("Message-ID", f"<dsn.{mail_id}@{host}>"),
        ("Auto-Submitted", "auto-replied"),
        ("MIME-Version", "1.0"),
        ("Content-Type", f'multipart/report; report-type={report_type}; boundary="{boundary}"'),
    ]
    if not all(content.isascii() for _, content in parts):
        head.append(("Content-Transfer-Encoding", "8bit"))
    pieces = [
        rendered(starmap(AddField, head)),
        f"To: <{_text(envelope.sender or '')}>\r\n".encode(),
    ]
    for kind, content in parts:
        encoding = "7bit" if content.isascii() else "8bit"
        labels = rendered(
            [AddField("Content-Type", kind), AddField("Content-Transfer-Encoding", encoding)]
        )
        pieces += [f"\r\n--{boundary}\r\n".encode(), labels, b"\r\n", content]
    return b"".join([*pieces, f"\r\n--{boundary}--\r\n".encode()])


def _status(settings: Settings, envelope: Envelope, refusals: Mapping[Recipient, Reply]) -> str:
    lines = []
    if envelope_id := parameter(envelope.parameters, "ENVID"):
        lines.append(f"Original-Envelope-Id: {_text(from_xtext(envelope_id))}")
    lines.append(f"Reporting-MTA: dns; {ascii_line(settings.hostname, 255)}")
    for recipient, reply in refusals.items():
        lines.append("")
        if original := parameter(recipient.parameters, "ORCPT"):
            lines.append(f"Original-Recipient: {_text(from_xtext(original))}")
        kind = "rfc822" if recipient.address.isascii() else "utf-8"
        lines += [
            f"Final-Recipient: {kind}; {_text(recipient.address)}",
            "Action: failed",
            f"Status: {reply.status}",
            f"Remote-MTA: dns; {settings.reinject.address.host}",
            f"Diagnostic-Code: smtp; {reply}",
        ]
    return "\r\n".join([*lines, ""])


def _returned(envelope: Envelope, raw: RawMail, international: bool) -> tuple[str, bytes]:
    """The whole mail if the sender asked for it and it is small (RFC 3461 6.2), else its header."""
    header, _ = split_header(raw)
    international &= not header.isascii()
    if (parameter(envelope.parameters, "RET") or "").upper() == "FULL" and len(
        raw
    ) <= _MAX_RETURNED:
        return "message/global" if international else "message/rfc822", raw[:]
    whole_lines = header[: header.rfind(b"\n", 0, _MAX_RETURNED) + 1]
    return "message/global-headers" if international else "text/rfc822-headers", whole_lines


def _text(value: str) -> str:
    """Decoded xtext may hold a line break, and an address may hold bytes that are no UTF-8."""
    return "".join(character if character.isprintable() else "?" for character in value[:500])
