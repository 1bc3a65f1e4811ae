"""Rebuilds the reported message from a forward, without anything that the requester added."""

import base64
import hashlib
import html
import re
from collections.abc import Sequence
from email.header import Header

from proxy.mail import Address, Message, Part

_MAX_FIELD = 500
_SIGNATURE_LINES = 8
_FIELD = re.compile(rb"[^\n]+\n?(?:[ \t][^\n]*\n?)*")
_ADDED_ON_THE_WAY = (b"received:", b"dkim-signature:", b"authentication-results:", b"return-path:")
_UNSUBSCRIBE = re.compile("unsubscribe|退[订訂]|取消(?:订阅|訂閱)", re.IGNORECASE)
_REPLY = re.compile("(?:re|回复|答复|回覆) ?[:：]", re.IGNORECASE)
# In plain text, a program writes a link's target in angle brackets after its label.
_LABELLED_LINK = re.compile(r"(?<!\S)((?:https?://|www\.)[^\s<>]+)\s?<(https?://[^\s<>]+)>")


def rebuild(
    fields: dict[str, str | Address], body: str, *, is_html: bool, attachments: Sequence[Part]
) -> bytes:
    """Build a mail. Equal input gives equal bytes, so that a second report corrects the first."""
    if not is_html and _LABELLED_LINK.search(body):
        body, is_html = _with_anchors(body), True
    content = body.encode(errors="replace")
    digest = hashlib.sha256(content).hexdigest()[:32]
    usual = {"Message-ID": f"<{digest}@forward.invalid>"}
    # The original likely had these fields, which spare newsletters and replies some findings.
    if _UNSUBSCRIBE.search(body):
        usual["List-Unsubscribe"] = "<mailto:list@forward.invalid>"
    if _REPLY.match(str(fields.get("Subject", ""))):
        usual["In-Reply-To"] = "<earlier@forward.invalid>"
    head = [f"{name}: {_encoded(value)}" for name, value in (usual | fields).items() if str(value)]
    text = _lines(
        f"Content-Type: text/{'html' if is_html else 'plain'}; charset=utf-8",
        "Content-Transfer-Encoding: base64",
        "",
    ) + base64.encodebytes(content).replace(b"\n", b"\r\n")
    if not attachments:
        return _lines(*head, "MIME-Version: 1.0") + text
    parts = [text, *(part.buffer[part.start : part.end] for part in attachments)]
    # Derived from every part, so that no part can hold it.
    boundary = hashlib.sha256(b"".join(parts)).hexdigest()
    mixed = f'Content-Type: multipart/mixed; boundary="{boundary}"'
    pieces = (_lines("", f"--{boundary}") + part for part in parts)
    return b"".join(
        [_lines(*head, "MIME-Version: 1.0", mixed), *pieces, _lines("", f"--{boundary}--")]
    )


def before_redirection(message: Message) -> bytes:
    """A redirected mail, less the fields that it gained on its way from the user to us."""
    root = message.root
    fields = _FIELD.findall(root.headers.block)
    names = [field[:30].lower() for field in fields]
    resent = next((n for n, name in enumerate(names) if name.startswith(b"resent-")), len(names))
    on_top = any(name.startswith(b"from:") for name in names[resent:])
    if on_top:  # RFC 5322, section 3.6.6: each new block goes above all older fields.
        gained = {n for n in range(resent) if names[n].startswith(_ADDED_ON_THE_WAY)}
    else:
        gained = set([n for n, name in enumerate(names) if name.startswith(b"received:")][:1])
    gained |= {n for n, name in enumerate(names) if name.startswith(b"resent-")}
    kept = (field for n, field in enumerate(fields) if n not in gained)
    return b"".join([*kept, b"\r\n", root.buffer[root.body_start :]])


def without_signature(lines: Sequence[str], writer: Address) -> list[str]:
    """Leave out the last signature, if it is short and names the requester."""
    marks = [number for number, line in enumerate(lines) if line.rstrip() == "--"]
    if not marks:
        return list(lines)
    start = marks[-1]
    end = next((n for n in range(start, len(lines)) if not lines[n].strip()), len(lines))
    signature = " ".join(lines[start:end]).lower()
    theirs = any(word and word.lower() in signature for word in (writer.name, writer.domain))
    # A swindler could dress the whole mail as its victim's signature.
    follows_text = any(line.strip() for line in lines[:start])
    if theirs and follows_text and end - start <= _SIGNATURE_LINES:
        return [*lines[:start], *lines[end:]]
    return list(lines)


def _with_anchors(text: str) -> str:
    rest, *links = (html.escape(piece) for piece in _LABELLED_LINK.split(text))
    triples = zip(links[::3], links[1::3], links[2::3], strict=True)
    anchors = (f'<a href="{href}">{label}</a>{after}' for label, href, after in triples)
    return "".join([rest, *anchors]).replace("\n", "<br>\n")


def _encoded(value: str | Address) -> str:
    if isinstance(value, Address):
        name = _one_line(value.name).replace("\\", "").replace('"', "'")
        name = f'"{name}"' if name.isascii() and name else _encoded(name)
        return f"{name} <{_one_line(value.address)}>".strip() if value.address else name
    text = _one_line(value)
    return text if text.isascii() else Header(text, "utf-8").encode(linesep="\r\n")


def _one_line(text: str) -> str:
    return "".join(filter(str.isprintable, " ".join(text[:_MAX_FIELD].split())))


def _lines(*lines: str) -> bytes:
    return "".join(f"{line}\r\n" for line in lines).encode()
