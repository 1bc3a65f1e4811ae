"""Features of the host that handed us the mail."""

import re
from typing import NamedTuple

from proxy.i18n import N_
from proxy.mail.domains import normalise_host, registrable_domain
from proxy.stages.base import Case
from proxy.stages.forgery.client import lacks_name
from proxy.stages.provenance import lacks_signature, provenance_of
from proxy.stages.reputation.hosts import can_exist, is_public, seem_related
from proxy.stages.reputation.services import ServiceKind, services_of
from proxy.stages.shape.features import Family, Shape, feature

_RENTED = re.compile(r"[a-z-]*(?:vps|srv|server|vmi?|host|www)-?[0-9a-f]*\d{3}")
_NUMBER = re.compile(r"\d{1,12}")
_SIGNING_BECAME_USUAL = 2015


class _Client(NamedTuple):
    helo: str = ""
    """Empty if it is no real host name."""
    helo_domain: str = ""
    domain: str = ""
    is_generic: bool = False
    is_anonymous: bool = False
    """It has no name, or only the one that came with its address."""


def _describe(case: Case) -> _Client:
    client = case.origin.client
    if not client or not client.address or not is_public(client.address):
        return _Client()
    name, helo = (client.name or "").lower(), normalise_host(client.helo or "")
    helo = helo if can_exist(helo) else ""
    numbers = {str(int(number)) for number in _NUMBER.findall(name)}
    octets = str(client.address).split(".")
    spells_address = sum(octet in numbers for octet in octets) >= 3 or (
        "".join(octet.zfill(3) for octet in octets) in name
    )
    is_generic = (spells_address or bool(_RENTED.match(name))) and not services_of(name)
    is_anonymous = is_generic or lacks_name(case)
    return _Client(
        helo, registrable_domain(helo), registrable_domain(name), is_generic, is_anonymous
    )


def _client(shape: Shape) -> _Client:
    return shape.case.derived(_describe)


@feature(Family.CLIENT, N_("The sending server has only the name that came with its address."))
def client_has_generic_name(shape: Shape) -> object:
    return _client(shape).is_generic


@feature(Family.CLIENT, N_("The sending server greets under another domain than its own."))
def helo_differs_from_name(shape: Shape) -> object:
    client = _client(shape)
    return client.helo and client.domain and not seem_related(client.helo_domain, client.domain)


@feature(Family.CLIENT, N_("The sending server's domain has an ending that costs almost nothing."))
def helo_has_cheap_ending(shape: Shape) -> object:
    return ServiceKind.CHEAP_ENDING in services_of(_client(shape).helo)


@feature(Family.CLIENT, N_("A nameless server greets with a domain instead of a host name."))
def anonymous_client_with_bare_domain(shape: Shape) -> object:
    client = _client(shape)
    return client.is_anonymous and client.helo and client.helo == client.helo_domain


@feature(Family.CLIENT, N_("A nameless server greets under the sender's domain."))
def anonymous_client_as_sender(shape: Shape) -> object:
    client = _client(shape)
    return client.is_anonymous and client.helo and client.helo_domain == shape.sender.domain


@feature(Family.CLIENT, N_("A nameless server greets under a name that is not the sender's."))
def anonymous_client_as_another(shape: Shape) -> object:
    client = _client(shape)
    return client.is_anonymous and not seem_related(client.helo_domain, shape.sender.domain)


@feature(Family.CLIENT, N_("A nameless server sends for a free mail provider."))
def anonymous_client_for_free_mail(shape: Shape) -> object:
    return _client(shape).is_anonymous and shape.sender.free_mail


# The server only shows that From is false, so this belongs to the sender's family.
@feature(Family.SENDER, N_("A nameless server sends for a well-known domain."))
def anonymous_client_for_brand(shape: Shape) -> object:
    is_known = shape.sender.owners or shape.sender.government
    is_unproven = not provenance_of(shape.case).author_proven
    return (
        is_known and not shape.is_from_mail_system and _client(shape).is_anonymous and is_unproven
    )


@feature(Family.CLIENT, N_("A nameless server sends it without a signature."), free=True)
def anonymous_client_unsigned(shape: Shape) -> object:
    is_recent = shape.year >= _SIGNING_BECAME_USUAL
    return _client(shape).is_anonymous and is_recent and lacks_signature(shape.case)
