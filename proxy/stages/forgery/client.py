"""The host that handed us the mail: does it hide or fake its name?"""

import re
from collections.abc import Iterator

from proxy.envelope import Client, IPAddress
from proxy.findings import Code, Finding
from proxy.i18n import N_
from proxy.mail.domains import normalise_host, registrable_domain
from proxy.mail.urls import numeric_host
from proxy.stages import groups, provenance
from proxy.stages.base import Case
from proxy.stages.reputation.hosts import can_exist, is_public

HELO_INVALID = Code(
    "FORGERY_HELO_INVALID",
    N_("The sending server did not introduce itself with a real host name."),
    estimate=0.85,
    group=groups.UNSOUND_SENDER,
    excused_by=provenance.KNOWN_SENDER,
)
HELO_FALSE = Code(
    "FORGERY_HELO_FALSE",
    N_("The sending server introduced itself with a name or an address that is not its own."),
    estimate=0.92,
    group="false greeting",
    excused_by=provenance.KNOWN_SENDER,
)
HOST_UNNAMED = Code(
    "FORGERY_HOST_UNNAMED",
    N_("The sending server's address has no name in the DNS, or a false one."),
    estimate=0.75,
    group=groups.UNSOUND_SENDER,
    excused_by=provenance.KNOWN_SENDER,
)
HOST_DYNAMIC = Code(
    "FORGERY_HOST_DYNAMIC",
    N_("The mail came straight from what seems to be a home connection, not a mail server."),
    estimate=0.82,
    group=groups.UNSOUND_SENDER,
    excused_by=provenance.KNOWN_SENDER,
)

_HOME_LINE = re.compile(
    r"(?<![a-z])(?:dyn|dynamic|dhcp|dialup|dial|ppp|pppoe|[av]?dsl|cable|pool|broadband|cpe)(?![a-z])"
)
# Their servers greet with names of their own, never with their customers' domain.
_PROVIDERS = frozenset({
    "gmail.com", "google.com", "yahoo.com", "hotmail.com", "outlook.com", "msn.com", "aol.com",
    "icloud.com", "microsoft.com",
})  # fmt: skip
# A scanner greets with its factory name: the maker's prefix and the end of its MAC address.
_PRINTER = re.compile(
    r"(?:rnp|br[nw]|npi|hp|xrx|km(?:bt)?|et|epson|canon|sec)(?:[0-9a-f]{6}){1,2}(?:\.local|\.lan)?"
)
_NUMBERED = re.compile(r"\d[.-]\d")


def findings(case: Case) -> Iterator[Finding]:
    client = case.origin.client
    if case.origin.own_user or not client or not client.address or not is_public(client.address):
        return
    if client.helo and (finding := _greeting(case, client, client.address)):
        yield finding
    if client.name:
        if _NUMBERED.search(client.name) and _HOME_LINE.search(client.name.lower()):
            yield HOST_DYNAMIC.found(client.name)
    elif lacks_name(case):
        yield HOST_UNNAMED.found(str(client.address))


def _greeting(case: Case, client: Client, address: IPAddress) -> Finding | None:
    helo = normalise_host(client.helo or "")
    bare = helo.strip("[]").removeprefix("ipv6:")
    if stated := numeric_host(f"[{bare}]" if ":" in bare else bare):
        false = stated != address and is_public(stated)
        if not false and not helo.startswith("["):  # RFC 5321, section 4.1.3
            return HELO_INVALID.found(helo)
    elif not can_exist(helo):
        return None if _PRINTER.fullmatch(helo) else HELO_INVALID.found(helo)
    else:
        # Saved mail has passed our own servers, which rightly use our name.
        ours = not case.origin.from_headers and case.site.local_users.is_known_domain(helo)
        reserved = ours or helo in _PROVIDERS
        false = reserved and registrable_domain(client.name or "") != registrable_domain(helo)
    return HELO_FALSE.found(f"{helo} -> {client.name or address}") if false else None


def lacks_name(case: Case) -> bool:
    """Whether a server looked for the client's name in the DNS, and found none."""
    if not (client := case.origin.client) or client.name:
        return False
    if case.origin.from_headers:
        return any(hop.ip == client.address and hop.reverse_missing for hop in case.message.hops)
    # Postfix says [TEMPUNAVAIL] when the DNS failed, which is no fault of the client's.
    return dict(case.envelope.xforward).get("NAME", "").upper() in ("[UNAVAILABLE]", "UNKNOWN")
