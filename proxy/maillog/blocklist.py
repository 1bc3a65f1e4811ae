"""Keeps the block list, and writes it in the forms that mail servers read."""

import time
from collections.abc import Iterable, Sequence
from enum import StrEnum
from ipaddress import ip_address

from proxy.errors import InputError
from proxy.i18n.phrases import Phrase
from proxy.maillog.addresses import parse_address
from proxy.maillog.detection.exemptions import Exemptions
from proxy.maillog.detection.sparing import GOT_IN
from proxy.settings import Settings
from proxy.store import log_blocks
from proxy.store.database import Store
from proxy.store.log_anomalies import Anomaly
from proxy.store.log_blocks import BlockedClient
from proxy.times import DAY, iso


class Export(StrEnum):
    ACCESS = "access"
    CIDR = "cidr"
    RBLDNSD = "rbldnsd"


async def block(store: Store, settings: Settings, anomalies: Sequence[Anomaly], now: float) -> None:
    """Block the clients of these anomalies. A block's time runs from the abuse, not from now."""
    # A guesser who is listed does not get off the list by succeeding.
    await _withdraw(store, [each for each in anomalies if each.spared not in (None, GOT_IN)], now)
    blocks = []
    for anomaly in anomalies:
        seen = min(anomaly.last, now)
        expires = seen + settings.logs.block_days * DAY
        if anomaly.blocked and expires > now:
            address = str(parse_address(anomaly.client or ""))
            blocks.append(BlockedClient(address, anomaly.code, anomaly.server, seen, expires))
    await log_blocks.add_blocks(store, blocks)


async def _withdraw(store: Store, spared: Sequence[Anomaly], now: float) -> None:
    """End the blocks made for these very anomalies, before the log had cleared their clients."""
    if not spared:
        return
    listed = {entry.address: entry for entry in await log_blocks.active_blocks(store, now)}
    for anomaly in spared:
        entry = listed.get(str(parse_address(anomaly.client or "")))
        is_its_own = entry and (entry.code, entry.server) == (anomaly.code, anomaly.server)
        if entry and is_its_own and anomaly.first <= entry.seen <= anomaly.last:
            await log_blocks.remove_block(store, entry.address)


async def blocked(store: Store, settings: Settings) -> list[BlockedClient]:
    """The block list, without those who have been allowed since."""
    exemptions = await Exemptions.load(store, settings)
    blocks = await log_blocks.active_blocks(store, time.time())
    return [entry for entry in blocks if not exemptions.of_client(entry.address)]


async def unblock(store: Store, client: str) -> None:
    address = parse_address(client.strip().lower())
    if address is None:
        raise InputError(Phrase("{client!r} is not an IP address", client=client))
    if not await log_blocks.lift_block(store, str(address), time.time()):
        raise InputError(Phrase("{address} is not on the block list", address=address))


def export(blocks: Iterable[BlockedClient], form: Export) -> str:
    """Format the block list. Only the parsed address comes from a log, so nothing is escaped."""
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
