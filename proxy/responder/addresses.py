"""Which addresses are the filter's own, and what each is for."""

from enum import StrEnum

from proxy.envelope import domain_of
from proxy.local_users import LocalUsers
from proxy.settings import Settings


class Purpose(StrEnum):
    """What one of our addresses is for."""

    CHECK = "check"
    REPORT_SPAM = "report_spam"
    REPORT_HAM = "report_ham"
    TRAP = "trap"


class OwnAddresses:
    """Recognises the addresses of `[mailboxes]`, and writes them out in full."""

    def __init__(self, settings: Settings, local_users: LocalUsers) -> None:
        self._settings = settings
        self._local_users = local_users
        self._purposes = _purposes(settings)

    def purpose_of(self, address: str) -> Purpose | None:
        """What this recipient is for, in any letter case and with any `+tag`."""
        address = address.lower().rstrip(".")
        if not self._local_users.is_own_domain(domain_of(address)):
            return None
        # `LocalUsers.user_of` will not do, since Postfix aliases our addresses to the postmaster.
        name, _, domain = address.rpartition("@")
        untagged = name = name.strip('"')
        if not self._local_users.has_tagged_account(f"{name}@{domain}"):
            for delimiter in self._settings.users.delimiters:
                untagged = untagged.partition(delimiter)[0]
        spellings = (f"{name}@{domain}", name, f"{untagged}@{domain}", untagged)
        if named := next((text for text in spellings if text in self._purposes), None):
            return self._purposes[named]
        if f"*@{domain}" in self._purposes and not self._is_read(untagged, address):
            return self._purposes[f"*@{domain}"]
        return None

    def _is_read(self, name: str, address: str) -> bool:
        """Whether a person reads this address, although its domain is a trap (RFC 2142)."""
        people = ("postmaster", "abuse", self._settings.mailboxes.contact.partition("@")[0])
        return name in people or self._local_users.has_own_entry(address)

    def spell(self, name: str, reader: str) -> str:
        """A setting's address in full, in the reader's own domain if that is one of ours."""
        if "@" in name or not name:
            return name
        domain = domain_of(reader)
        if not self._local_users.is_own_domain(domain):
            domain = next(iter(_domains(self._settings)), self._settings.hostname)
        return f"{name}@{domain}"


def own_addresses(settings: Settings) -> list[str]:
    """Every address that Postfix must accept on our behalf."""
    domains = _domains(settings)
    addresses = [
        name if "@" in name else f"{name}@{d}" for d in domains for name in _purposes(settings)
    ]
    # A catch-all of ours for a whole domain's trap would take the mail of its real mailboxes.
    return [address for address in dict.fromkeys(addresses) if not address.startswith("*@")]


def own_names(settings: Settings) -> list[str]:
    """The local parts that are ours in every local domain."""
    return [name for name in _purposes(settings) if "@" not in name]


def _domains(settings: Settings) -> list[str]:
    return [domain.lstrip(".") for domain in settings.local_domains]


def _purposes(settings: Settings) -> dict[str, Purpose]:
    names = settings.mailboxes
    purposes = {
        names.check: Purpose.CHECK,
        names.report_spam: Purpose.REPORT_SPAM,
        names.report_ham: Purpose.REPORT_HAM,
    } | dict.fromkeys(names.traps, Purpose.TRAP)
    return {name: purpose for name, purpose in purposes.items() if name}
