"""Which of a mail's addresses and names a DNS block list is asked about."""

import re
from dataclasses import dataclass
from itertools import chain

from proxy.clients.dns import dns_name
from proxy.clients.dnsbl import Zone
from proxy.envelope import IPAddress, domain_of
from proxy.mail import Link, LinkSource
from proxy.mail.domains import registrable_domain
from proxy.stages.base import Case
from proxy.stages.links.context import CALL_TO_ACTION, hosts_of
from proxy.stages.links.unwrap import unwrap
from proxy.stages.reputation.hosts import is_public

MAX_LINKS = 300
MAX_LINK_DOMAINS = 30
MAX_LINK_HOSTS = 15
MAX_NUMERIC_HOSTS = 5
_MAX_FIELDS = 3
_SIGNING_DOMAIN = re.compile(r"(?:^|;)\s*d\s*=\s*([^;\s]+)")


@dataclass(frozen=True, slots=True)
class _Names:
    domains: list[str]
    hosts: list[str]
    numeric_hosts: list[IPAddress]


def subjects(case: Case, zone: Zone) -> list[IPAddress | str]:
    if not zone.of_domains:
        return [*_clients(case)]
    names = case.derived(_names)
    return [
        *names.domains,
        *(names.hosts if zone.lists_hosts else ()),
        *(names.numeric_hosts if zone.lists_numeric_hosts else ()),
    ]


def _clients(case: Case) -> list[IPAddress]:
    """The client, if it is outside. Lists of home addresses would name our own users too."""
    address = case.origin.client.address if case.origin.client else None
    return [address] if address and not case.origin.own_user and is_public(address) else []


def _names(case: Case) -> _Names:
    urls = [unwrap(link.url).url for link in _likeliest_first(case)]
    numeric = dict.fromkeys(url.ip for url in urls if url.ip and is_public(url.ip))
    senders = _worth_asking(case, _sender_hosts(case))
    linked = _worth_asking(case, [url.host for url in urls])
    link_domains = list(dict.fromkeys(map(registrable_domain, linked)))[:MAX_LINK_DOMAINS]
    domains = dict.fromkeys([*map(registrable_domain, senders), *link_domains])
    link_hosts = [host for host in linked if host != registrable_domain(host)][:MAX_LINK_HOSTS]
    hosts = [host for host in dict.fromkeys([*senders, *link_hosts]) if host not in domains]
    return _Names(list(domains), hosts, list(numeric)[:MAX_NUMERIC_HOSTS])


def _sender_hosts(case: Case) -> list[str]:
    """The names under which it was sent. They can only accuse, so they need no proof."""
    message, origin = case.message, case.origin
    if origin.own_user:
        return []
    signatures = message.headers.raw_all("dkim-signature")[:_MAX_FIELDS]
    return [
        *(author.domain for author in message.authors[:_MAX_FIELDS]),
        *(reply.domain for reply in message.reply_to[:1]),
        domain_of(origin.sender or ""),
        (origin.client.helo or "") if origin.client else "",
        *(found[1] for field in signatures if (found := _SIGNING_DOMAIN.search(field[:2000]))),
    ]


def _likeliest_first(case: Case) -> list[Link]:
    """Order the links so that padding, which is free, does not easily crowd the lure out."""
    links = case.message.links
    from_both_ends = list(chain.from_iterable(zip(links, reversed(links), strict=True)))

    def rank(link: Link) -> tuple[bool, bool]:
        hidden = link.source is LinkSource.HTML and not link.label and not link.picture_only
        return not CALL_TO_ACTION.search(link.label[:80]), hidden

    return sorted(from_both_ends[: len(links)], key=rank)[:MAX_LINKS]


def _worth_asking(case: Case, hosts: list[str]) -> list[str]:
    """The host names that are neither ours nor a well-known brand's, which no list would hold."""
    describe, is_ours = hosts_of(case.site.settings).describe, case.site.local_users.is_known_domain
    names = dict.fromkeys(filter(None, map(dns_name, dict.fromkeys(hosts))))
    return [
        name
        for name in names
        if "." in name and ":" not in name and name[-1].isalpha()
        if not is_ours(name) and not describe(name).owners
    ]
