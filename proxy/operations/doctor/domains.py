"""Checks that local_domains has every domain for which Postfix takes mail."""

from collections.abc import Iterator

from proxy.envelope import domain_of
from proxy.local_users import LocalUsers
from proxy.operations.doctor import tables
from proxy.operations.doctor.check import Check, failed, warning
from proxy.postfix.config import NoPostfix, Postfix
from proxy.postfix.domains import DOMAIN, find_domains
from proxy.postfix.tables import entries, look_up
from proxy.settings import Settings

_PART = "postfix"
_NAMED = 10


def of_domains(postfix: Postfix, settings: Settings, recipients: list[str]) -> Iterator[Check]:
    """Compare the domains. A table that cannot be listed is asked about those of `recipients`."""
    if not settings.local_domains:
        return  # Every recipient counts as local then, and the settings get a warning.
    if settings.postfix.tables:
        yield from tables.of_tables(postfix, settings)
        return
    local_users, found = LocalUsers(settings), find_domains(postfix)

    def is_missing(domain: str) -> bool:
        # Postfix's `.example.com` stands for the domains below that one.
        return not local_users.is_own_domain(f"any{domain}" if domain.startswith(".") else domain)

    known = _known_domains(postfix, recipients) if found.unlisted else []
    candidates = list(filter(is_missing, known))
    for table, name in found.unlisted.items():
        try:
            found.lists = dict.fromkeys(look_up(postfix, table, candidates), name) | found.lists
            extent = "it was asked only about the domains in recent mail and in other tables"
        except NoPostfix as error:
            extent = f"it could not be asked either: {error}"
        detail = f"{name} has {table[:100]}, which cannot be listed; {extent}"
        yield warning(_PART, detail, "Set postfix.tables, or keep local_domains complete by hand.")
    missing: dict[tuple[str, bool], list[str]] = {}
    for domain, name in found.lists.items():
        if is_missing(domain):
            missing.setdefault((name, _has_users(postfix, domain, name)), []).append(domain)
    for (name, has_users), domains in missing.items():
        more = f" and {len(domains) - _NAMED} more" if domains[_NAMED:] else ""
        named = ", ".join(domains[:_NAMED]) + more
        detail = f"{name} has {named}, but local_domains does not, so spam there is not marked"
        remedy = f"Add {named} to local_domains, and reload checkspam"
        if has_users:
            yield failed(_PART, detail, f"{remedy}.")
        else:
            yield warning(_PART, detail, f"{remedy}, if your users get mail there.")


def _known_domains(postfix: Postfix, recipients: list[str]) -> list[str]:
    addresses = [*recipients, *(f"@{postfix.main[name]}" for name in ("mydomain", "myorigin"))]
    for name in ("virtual_mailbox_maps", "virtual_alias_maps", "relay_recipient_maps"):
        addresses += [key for table in postfix.items(name) for key in entries(postfix, table) or ()]
    return sorted(filter(DOMAIN.fullmatch, {domain_of(address).lower() for address in addresses}))


def _has_users(postfix: Postfix, domain: str, name: str) -> bool:
    """Whether users surely get mail there. The machine's name and a backup MX are in doubt."""
    if name == "relay_domains":
        return any(map(postfix.items, ("relay_recipient_maps", "transport_maps")))
    return name != "mydestination" or domain != postfix.main["myhostname"].lower()
