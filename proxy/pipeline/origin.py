"""Works out where a mail came from, and whether it is our own user's."""

from ipaddress import ip_network

from proxy.envelope import Client, Envelope, Origin, in_networks
from proxy.mail import Message
from proxy.settings import Settings

_PRIVATE_NETWORKS = tuple(
    map(ip_network, ("10.0.0.0/8", "172.16.0.0/12", "192.168.0.0/16", "fc00::/7"))
)


def origin_of(message: Message, envelope: Envelope, settings: Settings) -> Origin:
    """The mail's sender and client, and whether it comes from one of our own users."""
    sender = _return_path(message) if envelope.sender is None else envelope.sender
    reported = envelope.client
    address = reported.address if reported else None
    if envelope.submission or (envelope.source_local and address is None):
        return Origin(sender, reported, own_user=True)
    if address is not None and not in_networks(address, settings.relays):
        return Origin(sender, reported, own_user=in_networks(address, settings.trusted_networks))
    # Anyone can write a Received field, so a client that is read from one is never trusted.
    fetched = False
    for hop in message.hops:
        if hop.is_fetch:
            fetched = True  # The provider's mailbox and its inner servers are not the client.
        elif fetched and hop.ip and in_networks(hop.ip, _PRIVATE_NETWORKS):
            continue
        elif hop.ip and not hop.ip.is_loopback and not in_networks(hop.ip, settings.relays):
            return Origin(sender, Client(hop.ip, hop.reverse_name, hop.helo), from_headers=True)
    return Origin(sender, from_headers=True)


def _return_path(message: Message) -> str | None:
    value = message.headers.raw("return-path").strip()
    if not value:
        return None
    return (value.partition("<")[2].rpartition(">")[0] if value.endswith(">") else value).strip()
