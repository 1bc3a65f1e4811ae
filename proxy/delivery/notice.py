"""The notices that tell our own users and the administrator of mail that is held."""

import re
import shlex
from dataclasses import dataclass
from email.message import EmailMessage
from email.policy import SMTP
from email.utils import formatdate, make_msgid

from proxy.envelope import domain_of
from proxy.findings import weightiest
from proxy.i18n import N_, translate
from proxy.settings import Settings
from proxy.stages.base import Site
from proxy.store.outgoing import Excess
from proxy.store.quarantine import RATE_LIMIT, HeldCopy, HeldMail

_TO_RECIPIENT = N_("A mail to you was held")
_TO_SENDER = N_("Your mail was held, and not delivered")
_TO_POSTMASTER = N_("A mail was held, and its recipients could not be told")
_CAUSES = {
    "virus": N_("It contains a virus or other harmful software."),
    "banned": N_("It has an attachment of a kind that is not allowed here."),
    "limit": N_("It is too large or too complex to be checked and delivered as usual."),
    RATE_LIMIT: N_("You have written to more outside recipients than your limit allows."),
}
_LOOKS_LIKE_SPAM = N_("It looks like spam.")
_ADVICE_TO_SENDER = N_(
    "More of your mail may be held without a notice. If you did not send this mail, "
    "change your password at once."
)
_ALERT = N_("Outgoing mail of {account} is being stopped")
_ALERT_OF_LIMIT = N_("The account has reached a limit: {limit}.")
_ALERT_OF_VERDICT = N_("The account has sent mail that looks like spam, or may be dangerous.")
_ALERT_ADVICE = N_(
    "Its password may be stolen. If so, change the password and delete the held mail. If not, "
    "release the mail, or raise the limit. Until you do, you get no other alert about this "
    "account for a day."
)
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
    if about.outcome in _CAUSES:
        reasons = [each for each in weightiest(about.reasons) if each.stage in _DANGER_STAGES]
    else:
        reasons = [each for each in weightiest(about.reasons) if each.points > 0]
    lines = [
        title,
        "",
        say(_CAUSES.get(about.outcome, _LOOKS_LIKE_SPAM)),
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
    if not about.is_dangerous:
        lines += ["", say(_ADVICE_TO_SENDER)]
    return _mail(settings, contact, reader.address, lines)


def alert_of(
    settings: Settings, contact: str, account: str, excess: Excess | None, language: str
) -> bytes:
    """The alert to the administrator, with the commands that they may need."""
    # A sender may choose their own address. An encoded word in it would be decoded in the subject.
    name = _plain(account).replace("=?", "= ?")
    lines = [
        translate(_ALERT, language).format(account=name),
        "",
        translate(_ALERT_OF_LIMIT if excess else _ALERT_OF_VERDICT, language).format(limit=excess),
        "",
        translate(_ALERT_ADVICE, language),
        "",
        "    checkspam quarantine list",
        f"    checkspam outgoing delete {shlex.quote(name)}",
        f"    checkspam outgoing release {shlex.quote(name)}",
    ]
    if excess:
        option = excess.setting.removeprefix("recipients_").replace("_", "-")
        lines.append(f"    checkspam outgoing limit {shlex.quote(name)} --{option} N")
    if settings.web.url:
        lines += ["", f"{settings.web.url.rstrip('/')}/outgoing"]
    return _mail(settings, contact, contact, lines)


def postmaster_of(site: Site) -> str | None:
    """The address of `mailboxes.contact`. None if it names no domain and the site has none."""
    contact, domains = site.settings.mailboxes.contact, site.settings.local_domains
    if "@" not in contact and domains:
        contact += "@" + domains[0].lstrip(".")
    return contact if "@" in contact else None


def _mail(settings: Settings, contact: str, to: str, lines: list[str]) -> bytes:
    """The first line is also the subject."""
    message = EmailMessage(SMTP.clone(cte_type="7bit"))
    message["Subject"] = lines[0]
    message["Date"] = formatdate(localtime=True)
    message["Message-ID"] = make_msgid(domain=settings.hostname)
    message["Auto-Submitted"] = "auto-generated"
    message.set_content("\n".join(lines))
    # The addresses are written as they are: the email package would respell or refuse odd ones.
    return f"From: <{_plain(contact)}>\r\nTo: <{_plain(to)}>\r\n".encode() + bytes(message)


def _plain(text: str) -> str:
    """On one line, and with no link that a mail program would make clickable."""
    line = "".join(character if character.isprintable() else " " for character in text[:300])
    return line.replace("://", "[:]//")


def _quoted(text: str) -> str:
    return _DOT_IN_NAME.sub("[.]", _plain(text))
