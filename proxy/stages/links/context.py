"""A mail's links, each with what we know of its host and of its relation to the sender."""

import re
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass
from functools import lru_cache

from proxy.findings import Code, Finding
from proxy.mail import Link, LinkSource
from proxy.mail.domains import MAX_HOST, registrable_domain
from proxy.mail.urls import WEB_SCHEMES, Url
from proxy.settings import Settings
from proxy.stages.base import Case
from proxy.stages.links.unwrap import unwrap
from proxy.stages.reputation.brands import Brand, Brands
from proxy.stages.reputation.hosts import (
    DomainTable,
    cached_by_host,
    has_random_name,
    is_government,
    is_unnamed_server,
    seem_related,
)
from proxy.stages.reputation.lookalikes import (
    HostName,
    Imitation,
    Trick,
    brand_lookalikes,
    own_lookalikes,
)
from proxy.stages.reputation.sender import brands_of, sender_of
from proxy.stages.reputation.services import OPEN_TO_ALL, ServiceKind, services_of

_BROWSED = WEB_SCHEMES | {"", "file"}
CALL_TO_ACTION = re.compile(
    r"\b(?:verify|validate|confirm|update|restore|reactivate|unlock|secure|keep|upgrade)\b.{0,20}"
    r"\b(?:account|password|wallet|identity|payment|billing|mailbox)"
    r"|\brelease\b.{0,20}\b(?:messages?|e?mails?)"
    r"|(?:验证|驗證|升级|升級|激活|恢复|恢復|解冻|解凍|保留|更新).{0,6}(?:[账帐帳][户戶号號]|密[码碼]|[邮郵信]箱|身[份分])",
    re.IGNORECASE,
)
_SHORT_CODE = re.compile(r"/(?=.*[a-z0-9][A-Z])[A-Za-z0-9]{4,12}/?")


@dataclass(frozen=True, slots=True)
class Host:
    """What is known of a host, whichever mail links to it."""

    domain: str
    services: frozenset[ServiceKind]
    owners: tuple[Brand, ...]
    """The brands that own it, unless anyone can publish there."""
    ours: bool
    """The site's own, or one that it trusts."""
    counts_clicks: bool
    reputable: bool
    """Ours, a brand's, a government's or a mailing service's."""
    random: bool
    imitation: Imitation | None


class Hosts:
    """Describes hosts, and caches the descriptions."""

    def __init__(self, brands: Brands, local: tuple[str, ...], trusted: tuple[str, ...]) -> None:
        self.brands = brands
        self._brand_lookalikes = brand_lookalikes(brands)
        self._own_lookalikes = own_lookalikes(local)
        self._ours = DomainTable((domain.lstrip("."), True) for domain in (*local, *trusted))
        self.describe = cached_by_host(self._describe)

    def _describe(self, host: str) -> Host:
        host = host[-MAX_HOST:]
        services = services_of(host)
        if is_unnamed_server(host):
            services |= {ServiceKind.THROWAWAY}
        owners = self.brands.owners(host) if services.isdisjoint(OPEN_TO_ALL) else ()
        ours = bool(self._ours.find(host))
        counts_clicks = ServiceKind.MAILING in services or ServiceKind.LINK_SCANNER in services
        reputable = ours or counts_clicks or bool(owners) or is_government(host)
        imitation = None
        if not reputable and ServiceKind.FREE_MAIL not in services:
            name = HostName(host)
            imitation = self._own_lookalikes.imitated_by(name)
            # Suppliers give their customers subdomains, so ours may stand before another domain.
            if not imitation or imitation.trick is Trick.BORROWED:
                imitation = self._brand_lookalikes.imitated_by(name)
        # Chinese firms name their domains by the initials of their pinyin.
        random = not reputable and not host.endswith(".cn") and has_random_name(host)
        domain = registrable_domain(host)
        return Host(domain, services, owners, ours, counts_clicks, reputable, random, imitation)


_shared_hosts = lru_cache(maxsize=4)(Hosts)


def hosts_of(settings: Settings) -> Hosts:
    local, trusted = tuple(settings.local_domains), tuple(settings.links.trusted_domains)
    return _shared_hosts(brands_of(settings), local, trusted)


@dataclass(slots=True)
class Target:
    """A link, and where it really leads."""

    link: Link
    url: Url
    """With wrappers and known redirects taken off."""
    redirector: str
    host: Host
    senders_own: bool
    """It seems to be the sender's own site."""
    third_party: bool
    """It has a host, which is neither the sender's nor reputable."""

    @property
    def is_visible(self) -> bool:
        link = self.link
        return link.source is not LinkSource.HTML or bool(link.label) or link.picture_only

    @property
    def shortened(self) -> bool:
        """Whether it is a listed shortener's link, or looks like one. No list has them all."""
        if ServiceKind.SHORTENER in self.host.services:
            return True
        url = self.url
        return len(url.host) < 9 and self.third_party and bool(_SHORT_CODE.fullmatch(url.path))

    def finding(self, code: Code, shown: str = "") -> Finding:
        """Accuse its host. `shown` is what the mail leads the reader to expect instead."""
        host = self.url.host
        return code.found(f"{shown} -> {host}" if shown else host, hosts=(host,))


class Context:
    """All the links of one mail, and what they say when taken together."""

    def __init__(self, case: Case, links: Iterable[Link], hosts: Hosts) -> None:
        self.case = case
        self.message = case.message
        self.hosts = hosts
        self.sender = case.derived(sender_of)
        self.targets = list(map(self._target, links))
        self.third_party = [target for target in self.targets if target.third_party]
        hrefs = {(t.host.domain, t.link.href) for t in self.targets if t.url.host and t.is_visible}
        self.links_to = Counter(domain for domain, _ in hrefs)
        """How many different visible links lead to each domain."""
        self._most_links = max(self.links_to.values(), default=0)

    def is_prominent(self, target: Target) -> bool:
        """Whether the mail wants this link clicked, rather than citing it among many others.

        Links that a sender adds elsewhere change nothing, until they outnumber this one's.
        """
        if not target.is_visible:
            return False
        is_main = self.links_to[target.host.domain] >= self._most_links
        return is_main or bool(CALL_TO_ACTION.search(target.link.label[:80]))

    def is_senders(self, domain: str) -> bool:
        return not self.sender.free_mail and seem_related(domain, self.sender.domain)

    def _target(self, link: Link) -> Target:
        url, redirector = unwrap(link.url)
        if url.host and url.scheme not in _BROWSED:  # Such as a link into an app.
            url = Url(url.scheme)
        host = self.hosts.describe(url.host)
        senders_own = self.is_senders(host.domain)
        if host.owners and self.sender.owners and not senders_own:
            senders_own = any(brand in self.sender.owners for brand in host.owners)
        third_party = bool(url.host) and not senders_own and not host.reputable
        return Target(link, url, redirector, host, senders_own, third_party)
