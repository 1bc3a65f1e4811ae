"""Writes an Outlook item as an Internet mail, with its original header where Outlook kept it."""

import base64
import hashlib
import re
from datetime import UTC, datetime, timedelta
from email.utils import format_datetime
from urllib.parse import quote

from proxy.mail.blanks import narrowed
from proxy.mail.budget import Budget
from proxy.mail.headers import Headers
from proxy.mail.outlook.item import Item, Tag
from proxy.mail.outlook.rtf import html_in_rtf

_FILETIME_EPOCH = datetime(1601, 1, 1, tzinfo=UTC)
_PLAIN_ADDRESS = re.compile(r"[^\s<>\"]+@[^\s<>\"]+")
_LEAF_TYPE = re.compile(r"(?!multipart/)[\w.+-]+/[\w.+-]+", re.ASCII | re.IGNORECASE)
_RTF_EXPANSION = 8

UNREAD_RTF_TYPE = "application/x-compressed-rtf"
"""The type of the part that holds a body which was too long to be unpacked."""


def compose(item: Item, budget: Budget) -> bytes:
    parts = [_body(item, budget), *(_attachment(each, budget) for each in item.attachments)]
    return _header(item) + b"MIME-Version: 1.0\r\n" + _multipart("mixed", parts)


def _header(item: Item) -> bytes:
    original = Headers(
        item.text(Tag.TRANSPORT_HEADERS).replace("\r\n", "\n").split("\n\n")[0].encode()
    )
    kept = "".join(
        f"{field.name}: {field.source}\n"
        for field in original
        if not field.name.lower().startswith(("content-", "mime-version"))
    ).encode("latin-1")
    rebuilt = {
        "From": _mailbox(item, Tag.AUTHOR_NAME, Tag.AUTHOR_SMTP_ADDRESS, Tag.AUTHOR_ADDRESS)
        or _mailbox(item, Tag.SENDER_NAME, Tag.SENDER_SMTP_ADDRESS, Tag.SENDER_ADDRESS),
        "To": _recipients(item, 1),
        "Cc": _recipients(item, 2),
        "Subject": _words(item.text(Tag.SUBJECT)),
        "Date": _date(item.number(Tag.SUBMIT_TIME) or item.number(Tag.DELIVERY_TIME)),
        "Message-ID": "".join(item.text(Tag.MESSAGE_ID).split()),
    }
    added = (
        f"{name}: {value}\n" for name, value in rebuilt.items() if value and name not in original
    )
    return (kept + "".join(added).encode()).replace(b"\n", b"\r\n")


def _mailbox(item: Item, name: Tag, *addresses: Tag) -> str:
    # Within one Exchange site the address is a directory path, and the name is all we have.
    address = next(filter(_PLAIN_ADDRESS.fullmatch, map(item.text, addresses)), "")
    shown = _words(item.text(name), phrase=True) if item.text(name) != address else ""
    return f"{shown} <{address}>".strip() if address else shown


def _recipients(item: Item, kind: int) -> str:
    chosen = (each for each in item.recipients if each.number(Tag.RECIPIENT_TYPE) & 0xF == kind)
    boxes = (_mailbox(each, Tag.DISPLAY_NAME, Tag.SMTP_ADDRESS, Tag.ADDRESS) for each in chosen)
    return ",\n ".join(filter(None, boxes))


def _words(text: str, *, phrase: bool = False) -> str:
    text = narrowed(text)[:2000]
    if text.isascii() and text.isprintable() and not (phrase and re.search(r"[^\w ]", text)):
        return text
    pieces = (text[start : start + 11].encode() for start in range(0, len(text), 11))
    return "\n ".join(f"=?utf-8?b?{base64.b64encode(piece).decode()}?=" for piece in pieces)


def _date(ticks: int) -> str:
    try:
        return format_datetime(_FILETIME_EPOCH + timedelta(seconds=ticks // 10**7)) if ticks else ""
    except OverflowError:
        return ""


def _body(item: Item, budget: Budget) -> bytes:
    html, rtf = item.text(Tag.HTML), item.data(Tag.RTF)
    plain = _leaf("text/plain; charset=utf-8", item.text(Tag.BODY).encode())
    if rtf and not html:
        # Unpacking RTF is slow. Honest bodies with pictures are long too, so this holds no mail.
        if len(rtf) * _RTF_EXPANSION > budget.left("html_bytes"):
            return _multipart("mixed", [plain, _leaf(UNREAD_RTF_TYPE, rtf)])
        budget.spend("html_bytes", len(rtf) * _RTF_EXPANSION)
        html = html_in_rtf(rtf)
    if not html:
        return plain
    return _multipart("alternative", [plain, _leaf("text/html; charset=utf-8", html.encode())])


def _attachment(attachment: Item, budget: Budget) -> bytes:
    if attachment.embedded:
        return b"Content-Type: message/rfc822\r\n\r\n" + compose(attachment.embedded, budget)
    stated = attachment.text(Tag.MIME_TYPE)
    if stated.lower() == "multipart/signed":  # MS-OXOSMIME: the signed mail's whole MIME entity.
        return attachment.data(Tag.ATTACHMENT_DATA)
    fields = stated if _LEAF_TYPE.fullmatch(stated) else "application/octet-stream"
    if attachment.names[1:]:
        fields += f"; name*=utf-8''{quote(attachment.names[1], safe='')}"
    fields += "\r\nContent-Disposition: attachment"
    if attachment.names:
        fields += f"; filename*=utf-8''{quote(attachment.names[0], safe='')}"
    if content_id := attachment.text(Tag.CONTENT_ID)[:200]:
        fields += f"\r\nContent-ID: <{quote(content_id, safe='@$')}>"
    return _leaf(fields, attachment.data(Tag.ATTACHMENT_DATA))


def _leaf(fields: str, data: bytes) -> bytes:
    header = f"Content-Type: {fields}\r\nContent-Transfer-Encoding: base64\r\n\r\n"
    return header.encode() + base64.encodebytes(data).replace(b"\n", b"\r\n")


def _multipart(subtype: str, parts: list[bytes]) -> bytes:
    if len(parts) == 1:
        return parts[0]
    # From the content, so that the same file always gives the same mail.
    boundary = hashlib.sha256(b"".join(parts)).hexdigest()[:32].encode()
    header = b'Content-Type: multipart/%s; boundary="%s"\r\n' % (subtype.encode(), boundary)
    body = b"".join(b"\r\n--%s\r\n%s" % (boundary, part) for part in parts)
    return header + body + b"\r\n--%s--\r\n" % boundary
