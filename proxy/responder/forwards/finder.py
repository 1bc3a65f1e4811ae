"""Takes a user's message apart: their own note, and the mails that they ask about."""

import re
from dataclasses import dataclass, replace
from email.utils import formatdate
from enum import StrEnum

from proxy.i18n import Language
from proxy.mail import Address, Message, parse
from proxy.mail.attached import attached_mails
from proxy.mail.domains import registrable_domain
from proxy.responder.forwards import labels
from proxy.responder.forwards.dates import read_date
from proxy.responder.forwards.inline import HeaderBlock, find_block, split_sender, unquote
from proxy.responder.forwards.markup import Markup, without_marked_signature
from proxy.responder.forwards.rebuild import before_redirection, rebuild, without_signature
from proxy.responder.language import Clue, clue_in_tag, clue_in_text
from proxy.settings.content import Limits

MAX_MAILS = 20
"""Attached mails that are taken from one message, at every depth together."""
_MAX_DEPTH = 3
_SHORT_NOTE = 300
_SOURCE_START = re.compile(r"^(?:Received|Return-Path|Delivered-To): ", re.MULTILINE)


class ForwardForm(StrEnum):
    """How a user sent us the reported message."""

    ATTACHED = "attached"
    REDIRECTED = "redirected"
    INLINE = "inline"
    PASTED = "pasted"

    @property
    def has_headers(self) -> bool:
        return self in (ForwardForm.ATTACHED, ForwardForm.REDIRECTED)


@dataclass(frozen=True, slots=True)
class ReportedMessage:
    """A mail that a user asks about or reports, taken out of their own message."""

    message: Message
    """The mail itself or, where it has lost its headers, one made of what is left."""
    form: ForwardForm
    message_ids: tuple[str, ...] = ()
    """What its Message-ID may have been, the likeliest first."""
    time: float | None = None
    exceeded: str | None = None
    """A limit that the forward passed, so that some of this mail may be missing."""
    inner: tuple["ReportedMessage", ...] = ()
    """The mails that it encloses or quotes. Whoever wrote it may have made them up."""
    forward_missed: bool = False
    """The user's subject says that they forward a mail, but this text is all that we found."""
    links_left_out: bool = False
    """What we took for the user's own words around it has links to other sites."""


@dataclass(frozen=True, slots=True)
class Request:
    """What a user sent to one of our addresses."""

    mails: tuple[ReportedMessage, ...]
    language_clues: tuple[Clue, ...] = ()
    left_out: int = 0


@dataclass(frozen=True, slots=True)
class _Inline:
    reported: ReportedMessage
    note: str
    labels: str
    """What the mail program wrote around the mail, which is in the user's language."""


def read_request(message: Message, limits: Limits, *, redirected: bool = False) -> Request:
    """Find what a user's message asks about, in whatever form they sent it."""
    finder = _Finder(limits)
    if redirected:
        # Every word of it is the original's, so none tells the user's language.
        mail = finder.whole(before_redirection(message), ForwardForm.REDIRECTED, depth=1)
        return Request((mail,), left_out=finder.left_out)
    note, program = message.text, ""
    if source := _pasted_source(message):
        mails, note = [finder.whole(source[1], ForwardForm.ATTACHED, depth=1)], source[0]
    # A reply with a mail attached asks about that mail, and not about the one that it quotes.
    elif not (labels.REPLY_PREFIX.match(message.subject) and attached_mails(message)) and (
        inline := finder.inline(message, depth=1)
    ):
        mails, note, program = [inline.reported], inline.note, inline.labels
        if _has_links_outside(message, inline):
            mails = [replace(inline.reported, links_left_out=True)]
            # A user may paste a mail's text, whose writer ended it with a thread of their making.
            if not (_is_announced(message) or message.references):
                mails = [replace(m, inner=(inline.reported,)) for m in _pasted(message, limits)]
    elif not (mails := finder.attached(message, depth=1)):
        mails, note = _pasted(message, limits), f"{message.subject}\n{note}"
    return Request(tuple(mails), _language_clues(message, note, program), finder.left_out)


def read_upload(raw: bytes, limits: Limits) -> Request:
    """Read a mail that is given to us by itself, and not inside a user's message."""
    finder = _Finder(limits)
    message = parse(raw, limits)
    if "from" in message.headers or "received" in message.headers:
        return Request(
            (finder.whole(raw, ForwardForm.ATTACHED, depth=1),), left_out=finder.left_out
        )
    return read_request(parse(b"\r\n" + raw, limits), limits)


