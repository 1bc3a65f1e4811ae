"""The demo's sample mail, dated now."""

import tomllib
from dataclasses import dataclass
from email.message import EmailMessage
from email.policy import SMTP
from email.utils import formatdate, make_msgid, parseaddr
from importlib.resources import files
from typing import Any

from proxy.envelope import Envelope, Recipient, domain_of

DOMAIN = "example.com"
USER = f"user@{DOMAIN}"
ADMINISTRATOR = f"postmaster@{DOMAIN}"
CHECK_ADDRESS = f"checkspam@{DOMAIN}"


@dataclass(frozen=True, slots=True)
class DemoMail:
    title: str
    raw: bytes
    envelope: Envelope


def training_mails() -> list[tuple[bytes, bool]]:
    """Return the training mails, each with whether it is spam."""
    return [
        (_mail(sender, USER, subject, text).as_bytes(), label == "spam")
        for label, rows in _read("training.toml").items()
        for sender, subject, text in rows
    ]


def mails_and_questions() -> tuple[list[DemoMail], list[DemoMail]]:
    table = _read("samples.toml")
    mails = {row["name"]: (row, _from_outside(row)) for row in table["mails"]}
    samples = [
        DemoMail(row["title"], mail.as_bytes(), _envelope_of(row)) for row, mail in mails.values()
    ]
    return samples, [_question(row, *mails[row["about"]]) for row in table["questions"]]


def _read(name: str) -> dict[str, Any]:
    return tomllib.loads(files(__package__).joinpath(name).read_text(encoding="utf-8"))


def _mail(sender: str, to: str, subject: str, text: str, subtype: str = "plain") -> EmailMessage:
    mail = EmailMessage(SMTP)
    mail["From"], mail["To"], mail["Subject"], mail["Date"] = sender, to, subject, formatdate()
    mail["Message-ID"] = make_msgid(domain=domain_of(parseaddr(sender)[1]))
    mail.set_content(text, subtype=subtype)
    return mail


def _from_outside(row: dict[str, str]) -> EmailMessage:
    subtype = "html" if "html" in row else "plain"
    mail = _mail(row["sender"], USER, row["subject"], row.get("html") or row["text"], subtype)
    server = row["server"]
    mail["Received"] = (
        f"from {server} ({server} [{row['address']}]) by mx.{DOMAIN} with ESMTP; {formatdate()}"
    )
    if name := row.get("attachment"):
        mail.add_attachment(b"Only its name is a program's.", "application", "pdf", filename=name)
    return mail


def _envelope_of(row: dict[str, str]) -> Envelope:
    told = (("NAME", row["server"]), ("ADDR", row["address"]), ("HELO", row["server"]))
    return Envelope(parseaddr(row["sender"])[1], (Recipient(USER),), xforward=told)


def _question(row: dict[str, str], about: dict[str, str], original: EmailMessage) -> DemoMail:
    text = row["note"]
    if "inline" in row:
        text += f"\n\n{row['inline'].format_map(about)}\n{about['text']}"
    mail = _mail(USER, CHECK_ADDRESS, row["subject"].format_map(about), text)
    if "inline" not in row:
        mail.add_attachment(original)
    envelope = Envelope(USER, (Recipient(CHECK_ADDRESS),), xforward=(("ADDR", "127.0.0.1"),))
    return DemoMail(row["title"], mail.as_bytes(), envelope)
