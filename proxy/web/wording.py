"""The console's words for the filter's fixed values. Templates know this module as `words`."""

import re
from collections.abc import Callable, Iterable
from pathlib import PurePath

from proxy.disposition import Status
from proxy.findings import Effect, Reason, Verdict, weightiest
from proxy.i18n import N_, Language
from proxy.maillog.report.labels import RANKINGS as LOG_RANKINGS
from proxy.maillog.report.labels import TOTALS as LOG_TOTALS
from proxy.responder import wording as answer
from proxy.responder.explanation import Conclusion, conclusion_of
from proxy.stages.shape import said_evidence
from proxy.store.audit import COMMAND_LINE
from proxy.web.access import RequestContext

__all__ = ["LOG_RANKINGS", "LOG_TOTALS", "answer", "said_evidence", "weightiest"]

LANGUAGES = {
    Language.ENGLISH: "English",
    Language.SIMPLIFIED: "简体中文",
    Language.TRADITIONAL: "繁體中文",
}
LANGUAGE_TAGS = {language: language.replace("_", "-") for language in Language}

ROLES = {
    "admin": N_("Administrator"),
    "domain-admin": N_("Domain administrator"),
    "user": N_("User"),
    "guest": N_("Guest"),
}
VERDICTS = {
    "ham": N_("Good"),
    "gray": N_("Doubtful"),
    "spam": N_("Spam"),
    "virus": N_("Virus"),
    "banned": N_("Banned file"),
}
OUTCOMES = VERDICTS | {"limit": N_("Not fully checked"), "rate_limit": N_("Too many recipients")}
HELD_AS = {name: word for name, word in OUTCOMES.items() if name not in ("ham", "gray")}
DIRECTIONS = {"incoming": N_("Incoming"), "outgoing": N_("Outgoing"), "internal": N_("Internal")}
HELD_DIRECTIONS = {name: DIRECTIONS[name] for name in ("incoming", "outgoing")}
_OUTCOME_OF = {Effect.VIRUS: "virus", Effect.BANNED: "banned", Effect.PAST_LIMIT: "limit"}
ACTIONS = {
    Status.DELIVERED: N_("Delivered"),
    Status.TAGGED: N_("Delivered, marked as spam"),
    Status.QUARANTINED: N_("Sent to quarantine"),
    Status.DISCARDED: N_("Discarded"),
    Status.REFUSED_IN_SMTP: N_("Refused during SMTP"),
    Status.DEFERRED: N_("Deferred"),
    Status.REJECTED: N_("Refused by the next server"),
    Status.DSN_SENT: N_("Returned to the sender"),
    Status.SKIPPED: N_("Delivered on an earlier try"),
    Status.RELEASED: N_("Released from quarantine"),
    Status.DELETED: N_("Deleted from quarantine"),
    Status.EXPIRED: N_("Expired in quarantine"),
}
SHORT_ACTIONS = {
    Status.TAGGED: N_("marked"),
    Status.QUARANTINED: N_("held"),
    Status.DISCARDED: N_("discarded"),
    Status.REFUSED_IN_SMTP: N_("refused"),
    Status.REJECTED: N_("refused"),
    Status.DSN_SENT: N_("bounced"),
    Status.RELEASED: N_("released"),
    Status.DELETED: N_("deleted"),
    Status.EXPIRED: N_("expired"),
}
CHOSEN_ACTIONS = {
    "deliver": N_("Deliver"),
    "tag": N_("Mark as spam"),
    "quarantine": N_("Hold in quarantine"),
    "reject": N_("Refuse, or else hold"),
}
ASKED_ACTIONS = CHOSEN_ACTIONS | {"discard": N_("Discard")}
SOURCES = {
    "default": N_("Default"),
    "site_file": N_("Site, settings file"),
    "site_console": N_("Site, console"),
    "domain_file": N_("Domain, settings file"),
    "domain_console": N_("Domain, console"),
    "user": N_("User"),
}
LISTS = {"allow": N_("Allow list"), "block": N_("Block list")}
KINDS = {
    "advertising": N_("Advertising"),
    "adult": N_("Adult content"),
    "fraud": N_("Fraud"),
    "phishing": N_("Phishing"),
    "gambling": N_("Gambling"),
    "malware": N_("Malware"),
    "other": N_("Other"),
}
WEIGHTS = {
    "auto": N_("Automatic: more as you teach it more"),
    "off": N_("Off: only the site's filter"),
    "table": N_("In fixed steps, by how many mails it has learnt"),
}
SCRIPTS = {"latin": N_("Languages in Latin letters"), "han": N_("Chinese")}
HEALTH = {
    "good": ("good", N_("Working")),
    "learning": ("doubt", N_("Needs training")),
    "failing": ("bad", N_("Failing")),
    "silent": ("bad", N_("Not reporting")),
    "unused": ("plain", N_("Not in use")),
}
REPORT_STATES = {
    "waiting": N_("Waiting"),
    "agreed": N_("Agreed"),
    "approved": N_("Approved"),
    "rejected": N_("Rejected"),
}

