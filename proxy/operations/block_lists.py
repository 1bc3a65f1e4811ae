"""The DNS block lists that `init` offers. Each has terms of use, so none is on by default."""

from collections.abc import Iterable
from dataclasses import dataclass

from proxy.errors import InputError


@dataclass(frozen=True)
class BlockList:
    zones: tuple[str, ...]
    terms: str
    """What it lists, and who may use it for nothing."""


BLOCK_LISTS = {
    "spamhaus": BlockList(
        ("zen.spamhaus.org", "dbl.spamhaus.org"),
        "Lists clients and link domains. Free only for non-commercial use at low volume. "
        "Terms: https://www.spamhaus.org/organization/dnsblusage/",
    ),
    "surbl": BlockList(
        ("multi.surbl.org",),
        "Lists link domains. Free for under 1,000 users and 250,000 mails a day, and not as part "
        "of a paid service. Terms: https://www.surbl.org/usage-policy.html",
    ),
}
CONDITIONS = (
    "A list learns the clients and link domains that you ask about, and needs a resolver of your "
    "own, not a public one. Terms change, so read them first."
)


def zones_named(names: Iterable[str]) -> list[str]:
    chosen = dict.fromkeys(name.strip().lower() for name in names)
    for name in chosen:
        if name not in BLOCK_LISTS:
            raise InputError(
                f"--dnsbl takes {' or '.join(BLOCK_LISTS)}, not {name!r}; put others in dnsbl.zones"
            )
    return [zone for name in chosen for zone in BLOCK_LISTS[name].zones]
