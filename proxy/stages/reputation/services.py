"""Which hosts are free mail, mailing services, shorteners and so on."""

import re
from enum import StrEnum
from functools import cache
from pathlib import Path
from typing import Any

from proxy.formats.toml import read_toml
from proxy.mail.domains import registrable_domain
from proxy.stages.reputation.hosts import DomainTable, cached_by_host, is_unnamed_server

DATA = Path(__file__).with_name("data")


class ServiceKind(StrEnum):
    """A kind of service on the internet. Each value is a key in `services.toml`."""

    FREE_MAIL = "free_mail"
    ADDRESS_MASK = "address_masks"
    MAILING = "mailing_services"
    LINK_SCANNER = "link_scanners"
    SHORTENER = "shorteners"
    THROWAWAY = "throwaway_hosts"
    USER_PAGES = "user_pages"
    CUSTOMER_HOST = "customer_hosts"
    FILE_STORE = "file_stores"
    CHEAP_ENDING = "cheap_endings"


OPEN_TO_ALL = frozenset(
    {ServiceKind.SHORTENER, ServiceKind.THROWAWAY, ServiceKind.USER_PAGES, ServiceKind.FILE_STORE}
)
"""Whoever owns such a host, a link to it may be anybody's."""
_LENT = frozenset({ServiceKind.THROWAWAY, ServiceKind.CUSTOMER_HOST, ServiceKind.ADDRESS_MASK})
_MAILBOX_SUBDOMAIN = re.compile(r"(?:vip|msa|ms[0-9]+|umail)\.")


@cache
def service_data() -> dict[str, Any]:
    return read_toml(DATA / "services.toml")


@cache
def _table() -> DomainTable[ServiceKind]:
    data = service_data()
    return DomainTable((domain, kind) for kind in ServiceKind for domain in data[kind].split())


@cached_by_host
def services_of(host: str) -> frozenset[ServiceKind]:
    kinds = set(_table().find(host))
    if ServiceKind.CUSTOMER_HOST in kinds:
        kinds.add(ServiceKind.USER_PAGES)
    return frozenset(kinds)


def is_free_mail(domain: str) -> bool:
    """Whether anyone can get an address there. Subdomains like `service.qq.com` are reserved."""
    kinds = services_of(domain)
    if ServiceKind.FREE_MAIL not in kinds:
        return False
    if ServiceKind.CUSTOMER_HOST in kinds:
        return True
    return domain == registrable_domain(domain) or bool(_MAILBOX_SUBDOMAIN.match(domain))


def is_lent(host: str) -> bool:
    """Whether the owner's customers get such names, so that no address there is the owner's."""
    return not services_of(host).isdisjoint(_LENT) or is_unnamed_server(host)
