"""Writes the mails that the filter itself sends to users, as text and as HTML."""

import unicodedata
from dataclasses import dataclass
from email.header import Header
from email.message import EmailMessage
from email.policy import SMTP
from email.utils import formatdate, make_msgid
from functools import cache
from typing import TYPE_CHECKING, Any

from proxy.envelope import domain_of
from proxy.i18n import Language, phrases
from proxy.mail import Message
from proxy.mail.domains import normalise_host
from proxy.responder import wording

if TYPE_CHECKING:
    from jinja2 import Environment

# Seven bits pass through any server, and need no BODY parameter.
_POLICY = SMTP.clone(cte_type="7bit")
_MAX_REFERENCES = 10


@dataclass(frozen=True, slots=True)
class Composer:
    """Writes a reply or a quarantine summary to one user, in their language."""

    contact: str
    """RFC 3834, section 3.1.1: a service's From reaches the person who looks after it."""
    to: str
    language: Language
    answering: Message | None = None
    notice: str = ""
    """A line that stands above all else."""

    def say(self, sentence: str, **values: object) -> str:
        return phrases.say(self.language, sentence, **values)

    def write(self, template: str, subject: str, **values: Any) -> bytes:
        tag = self.language.replace("_", "-")
        footer = wording.FOOTER if self.answering else wording.SUMMARY_FOOTER
        values |= {
            "say": self.say,
            "words": wording,
            "subject": subject,
            "notice": self.notice,
            "contact": self.contact,
            "footer": self.say(footer, address=self.contact),
            "language_tag": tag,
            "colon": ": " if self.language is Language.ENGLISH else "：",
        }
        text, page = (_templates().get_template(template + end) for end in (".txt", ".html"))
        body = EmailMessage(_POLICY)
        body.set_content(text.render(values))
        body.add_alternative(page.render(values), subtype="html")
        fields = {
            "From": f"checkspam <{self.contact}>",
            "To": f"<{self.to}>",
            "Subject": _encoded(f"Auto: {subject}" if self.answering else subject),
            "Date": formatdate(localtime=True),
            "Message-ID": make_msgid(domain=normalise_host(domain_of(self.contact))),
            **(_thread(self.answering) if self.answering else {}),
            "Auto-Submitted": "auto-replied" if self.answering else "auto-generated",
            "X-Auto-Response-Suppress": "All",
            "Content-Language": tag,
        }
        head = "".join(f"{name}: {value}\r\n" for name, value in fields.items())
        return head.encode(errors="surrogateescape") + body.as_bytes()


def _encoded(subject: str) -> str:
    # Left as it stands, "=?" in a stranger's subject would be decoded by the reader's program.
    charset = "us-ascii" if subject.isascii() and "=?" not in subject else "utf-8"
    return Header(subject, charset, 76, "Subject").encode(linesep="\r\n")


def _thread(request: Message) -> dict[str, str]:
    def is_valid_id(text: str) -> bool:
        return 0 < len(text) < 250 and all("!" <= c <= "~" and c not in "<>" for c in text)

    if not is_valid_id(request.message_id):
        return {}
    nearest_first = [request.message_id, *filter(is_valid_id, request.references[:_MAX_REFERENCES])]
    references = "\r\n ".join(f"<{each}>" for each in reversed(nearest_first))
    return {"In-Reply-To": f"<{request.message_id}>", "References": references}


def _underlined(text: str) -> str:
    width = sum(2 if unicodedata.east_asian_width(c) in "WF" else 1 for c in text)
    return f"{text}\n{'-' * width}"


@cache
def _templates() -> "Environment":
    import jinja2  # Slow to import, and most mail needs no answer.

    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("proxy.responder"),
        autoescape=jinja2.select_autoescape(["html"]),
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters["underlined"] = _underlined
    return environment
