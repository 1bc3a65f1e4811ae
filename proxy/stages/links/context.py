"""A mail's links, each with what we know of its host and of its relation to the sender."""

import base64
import re
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass
from functools import lru_cache
from itertools import islice
from urllib.parse import unquote

from proxy.findings import Code, Finding
from proxy.mail import Link, LinkSource
from proxy.mail.caching import lazy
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
# Users' pages are left out, since every newsletter has icons that lead to its own.
_ANONYMOUS = OPEN_TO_ALL - {ServiceKind.USER_PAGES} | {ServiceKind.CHEAP_ENDING}
CALL_TO_ACTION = re.compile(
    r"\b(?:verify|validate|confirm|update|restore|reactivate|unlock|secure|keep|upgrade)\b.{0,20}"
    r"\b(?:account|password|wallet|identity|payment|billing|mailbox)"
    r"|\brelease\b.{0,20}\b(?:messages?|e?mails?)"
    r"|(?:验证|驗證|升级|升級|激活|恢复|恢復|解冻|解凍|保留|更新).{0,6}(?:[账帐帳][户戶号號]|密[码碼]|[邮郵信]箱|身[份分])",
    re.IGNORECASE,
)
# Honest mail has these buttons too, so they count only with a further sign.
_BARE_CALL = re.compile(
    r"\W*(?:(?:click|tap) (?:here )?to )?(?:(?:re-?)?(?:verify|validate|activate)|confirm|unlock"
    r"|(?:sign|log) ?in)(?: (?:now|here|it.s (?:me|you)))?\W*"
    r"|\W*(?:请|請)?(?:立即|立刻|[马馬]上|前往|去|[点點][击擊此选選](?:此[处處]|[这這][里裡])?){0,2}"
    r"(?:安全|在[线線]|重新)?(?:[验驗认認][证證]|核[实實验驗]|[确確][认認]|登[录錄陆陸入]|激活|解[锁鎖冻凍]"
    r"|解除限制|升[级級]|[备備]案|恢[复復]|[处處]理){1,2}\W*",
    re.IGNORECASE,
)
_ALARM = re.compile(
    r"\b(?:unusual|suspicious|unauthori[sz]ed|unrecogni[sz]ed) (?:sign|log|activity|access)"
    r"|\b(?:account|mailbox|password|access)\b[^.!?]{0,40}"
    r"\b(?:suspended|deactivated|disabled|locked|restricted)"
    r"|(?:异地|境外|海外|异常|可疑).{0,4}登[录陆入]"
    r"|(?:[账帐][户号]|[邮信]箱).{0,12}(?:异常|冻结|停用|停权|锁定|暂停|被盗)",
    re.IGNORECASE,
)
_SCAN = re.compile(r"\bscan(?:ning)?\b|\bqr\b|\bphone.{0,3} camera|扫[码描一]|二维码", re.I)
# What a lure promises for scanning. An invoice offers to pay, and a ticket to get in.
_STAKE = re.compile(
    r"\b(?:to|and|then) (?:sign|log) ?[io]n\b(?! at| on arrival)|authenticat(?:or|ion|e your)"
    r"|\b(?:mfa|2fa|(?:two|multi).factor|your (?:\w+ )?password|mailbox|voice ?(?:mail|message))\b"
    r"|\b(?:salary|payroll|compensation|(?:your|employee) (?:bonus|benefits))\b"
    r"|\b(?:review|read) (?:and|&) (?:e-?)?sign\b"
    r"|\b(?:view|access|review|open|sign) (?:\w+ ){0,3}(?:documents?|files?|messages?)\b"
    r"|\b(?:verify|validate|reactivate|unlock|secure) your (?:\w+ )?(?:account|identity|e-?mail)"
    r"|补贴|补助|津贴|退税|薪资|工资|年终奖|(?:验证|认证|核实|升级|激活|解冻).{0,4}(?:[账帐][户号]|[邮信]箱)"
    r"|(?:[账帐][户号]|[邮信]箱).{0,4}(?:验证|认证|升级|备案)|(?:填写|输入).{0,12}(?:银行卡|密码)",
    re.IGNORECASE,
)
_NEAR_SCAN = 120
_TEXT_SEARCHED = 5000
_ADDRESS = re.compile(r"[\w.+-]{1,64}@[\w.-]+")
_TOKEN = re.compile(r"[\w-]{16}|\d{6}")
_SHORT_CODE = re.compile(r"/(?=.*[a-z0-9][A-Z])[A-Za-z0-9]{4,12}/?")


