"""A mail, read once and leniently. Whatever is costly is computed on first use."""

import re
from datetime import datetime

from proxy.mail import embedded
from proxy.mail.addresses import Address, parse_addresses
from proxy.mail.body import Body, read_body
from proxy.mail.budget import Budget
from proxy.mail.caching import lazy
from proxy.mail.dates import parse_date
from proxy.mail.documents.document import Document
from proxy.mail.drawn_qr import may_draw_qr_code, read_drawn_qr_codes
from proxy.mail.headers import unfold
from proxy.mail.html import Picture
from proxy.mail.links import Form, Link
from proxy.mail.normalise import Normalised, normalise
from proxy.mail.parts import Part, read_part
from proxy.mail.readings import other_readings
from proxy.mail.received import Hop
from proxy.mail.uuencode import uuencoded_in
from proxy.settings.content import Limits

_BARE_CR = re.compile(rb"\r(?!\n)")
_BLANK_LINE = re.compile(rb"\r?\n\r?\n")
_MBOX_LINE = re.compile(rb"(?:\xef\xbb\xbf)?(?:>?From (?![ \t]*:)[^\n]*\n)?")
_MESSAGE_ID = re.compile(r"<([^<>]+)>")
_MAX_HOPS = 100
_MAX_AUTHORS = 20


def parse(raw: bytes, limits: Limits | None = None) -> "Message":
    """Read any bytes as a mail. A broken part costs that part, never the mail."""
    return Message(raw, Budget(limits))


