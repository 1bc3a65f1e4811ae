"""Envelopes as Postfix hands them over."""

from ipaddress import ip_address

from proxy.envelope import Client, Envelope, Recipient

USER, COLLEAGUE = "user@example.com", "colleague@example.com"


def arriving(sender="sender@example.net", client="192.0.2.1", to=(USER,), helo="mx.example.net"):
    """A client of 127.0.0.1 makes it our own user's mail."""
    recipients = tuple(map(Recipient, to))
    return Envelope(sender, recipients, client=Client(ip_address(client), helo, helo))


def only(*stages):
    """For `make_judge(stages=...)`."""
    from proxy.stages.registry import BUILT_IN

    return {"off": [name for name in BUILT_IN if name not in stages]}