def asks_to_scan(text: str) -> bool:
    """Whether a normalised text asks to scan a code for an account, a document or money."""
    return any(
        _STAKE.search(text, max(0, scan.start() - _NEAR_SCAN), scan.end() + _NEAR_SCAN)
        for scan in islice(_SCAN.finditer(text), 50)
    )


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

    @property
    def hides_anonymous_host(self) -> bool:
        """Whether a label or a picture hides a host that anyone can have without giving a name."""
        if self.link.source is not LinkSource.HTML or self.url.host in self.link.label:
            return False
        return self.shortened or self.host.random or not self.host.services.isdisjoint(_ANONYMOUS)

    def finding(self, code: Code, shown: str = "") -> Finding:
        """Accuse its host. `shown` is what the mail leads the reader to expect instead."""
        host = self.url.host
        return code.found(f"{shown} -> {host}" if shown not in ("", host) else host, hosts=(host,))


class Context:
    """All the links of one mail, and what they say when taken together."""

    def __init__(self, case: Case, links: Iterable[Link], hosts: Hosts) -> None:
        self.case = case
        self.message = case.message
        self.hosts = hosts
        self.sender = case.derived(sender_of)
        self.targets = list(map(self._target, links))
        self.third_party = [target for target in self.targets if target.third_party]
        visible = [target for target in self.targets if target.url.host and target.is_visible]
        self._first_domain = visible[0].host.domain if visible else None
        self._anchors_to = Counter(
            t.host.domain for t in visible if t.link.source is LinkSource.HTML
        )
        hrefs = {(target.host.domain, target.link.href) for target in visible}
        self.links_to = Counter(domain for domain, _ in hrefs)
        """How many different visible links lead to each domain."""
        self._most_links = max(self.links_to.values(), default=0)

    def is_prominent(self, target: Target) -> bool:
        """Whether the mail wants this link clicked, rather than citing it among many others.

        A sender can add links to outnumber it, so its place and its form count too.
        """
        if not target.is_visible:
            return False
        link, domain = target.link, target.host.domain
        if domain == self._first_domain or self.links_to[domain] >= self._most_links:
            return True
        if target.hides_anonymous_host:
            # A newsletter cites such a page once, among other sites. A brand has its own hosts.
            is_cited = self._anchors_to[domain] == 1 and len(self.links_to) > 2
            if link.picture_only or self.sender.claim or not is_cited:
                return True
        return self.calls_to_action(target)

    def calls_to_action(self, target: Target) -> bool:
        """Whether its label tells the reader to sign in, or to rescue an account."""
        label = target.link.label[:80]
        if CALL_TO_ACTION.search(label):
            return True
        if not _BARE_CALL.fullmatch(label):
            return False
        # An honest link to confirm something holds a secret, and not the address alone.
        has_token = _TOKEN.search(_ADDRESS.sub("", _after_host(target.url)))
        return self._raises_alarm or (self.names_recipient(target) and not has_token)

    def names_recipient(self, target: Target) -> bool:
        """Whether the link holds a recipient's address, as it stands or in Base64."""
        rest = _after_host(target.url)
        for recipient in self.message.to[:3]:
            address = recipient.address[:320]
            encoded = base64.b64encode(address.encode(errors="replace")).decode().rstrip("=")
            if "@" in address and (address in rest.lower() or encoded in rest):
                return True
        return False

    @lazy
    def _raises_alarm(self) -> bool:
        message = self.message
        return any(
            map(_ALARM.search, (message.normal_subject, message.normal_text[:_TEXT_SEARCHED]))
        )

    def is_senders(self, domain: str) -> bool:
        return not self.sender.free_mail and seem_related(domain, self.sender.domain)

    def _target(self, link: Link) -> Target:
        url, redirector = unwrap(link.url)
        if url.host and url.scheme not in _BROWSED:  # Such as a link into an app.
            url = Url(url.scheme)
        host = self.hosts.describe(url.host)
        senders_own = self.is_senders(host.domain)
        if self.sender.owners and not senders_own:
            # A brand's own notice of a shared file leads to its users' pages.
            shared = self.sender.established and ServiceKind.USER_PAGES in host.services
            owners = self.hosts.brands.owners(url.host) if shared else host.owners
            senders_own = any(brand in self.sender.owners for brand in owners)
        third_party = bool(url.host) and not senders_own and not host.reputable
        return Target(link, url, redirector, host, senders_own, third_party)


def body_links(case: Case) -> Context:
    """The links in the mail's body. For `case.derived`."""
    return Context(case, case.message.links, hosts_of(case.site.settings))


def _after_host(url: Url) -> str:
    return unquote(f"{url.path}?{url.query}#{url.fragment}"[:1000])
