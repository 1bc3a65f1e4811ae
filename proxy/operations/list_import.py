"""What the command and the console say about the entries of an import."""

from collections.abc import Iterable

from proxy.i18n.phrases import Phrase
from proxy.stages.reputation.services import is_free_mail

_DOMAINS_SHOWN = 20


def free_mail_warning(list_name: str, entries: Iterable[str]) -> str | None:
    if list_name != "allow":
        return None
    domains = [entry for entry in entries if "@" not in entry and is_free_mail(entry)]
    if not domains:
        return None
    return Phrase(
        "This allows everyone at {domains}, where anyone can get a free address. "
        "Single addresses are safer.",
        domains=", ".join(domains[:_DOMAINS_SHOWN]),
    )
