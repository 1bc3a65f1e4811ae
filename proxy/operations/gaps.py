"""Settings that work, but that a postmaster should be warned of."""

from collections.abc import Iterator
from contextlib import suppress
from operator import attrgetter

from proxy.errors import InputError
from proxy.formats.aliases import read_aliases
from proxy.settings import Settings
from proxy.settings.domains import domain_key

_IF_UNSET = {
    "local_domains": (
        "every recipient counts as local, nobody is told of held mail, "
        "and checkspam@ does not exist"
    ),
    "clamav.address": "mail is not scanned for viruses",
    "listen.submission_address": (
        "users who sign in from outside trusted_networks count as strangers"
    ),
}


def gaps_in(settings: Settings) -> Iterator[tuple[str, str]]:
    """Each key, with what follows from its value."""
    for key, consequence in _IF_UNSET.items():
        if not attrgetter(key)(settings):
            yield key, f"{key} is unset: {consequence}"
    if settings.actions.trial:
        yield "actions.trial", "actions.trial is on: all mail is delivered unmarked, viruses too"
    for key in ("reject_dmarc", "sign_bounces"):
        if getattr(settings.milter, key) and not settings.milter.address:
            yield f"milter.{key}", f"milter.{key} has no effect while milter.address is unset"
    if strays := _domains_without_mail(settings):
        names = ", ".join(strays[:10])
        yield "domains", f"[domains] names {names}, which local_domains does not: it has no effect"
    with suppress(InputError):  # A table that cannot be read is an error, and reported as one.
        if (file := settings.users.alias_file) and (doubt := read_aliases(file).doubt):
            yield "users.alias_file", doubt


def _domains_without_mail(settings: Settings) -> list[str]:
    """The tables that fit no local domain. Postfix's own tables may know more, so then none."""
    if not settings.local_domains or settings.postfix.tables:
        return []
    local = set(map(domain_key, settings.local_domains))
    with_subdomains = tuple(domain for domain in local if domain.startswith("."))

    def fits(key: str) -> bool:
        dotted = "." + key.lstrip(".")
        if key.lstrip(".") in local or dotted.endswith(with_subdomains):
            return True
        return key.startswith(".") and any(domain.endswith(key) for domain in local)

    return [key for key in settings.domains if not fits(key)]