class _Finder:
    def __init__(self, limits: Limits) -> None:
        self._limits = limits
        self._room = MAX_MAILS
        self.left_out = 0

    def attached(self, message: Message, depth: int) -> list[ReportedMessage]:
        mails = [raw for raw in attached_mails(message) if not raw.isspace()]
        taken = mails[: self._room]
        self._room -= len(taken)
        self.left_out += len(mails) - len(taken)
        return [self.whole(raw, ForwardForm.ATTACHED, depth) for raw in taken]

    def whole(self, raw: bytes, form: ForwardForm, depth: int) -> ReportedMessage:
        message = parse(raw, self._limits)
        time = message.date.timestamp() if message.date else None
        ids = (message.message_id,) if message.message_id else ()
        return self._with_inner(ReportedMessage(message, form, ids, time), depth)

    def inline(self, message: Message, depth: int) -> _Inline | None:
        announced = _is_announced(message)
        markup = Markup("\n".join(message.html))
        lines = markup.lines
        if block := find_block(lines, announced=announced):
            block = replace(block, address=block.address or markup.linked_sender(block))
            body, is_html, below = markup.forwarded_part(block), True, list[str]()
        elif block := find_block(lines := message.plain_text.split("\n"), announced=announced):
            text, below = unquote(lines, block)
            body, is_html = "\n".join(without_signature(text, message.author)), False
        else:
            return None
        time = read_date(block.fields.get("date", ""))
        fields = _fields(block, message) | {"Date": formatdate(time) if time else ""}
        raw = rebuild(fields, body, is_html=is_html, attachments=message.attachments)
        mail = parse(raw, self._limits)
        reported = ReportedMessage(
            mail, ForwardForm.INLINE, message.references, time, message.exceeded
        )
        note = "\n".join([*lines[: block.start], *below])
        around = (re.split("[:：]", line)[0][:60] for line in lines[block.start : block.end])
        return _Inline(self._with_inner(reported, depth), note, " ".join(around))

    def _with_inner(self, reported: ReportedMessage, depth: int) -> ReportedMessage:
        if depth > _MAX_DEPTH:
            return reported
        inner = self.attached(reported.message, depth + 1)
        if not inner and _is_announced(reported.message):
            inline = self.inline(reported.message, depth + 1)
            inner = [inline.reported] if inline else []
        return replace(reported, inner=tuple(inner))


def _has_links_outside(message: Message, inline: _Inline) -> bool:
    expected = {link.domain for link in inline.reported.message.links}
    expected |= {"", registrable_domain(message.author.domain)}
    return any(link.domain not in expected for link in message.links)


def _is_announced(message: Message) -> bool:
    return bool(labels.FORWARD_PREFIX.match(message.subject))


def _fields(block: HeaderBlock, forward: Message) -> dict[str, str | Address]:
    return {
        "From": Address(block.name, block.address),
        "To": Address("", split_sender(block.fields.get("to", ""))[1] or forward.author.address),
        "Reply-To": Address("", split_sender(block.fields.get("reply-to", ""))[1]),
        "Subject": block.fields.get("subject", labels.FORWARD_PREFIX.sub("", forward.subject)),
    }


def _pasted_source(message: Message) -> tuple[str, bytes] | None:
    """The note, and the mail that the user copied below it from "Show original"."""
    text = message.plain_text
    start = _SOURCE_START.search(text, 0, _SHORT_NOTE)
    if not start or find_block(text[: start.start()].split("\n")):
        return None
    raw = text[start.start() :].encode(errors="replace")
    return (text[: start.start()], raw) if "from" in parse(raw).headers else None


def _pasted(message: Message, limits: Limits) -> list[ReportedMessage]:
    if message.html:
        body = without_marked_signature("\n".join(message.html))
    else:
        body = "\n".join(without_signature(message.plain_text.split("\n"), message.author))
    if "://" in message.subject:
        body = f"{message.subject.replace('<', ' ')}\n{body}"
    raw = rebuild({}, body, is_html=bool(message.html), attachments=message.attachments)
    pasted = parse(raw, limits)
    pictures = [part.content_type.startswith("image/") for part in pasted.attachments]
    # "Nothing found" in the few words above a screenshot would be taken for a verdict on it.
    has_text = len(pasted.text.strip()) > (_SHORT_NOTE if pictures else 0)
    worth_judging = has_text or not all(pictures) or pasted.links or pasted.embedded_links
    if not worth_judging:
        return []
    missed = _is_announced(message)
    return [
        ReportedMessage(
            pasted, ForwardForm.PASTED, exceeded=message.exceeded, forward_missed=missed
        )
    ]


def _language_clues(message: Message, note: str, program: str) -> tuple[Clue, ...]:
    prefix = labels.FORWARD_PREFIX.match(message.subject)
    program += prefix[0] if prefix else ""
    scripts = (
        (Language.TRADITIONAL, labels.TRADITIONAL_MARKS),
        (Language.SIMPLIFIED, labels.SIMPLIFIED_MARKS),
    )
    tags = (message.headers.raw(name) for name in ("content-language", "accept-language"))
    return (
        clue_in_text(note),
        tuple(language for language, marks in scripts if marks.search(program)),
        *map(clue_in_tag, tags),
        (Language.ENGLISH,) if "from" in program.lower() else (),
        clue_in_tag(message.charset or ""),
    )