RULE_PLACES = {
    "text": N_("Subject and text"),
    "subject": N_("Subject"),
    "body": N_("Text"),
    "url": N_("Addresses of links"),
    "filename": N_("Names of attachments"),
    "header": N_("A header field"),
}

BLOCKING = {
    "never": N_("Never"),
    "unnamed": N_("If it has no verified name"),
    "always": N_("Always"),
}
LOG_EVENTS = {
    "attempt": N_("A mail or a refusal"),
    "mail": N_("An accepted mail"),
    "blank_sender": N_("An accepted mail without a sender"),
    "recipient": N_("Each recipient of an accepted mail"),
    "refusal": N_("A refusal"),
    "unknown_recipient": N_("A recipient who does not exist"),
    "relay_attempt": N_("An attempt to relay"),
    "login_failure": N_("A failed sign-in"),
    "early_login_failure": N_("One of a client's first nine failed sign-ins"),
    "login": N_("A successful sign-in"),
}
LOG_SOURCES = {
    "client": N_("Client's address"),
    "client_name": N_("Client's name"),
    "account": N_("Account"),
    "sender": N_("Sender"),
    "network": N_("Client's network"),
    "recipient": N_("Recipient"),
    "server": N_("Our server"),
}
LOG_FIELDS = LOG_SOURCES | {
    "provider": N_("Client's provider"),
    "failures": N_("Failures before a sign-in"),
    "size": N_("Size"),
    "recipients": N_("Number of recipients"),
    "reason": N_("Reason given"),
    "verification": N_("Result of verifying the sender"),
}


def actor_name(actor: str, say: Callable[..., str]) -> str:
    return say(actor) if actor == COMMAND_LINE else actor


def report_title(name: str, say: Callable[..., str]) -> str:
    """Shorten a log report's name, which lists the paths of its files or names the receiver."""
    if live := re.fullmatch(r"syslog at (\S+) from ([\d: -]+)", name):
        return say(N_("Received on {host} from {time}"), host=live[1], time=live[2])
    first, *others = name.split(", ")
    title = say(first) if first == N_("standard input") else PurePath(first).name or first
    if others:
        return say(N_("{name} and {count} more"), name=title, count=len(others))
    return title


def conclusion(
    ctx: RequestContext, verdict: str, reasons: Iterable[Reason], kind: str | None = None
) -> Conclusion:
    return conclusion_of(Verdict(verdict), reasons, kind, ctx.pipeline.codes, ctx.say)


def deciding_first(
    reasons: Iterable[Reason], ctx: RequestContext
) -> tuple[list[tuple[Reason, str]], list[Reason]]:
    """Split reasons into those that decide alone, such as a virus, and the rest by weight."""
    deciding, scoring = [], []
    for reason in reasons:
        code = ctx.pipeline.codes.get(reason.code)
        counts = reason.stage not in ctx.settings.stages.log_only
        if code and counts and code.effect in _OUTCOME_OF:
            deciding.append((reason, _OUTCOME_OF[code.effect]))
        else:
            scoring.append(reason)
    return deciding, weightiest(scoring)
