"""Who must never be blocked, and the block list in the forms that mail servers read."""

import time
from collections.abc import Iterable, Mapping
from enum import StrEnum
from ipaddress import IPv6Address, ip_address, ip_network

from proxy.envelope import IPAddress
from proxy.errors import InputError
from proxy.files.list_entry import EntryTable
from proxy.i18n import N_
from proxy.maillog.stamps import DAY, iso
from proxy.settings import Settings
from proxy.store import lists, log_blocks
from proxy.store.database import Store
from proxy.store.lists import ListName
from proxy.store.log_anomalies import Anomaly
from proxy.store.log_blocks import Block

OURS = N_("The client is one of our own machines.")
ALLOWED = N_("It is on the allow list.")
NO_ADDRESS = N_("No single client address is behind it.")

_PRIVATE = (
    *("0.0.0.0/8", "10.0.0.0/8", "100.64.0.0/10", "127.0.0.0/8", "169.254.0.0/16"),
    *("172.16.0.0/12", "192.168.0.0/16", "::/127", "fc00::/7", "fe80::/10"),
)


class Export(StrEnum):
    ACCESS = "access"
    CIDR = "cidr"
    RBLDNSD = "rbldnsd"


class Exemptions:
    """The site's own machines, and its allow list."""

    def __init__(self, settings: Settings, site_lists: Mapping[str, ListName]) -> None:
        configured = (*settings.trusted_networks, *settings.relays, *settings.logs.networks)
        self._ours = (*map(ip_network, _PRIVATE), *configured)
        self._lists = EntryTable(dict(site_lists))

    @classmethod
    async def load(cls, store: Store, settings: Settings) -> "Exemptions":
        return cls(settings, await lists.table_of(store, lists.SITE))

    def of_client(self, client: str | None) -> str | None:
        """Why this client is never blocked, if that is so."""
        address = parse_address(client or "")
        if address is None:
            return NO_ADDRESS
        if any(address in network for network in self._ours):
            return OURS
        matches = self._lists.for_client(address)
        return ALLOWED if matches and matches[0].value is ListName.ALLOW else None

    def allows_sender(self, sender: str) -> bool:
        matches = self._lists.for_address(sender) if "@" in sender else []
        return bool(matches) and matches[0].value is ListName.ALLOW


def parse_address(text: str) -> IPAddress | None:
    try:
        # A zone after % may be any text, which must not reach a table.
        address = ip_address(text.removeprefix("ipv6:").partition("%")[0])
    except ValueError:
        return None
    return (address.ipv4_mapped or address) if isinstance(address, IPv6Address) else address


async def block(store: Store, settings: Settings, anomalies: Iterable[Anomaly], now: float) -> None:
    """List the clients of those that call for it. Time runs from the abuse, not from now."""
    blocks = []
    for anomaly in anomalies:
        seen = min(anomaly.last, now)
        expires = seen + settings.logs.block_days * DAY
        if anomaly.blocked and expires > now:
            address = str(parse_address(anomaly.client or ""))
            blocks.append(Block(address, anomaly.code, anomaly.server, seen, expires))
    await log_blocks.add_blocks(store, blocks)


async def blocked(store: Store, settings: Settings) -> list[Block]:
    """The block list, without those who have been allowed since."""
    exemptions = await Exemptions.load(store, settings)
    blocks = await log_blocks.active_blocks(store, time.time())
    return [entry for entry in blocks if not exemptions.of_client(entry.address)]


async def unblock(store: Store, client: str) -> None:
    address = parse_address(client.strip().lower())
    if address is None:
        raise InputError(f"{client!r} is not an IP address")
    if not await log_blocks.lift_block(store, str(address), time.time()):
        raise InputError(f"{address} is not on the block list")


def export(blocks: Iterable[Block], form: Export) -> str:
    """Nothing from a log stands in these but the address, which has been parsed."""
    entries = [
        (ip_address(entry.address), f"Listed for {entry.code} until {iso(entry.expires)}")
        for entry in blocks
    ]
    lines = ["# Written by checkspam. Entries expire, so export it again regularly."]
    if form is Export.RBLDNSD:
        # A combined zone, since no simple type holds both families. RFC 5782 asks for test entries.
        for version, test in ((4, "127.0.0.2"), (6, "::ffff:7f00:2")):
            lines += [f"$DATASET ip{version}trie @", f"{test} :127.0.0.2:Test entry"]
            lines += [f"{ip} :127.0.0.2:{why}" for ip, why in entries if ip.version == version]
    elif form is Export.CIDR:
        lines += [f"{ip}/{ip.max_prefixlen}\tREJECT {why}" for ip, why in entries]
    else:
        lines += [f"{ip}\tREJECT {why}" for ip, why in entries]
    return "\n".join(lines) + "\n"
