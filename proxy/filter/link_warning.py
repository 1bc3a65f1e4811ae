"""Puts a visible warning before each deceptive link. Other parts of the mail keep their bytes."""

import base64
import html
import re
from collections.abc import Mapping
from contextlib import suppress
from itertools import count
from urllib.parse import urljoin

from proxy.i18n import N_, translate
from proxy.mail import Message, Part, parse
from proxy.mail.links import url_spans
from proxy.mail.urls import defang
from proxy.settings.content import Limits

_WARNING = N_("Warning: this link leads to {host}")
# The mail's own style sheet must not be able to hide it.
_STYLE = "".join(
    f"{declaration}!important;"
    for declaration in (
        "display:inline",
        "visibility:visible",
        "opacity:1",
        "color:#fff",
        "background:#b00020",
        "font:bold 14px sans-serif",
        "padding:2px 4px",
    )
)
_TAG = re.compile(
    r"""<(a|area|base|form)[\s/](?:"[^"]*+"|'[^']*+'|[^<>"']+|["'])*>?""", re.IGNORECASE
)
_ATTRIBUTE = re.compile(r"""([^\s/=<>]+)(?:\s*=\s*(?:"([^"]*)"|'([^']*)'|([^\s>]*)))?""")
# In an attribute, `&copy=1` is no character reference (HTML, section 13.2.5.73).
_REFERENCE = re.compile(r"&(?:#\d{1,9};?|#[xX][0-9a-fA-F]{1,8};?|\w{1,32};|amp(?![\w=]))")
_REPLACED_FIELDS = re.compile(
    rb"^content-(?:type|transfer-encoding|md5|length)[ \t]*:.*(?:\n[ \t].*)*\n?",
    re.IGNORECASE | re.MULTILINE,
)
_MAX_MARKS = 2000  # Each makes the mail larger.
_PROTECTED_TYPES = ("multipart/signed", "multipart/encrypted")
_INLINE_PGP = re.compile(r"^-----BEGIN PGP (?:SIGNED )?MESSAGE-----", re.MULTILINE)


def with_link_warnings(
    raw: bytes, hosts: Mapping[str, str], language: str = "en", limits: Limits | None = None
) -> bytes:
    """`hosts` gives the real host of each href to mark. Signed or encrypted mail is left alone."""
    message = parse(raw, limits)
    if not hosts or _is_protected(message):
        return raw
    sentence = translate(_WARNING, language)
    warnings = {href: sentence.format(host=defang(host[-100:])) for href, host in hosts.items()}
    buffer = message.root.buffer
    pieces, done = [], 0
    for part in message.parts:
        if not part.is_body or part.buffer is not buffer:
            continue
        text = part.text
        mark = _mark_html if part.content_type == "text/html" else _mark_plain
        if (marked := mark(text, warnings)) != text:
            pieces += [buffer[done : part.start], _rewritten(part, marked)]
            done = part.end
    return b"".join([*pieces, buffer[done:]]) if pieces else raw


def _is_protected(message: Message) -> bool:
    types = (part.content_type for part in message.root.walk())
    inline = (_INLINE_PGP.search(part.text) for part in message.parts if part.is_body)
    return any(kind in _PROTECTED_TYPES for kind in types) or any(inline)


def _mark_html(source: str, warnings: Mapping[str, str]) -> str:
    base = ""
    marks = count()

    def mark(tag: re.Match[str]) -> str:
        nonlocal base
        name = tag[1].lower()
        href = _attribute(tag[0], "action" if name == "form" else "href")
        if name == "base":
            base = base or href
            return tag[0]
        if base and href not in warnings:
            with suppress(ValueError):
                href = urljoin(base[:2000], href)
        if href not in warnings or next(marks) >= _MAX_MARKS:
            return tag[0]
        return f'<span style="{_STYLE}">{html.escape(warnings[href])}</span> {tag[0]}'

    return _TAG.sub(mark, source)


def _attribute(tag: str, wanted: str) -> str:
    for name, *spellings in _ATTRIBUTE.findall(tag):
        if name.lower() == wanted:
            return _REFERENCE.sub(lambda match: html.unescape(match[0]), "".join(spellings)).strip()
    return ""


def _mark_plain(text: str, warnings: Mapping[str, str]) -> str:
    pieces, done = [], 0
    for start, end in sorted(url_spans(text)):
        if warning := warnings.get(text[start:end]):
            pieces += [text[done:start], f"[{warning}] "]
            done = start
    return "".join([*pieces, text[done:]])


def _rewritten(part: Part, text: str) -> bytes:
    """The part in UTF-8, since its own charset may not hold the warning."""
    crlf = (
        part.buffer[part.start : part.body_start].endswith(b"\r\n") or part.start == part.body_start
    )
    newline = b"\r\n" if crlf else b"\n"
    flowed = part.parameters.source("format").lower() == "flowed"
    delsp = part.parameters.source("delsp").lower() == "yes"
    parameters = "; format=flowed" * flowed + "; delsp=yes" * delsp
    fields = [f"Content-Type: {part.content_type}; charset=utf-8{parameters}"]
    fields += ["Content-Transfer-Encoding: base64"]
    if not part.ancestors and "mime-version" not in part.headers:
        fields += ["MIME-Version: 1.0"]
    # RFC 2045, section 6.8: text is encoded with CRLF for its line ends.
    body = base64.encodebytes(text.replace("\n", "\r\n").encode())
    added = ("\n".join(fields) + "\n\n").encode() + body
    return _REPLACED_FIELDS.sub(b"", part.headers.block) + added.replace(b"\n", newline)
