from ipaddress import ip_address

import pytest

from proxy.envelope import Client, Envelope
from proxy.mail import parse
from proxy.pipeline.origin import origin_of
from proxy.settings import Settings
from tests.support.mails import make_mail

SETTINGS = Settings(trusted_networks=["127.0.0.0/8", "10.0.0.0/8"], relays=["10.9.9.9"])


def chain(*addresses):
    fields = (f"Received: from h.example.net (h.example.net [{a}]) by mx; x\r\n" for a in addresses)
    return parse("".join(fields).encode() + make_mail())


def reported(address, **more):
    return Envelope("s@example.net", client=Client(address and ip_address(address)), **more)


@pytest.mark.parametrize(
    ("envelope", "hops", "client", "own"),
    [
        (reported("203.0.113.7"), ["10.0.0.1"], "203.0.113.7", False),
        (reported("203.0.113.7", source_local=True), [], "203.0.113.7", False),
        (reported("10.0.0.1"), ["203.0.113.7"], "10.0.0.1", True),
        (reported(None, source_local=True), ["203.0.113.7"], None, True),
        (reported("203.0.113.7", submission=True), [], "203.0.113.7", True),
        (reported("10.9.9.9"), ["10.9.9.9", "127.0.0.1", "192.0.2.1"], "192.0.2.1", False),
        (reported("10.9.9.9"), ["10.9.9.9", "10.0.0.1"], "10.0.0.1", False),
        (reported(None), ["10.0.0.1"], "10.0.0.1", False),
        (Envelope(), ["127.0.0.1", "10.0.0.1"], "10.0.0.1", False),
        (Envelope(), ["127.0.0.1"], None, False),
    ],
)
def test_whose_mail_it_is(envelope, hops, client, own):
    origin = origin_of(chain(*hops), envelope, SETTINGS)
    address = origin.client and origin.client.address
    assert (address and str(address), origin.own_user) == (client, own)


@pytest.mark.parametrize(
    ("envelope", "field", "sender"),
    [
        (Envelope(), "<b@example.net>", "b@example.net"),
        (Envelope(), "b@example.net", "b@example.net"),
        (Envelope(), "<>", ""),
        (Envelope(), None, None),
        (Envelope(""), "<forged@example.net>", ""),
    ],
)
def test_saved_mail_takes_its_sender_from_return_path(envelope, field, sender):
    assert origin_of(parse(make_mail(Return_Path=field)), envelope, SETTINGS).sender == sender