class Message:
    """A parsed mail: its header, parts, text and links. No stage changes it."""

    documents: tuple[Document, ...] = ()
    """Its invitations, PDFs and Office files. The pipeline reads them, since that takes I/O."""

    def __init__(self, raw: bytes, budget: Budget) -> None:
        self.raw = raw
        self.limits = budget.limits
        self._budget = budget
        if not budget.allows("size", len(raw)):
            raw = _BLANK_LINE.split(raw[: self.limits.header_bytes], maxsplit=1)[0] + b"\n"
        # A bare CR is passed on as a line end, so the recipient will read it as one.
        if _BARE_CR.search(raw):
            raw = raw.replace(b"\r\n", b"\n").replace(b"\r", b"\n")
        preamble = _MBOX_LINE.match(raw)
        self.root: Part = read_part(raw, preamble.end() if preamble else 0, len(raw), budget)
        self.headers = self.root.headers
        every = self.root.walk()
        self.parts: list[Part] = []
        """The parts that have content. An attached mail is one part."""
        self.charset: str | None = None
        """The first charset that a part names."""
        for part in every:
            if not part.children:
                self.parts.append(part)
                self.charset = self.charset or part.charset
        for part in every:
            part.headers.hint = self.charset
        self.is_ambiguous = any(part.is_ambiguous for part in every)
        """Whether mail programs may find other parts in it than `parts`."""

    @lazy
    def subject(self) -> str:
        return self.headers.get("subject")

    def addresses(self, name: str) -> tuple[Address, ...]:
        """The addresses in all fields of this name."""
        found: list[Address] = []
        for source in self.headers.sources(name):
            found += parse_addresses(unfold(source, self.charset), self.charset)
        return tuple(found)

    @lazy
    def authors(self) -> tuple[Address, ...]:
        return self.addresses("from")[:_MAX_AUTHORS]

    @lazy
    def author(self) -> Address:
        """The first address in From. Its fields are empty if there is none."""
        return self.authors[0] if self.authors else Address()

    @lazy
    def reply_to(self) -> tuple[Address, ...]:
        return self.addresses("reply-to")

    @lazy
    def to(self) -> tuple[Address, ...]:
        return self.addresses("to")

    @lazy
    def cc(self) -> tuple[Address, ...]:
        return self.addresses("cc")

    @lazy
    def message_id(self) -> str:
        """Without its angle brackets. Empty if there is none."""
        value = self.headers.raw("message-id")
        return bracketed[1].strip() if (bracketed := _MESSAGE_ID.search(value)) else value

    @lazy
    def references(self) -> tuple[str, ...]:
        """The ids of the mails that this one answers, nearest first, spelt like `message_id`."""
        earlier = _MESSAGE_ID.findall(self.headers.raw("references"))
        parents = _MESSAGE_ID.findall(self.headers.raw("in-reply-to"))
        return tuple(dict.fromkeys(map(str.strip, parents + earlier[::-1])))

    @lazy
    def date(self) -> datetime | None:
        return parse_date(self.headers.raw("date"))

    @lazy
    def hops(self) -> tuple[Hop, ...]:
        """The Received fields, newest first."""
        sources = self.headers.sources("received")[:_MAX_HOPS]
        return tuple([Hop(source, self.charset) for source in sources])

    @lazy
    def other_readings(self) -> list[Part]:
        """The parts that some mail program may find besides `parts`, or read otherwise."""
        return other_readings(self.root, self._budget) if self.is_ambiguous else []

    @lazy
    def attachments(self) -> tuple[Part, ...]:
        """Every part that has a file name or is not body text, inline pictures included.

        Those of `other_readings` are among them.
        """
        attached: list[Part] = []
        uuencoded: list[Part] = []
        for part in self.parts + self.other_readings:
            if not part.is_body or part.names or part.holds_binary_file:
                attached.append(part)
            if part.is_body and part.content_type == "text/plain":
                uuencoded += uuencoded_in(part, self._budget)
        return (*attached, *uuencoded)

    @property
    def text(self) -> str:
        """What the reader sees. Of a text in two alternatives, that is the HTML one."""
        return self._body.text

    @property
    def plain_text(self) -> str:
        """The text/plain parts, whether or not HTML is shown in their place."""
        return self._body.plain_text

    @property
    def hidden_text(self) -> str:
        return self._body.hidden_text

    @property
    def html(self) -> tuple[str, ...]:
        """The source of each HTML part of the body."""
        return self._body.html

    @property
    def links(self) -> tuple[Link, ...]:
        """The links in the body, without repeats."""
        return self._body.links

    @property
    def forms(self) -> tuple[Form, ...]:
        return self._body.forms

    @property
    def pictures(self) -> tuple[Picture, ...]:
        """The pictures that the HTML shows."""
        return self._body.pictures

    @lazy
    def may_embed_links(self) -> bool:
        """Whether `embedded_links` has anything to read."""
        attachments, shown = self.attachments, self.pictures
        if self.documents or self._may_draw_qr_code:
            return True
        if attachments and embedded.has_documents(attachments):
            return True
        has_pictures = bool(attachments or shown) and embedded.has_pictures(attachments, shown)
        return has_pictures and self._may_show_qr_code

    @property
    def _may_show_qr_code(self) -> bool:
        return self.limits.picture_pixels > 0 and embedded.says_little(self.text)

    @lazy
    def _may_draw_qr_code(self) -> bool:
        texts = (self.text, self.plain_text) if self.html else (self.text,)
        return self.limits.picture_pixels > 0 and may_draw_qr_code(texts, self.html)

    @property
    def embedded_links(self) -> tuple[Link, ...]:
        """Links in documents, attached web pages and QR codes. Costly: ask in a thread."""
        in_documents = (link for document in self.documents for link in document.links)
        return tuple(dict.fromkeys((*self._embedded.links, *in_documents)))

    @property
    def partly_searched(self) -> tuple[str, ...]:
        """The names of the files that may hold more than `embedded_links`. Costly."""
        documents = (document.name for document in self.documents if not document.complete)
        return tuple(dict.fromkeys((*self._embedded.partly_read, *documents)))

    @lazy
    def _embedded(self) -> embedded.Embedded:
        shown = self.pictures if self._may_show_qr_code else None
        drawn = read_drawn_qr_codes(self.plain_text, self.html) if self._may_draw_qr_code else ()
        pages = self.attached_pages
        return embedded.read_embedded(self.attachments, pages, shown, drawn, self.limits)

    @lazy
    def attached_pages(self) -> list[embedded.AttachedPage]:
        """The attached web pages. Costly: ask in a thread."""
        return embedded.read_pages(self.attachments, self.limits)

    @property
    def normal_subject(self) -> str:
        return self.normalised_subject.text

    @property
    def normal_text(self) -> str:
        return self.normalised_text.text

    @lazy
    def normalised_subject(self) -> Normalised:
        return normalise(self.subject)

    @lazy
    def normalised_text(self) -> Normalised:
        return normalise(self.text)

    @property
    def exceeded(self) -> str | None:
        """The name in `[limits]` of a limit that the mail passes. Asking reads the whole body."""
        _ = self._body, self.attachments
        return self._budget.exceeded

    @lazy
    def _body(self) -> Body:
        return read_body(self.root, self._budget)
