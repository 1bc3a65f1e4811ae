"""The notice that tells one of our own users of a mail that is held."""

import re
from dataclasses import dataclass
from email.message import EmailMessage
from email.policy import SMTP
from email.utils import formatdate, make_msgid

from proxy.envelope import domain_of
from proxy.findings import weightiest
from proxy.i18n import N_, translate
from proxy.settings import Settings
from proxy.store.quarantine import HeldCopy, HeldMail

_TO_RECIPIENT = N_("A mail to you was held")
_TO_SENDER = N_("Your mail was held, and not delivered")
_TO_POSTMASTER = N_("A mail was held, and its recipients could not be told")
_CAUSES = {
    "virus": N_("It contains a virus or other harmful software."),
    "banned": N_("It has an attachment of a kind that is not allowed here."),
    "limit": N_("It is too large or too complex to be checked and delivered as usual."),
}
_ADVICE = N_(
    "It is kept for {days} days. Only an administrator can release it. If you need it, "
    "write to {contact} and give its id."
)
_FROM, _TO = N_("Sender: {value}"), N_("Recipients: {value}")
_SUBJECT, _ID = N_("Subject: {value}"), N_("Id: {value}")
_MAX_REASONS = 5
_MAX_RECIPIENTS = 20
_DANGER_STAGES = ("virus", "attachments", "pipeline")
_DOT_IN_NAME = re.compile(r"(?<=[A-Za-z0-9])\.(?=[A-Za-z0-9])")


@dataclass(frozen=True, slots=True)
class Reader:
    """Who gets a notice: the recipient of a copy or, without one, the sender or the postmaster."""

    address: str
    copy: HeldCopy | None = None
    is_postmaster: bool = False


def notice_of(settings: Settings, mail: HeldMail, reader: Reader, language: str) -> bytes:
    copy = reader.copy

    def say(text: str, **values: object) -> str:
        return translate(text, language).format(**values)

    title = say(_TO_RECIPIENT if copy else _TO_POSTMASTER if reader.is_postmaster else _TO_SENDER)
    about = copy or mail.worst
    contact = settings.mailboxes.contact
    if "@" not in contact:
        contact += "@" + domain_of(reader.address)
    # No recipient may learn who else the mail was for.
    others = ", ".join(map(_plain, mail.recipients[:_MAX_RECIPIENTS]))
    party = (
        say(_FROM, value=_quoted(mail.author or mail.sender)) if copy else say(_TO, value=others)
    )
    reasons = [reason for reason in weightiest(about.reasons) if reason.stage in _DANGER_STAGES]
    lines = [
        title,
        "",
        say(_CAUSES[about.outcome]),
        "",
        party,
        say(_SUBJECT, value=_quoted(mail.subject)),
        say(_ID, value=mail.id),
        "",
    ]
    for reason in reasons[:_MAX_REASONS]:
        sentence = translate(reason.explanation, language)
        lines += [f"- {sentence} ({reason.code})", f"  {_plain(reason.evidence)}".rstrip()]
    lines += ["", say(_ADVICE, days=f"{settings.retention.quarantine_days:g}", contact=contact)]

    message = EmailMessage(SMTP.clone(cte_type="7bit"))
    message["Subject"] = title
    message["Date"] = formatdate(localtime=True)
    message["Message-ID"] = make_msgid(domain=settings.hostname)
    message["Auto-Submitted"] = "auto-generated"
    message.set_content("\n".join(lines))
    # The addresses are written as they are: the email package would respell or refuse odd ones.
    return f"From: <{_plain(contact)}>\r\nTo: <{_plain(reader.address)}>\r\n".encode() + bytes(
        message
    )


def _plain(text: str) -> str:
    """On one line, and with no link that a mail program would make clickable."""
    line = "".join(character if character.isprintable() else " " for character in text[:300])
    return line.replace("://", "[:]//")


def _quoted(text: str) -> str:
    return _DOT_IN_NAME.sub("[.]", _plain(text))
