"""Whose mail is it: who the client is, and whether it is our own user's."""

from collections.abc import Iterable
from ipaddress import IPv4Network, IPv6Network

from proxy.envelope import Client, Envelope, IPAddress, Origin
from proxy.mail import Message
from proxy.settings import Settings


def origin_of(message: Message, envelope: Envelope, settings: Settings) -> Origin:
    sender = _return_path(message) if envelope.sender is None else envelope.sender
    reported = envelope.client
    address = reported.address if reported else None
    if envelope.submission or (envelope.source_local and address is None):
        return Origin(sender, reported, own_user=True)
    if address is not None and not _within(address, settings.relays):
        return Origin(sender, reported, own_user=_within(address, settings.trusted_networks))
    # Anyone can write a Received field, so a client that is read from one is never trusted.
    for hop in message.hops:
        if hop.ip and not hop.ip.is_loopback and not _within(hop.ip, settings.relays):
            return Origin(sender, Client(hop.ip, hop.reverse_name, hop.helo), from_headers=True)
    return Origin(sender, from_headers=True)


def _within(address: IPAddress, networks: Iterable[IPv4Network | IPv6Network]) -> bool:
    plain = getattr(address, "ipv4_mapped", None) or address
    return any(plain in network for network in networks)


def _return_path(message: Message) -> str | None:
    value = message.headers.raw("return-path").strip()
    if not value:
        return None
    return (value.partition("<")[2].rpartition(">")[0] if value.endswith(">") else value).strip()
