"""Which hosts are free mail, mailing services, shorteners and so on."""

from enum import StrEnum
from functools import cache
from pathlib import Path
from typing import Any

from proxy.formats.toml import read_toml
from proxy.mail.domains import registrable_domain
from proxy.stages.reputation.hosts import DomainTable, cached_by_host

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
    FILE_STORE = "file_stores"
    CHEAP_ENDING = "cheap_endings"


OPEN_TO_ALL = frozenset(
    {ServiceKind.SHORTENER, ServiceKind.THROWAWAY, ServiceKind.USER_PAGES, ServiceKind.FILE_STORE}
)
"""Whoever owns such a host, a link to it may be anybody's."""


@cache
def service_data() -> dict[str, Any]:
    return read_toml(DATA / "services.toml")


@cache
def _table() -> DomainTable[ServiceKind]:
    data = service_data()
    return DomainTable((domain, kind) for kind in ServiceKind for domain in data[kind].split())


@cached_by_host
def services_of(host: str) -> frozenset[ServiceKind]:
    return frozenset(_table().find(host))


def is_free_mail(domain: str) -> bool:
    """Whether anyone can get an address there. Subdomains like `service.qq.com` are reserved."""
    if ServiceKind.FREE_MAIL not in services_of(domain):
        return False
    return domain == registrable_domain(domain) or domain.endswith(".onmicrosoft.com")
