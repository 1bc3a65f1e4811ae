"""Authenticates a mail once, for all the stages that ask."""

import time
from dataclasses import replace

from proxy.auth.dmarc import strictest_failure
from proxy.auth.results import Authentication
from proxy.auth.results_field import format_results, parse_results, server_of
from proxy.auth.srs import original_sender
from proxy.clients.dns import dns_name
from proxy.envelope import domain_of
from proxy.stages.base import Case, portable

UNCHECKED = Authentication()
_AUTHORS_FROM_EACH_END = 4


def can_be_checked(case: Case) -> bool:
    """Whether to authenticate. Our users' mail has no outside client, and is not signed yet."""
    possible = case.site.resolver or case.site.settings.auth.trusted_servers
    return bool(possible) and not case.origin.own_user


async def authentication_of(case: Case) -> Authentication:
    return await case.fetched(_authenticate) if can_be_checked(case) else UNCHECKED


def results_field(case: Case) -> str | None:
    """The value of our Authentication-Results; None if nothing was checked."""
    authentication: Authentication | None = case.already(_authenticate)
    if authentication is None or not authentication.checked:
        return None
    return format_results(authentication, case.site.settings.hostname)


@portable
async def _authenticate(case: Case) -> Authentication:
    authors = _author_domains(case)
    known = _trusted_results(case, authors)
    if not case.site.resolver:
        return known
    from proxy.auth.check import Arrival, authenticate  # Its libraries are slow to import.

    raw, client = case.message.raw, case.origin.client
    arrival = Arrival(raw, _sender(case), client, _arrival_time(case), tuple(filter(None, authors)))
    return await authenticate(case.site.resolver, arrival, known, case.site.settings.auth.timeout)


def _author_domains(case: Case) -> list[str | None]:
    """The domains in From; None for a malformed one. Mail programs show the first or the last."""
    domains = list(dict.fromkeys(author.domain for author in case.message.addresses("from")))
    del domains[_AUTHORS_FROM_EACH_END:-_AUTHORS_FROM_EACH_END]
    return list(dict.fromkeys(map(dns_name, domains)))


def _trusted_results(case: Case, authors: list[str | None]) -> Authentication:
    author = authors[0] if len(authors) == 1 else None
    trusted = set(filter(None, map(dns_name, case.site.settings.auth.trusted_servers)))
    # RFC 8601 section 4.1: a saved or attached mail need not have passed that server.
    if not trusted or not (case.live or case.envelope.sender is not None):
        return Authentication(author)
    fields = case.message.headers.raw_all("authentication-results")[:20]
    found = parse_results(value for value in fields if server_of(value) in trusted)
    dmarc = found.dmarc if found.dmarc and found.dmarc.domain in authors else None
    return replace(found, author=author, dmarc=dmarc if author else strictest_failure([dmarc]))


def _arrival_time(case: Case) -> float:
    """When the mail came. A signature must not expire in our queue (RFC 6376 section 3.5)."""
    received = case.message.hops[0].time if case.message.hops else None
    return min(received.timestamp(), time.time()) if received else time.time()


def _sender(case: Case) -> str | None:
    """The envelope sender as the client gave it, before any SRS rewriting by our own Postfix."""
    sender = case.origin.sender
    if sender and case.site.local_users.is_own_domain(domain_of(sender)):
        return original_sender(sender) or sender
    return sender
