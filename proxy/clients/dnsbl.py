"""DNS block lists (RFC 5782): what their answers mean, and whether a list still works."""

import re
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, field, replace
from ipaddress import IPv4Address

from proxy.clients.dns import DnsFailure, Resolver, dns_name
from proxy.envelope import IPAddress
from proxy.errors import InputError
from proxy.settings.network import Dnsbl


class ListUnusable(Exception):
    """The list gave an answer that is no listing, such as a refusal to serve us."""


@dataclass(frozen=True)
class Listing:
    """What one answer of a list means."""

    reason: str
    weak: bool = False
    """The list itself says that good mail comes from there too."""


@dataclass(frozen=True)
class Zone:
    """One DNS block list, of client addresses or of domains."""

    name: str
    of_domains: bool = False
    answers: Mapping[str, Listing] = field(default_factory=dict)
    """The answers that count. Empty: any in 127.0.0.0/8 that is no error."""
    lists_hosts: bool = False
    """It lists single hosts too, such as a hijacked one under a good domain."""
    lists_numeric_hosts: bool = False
    uses_loopback: bool = False
    """127.0.0.1 is one of its codes, and no refusal to serve us."""

    @property
    def operator(self) -> str:
        """Who runs it. One operator's zones share their data, so together they are one opinion."""
        return next(
            (who for who, zones in _OPERATORS.items() if _under(self.name, zones)), self.name
        )

    @property
    def label(self) -> str:
        """The name without the account key that some lists put into it."""
        return re.sub(r"^[a-z0-9]{20,}\.", "", self.name)


def _codes(prefix: str, reasons: dict[int, str], weak: range = range(0)) -> dict[str, Listing]:
    return {f"{prefix}.{n}": Listing(reason, n in weak) for n, reason in reasons.items()}


def _bits(reasons: dict[int, str], weak: int) -> dict[str, Listing]:
    named = {n: [reason for bit, reason in reasons.items() if n & bit] for n in range(2, 256)}
    strong = sum(reasons) & ~weak
    return {f"127.0.0.{n}": Listing("+".join(r), not n & strong) for n, r in named.items() if r}


_ZEN = _codes(
    "127.0.0",
    {2: "SBL", 3: "CSS", 9: "DROP", 10: "PBL", 11: "PBL", 30: "BCL"}
    | dict.fromkeys(range(4, 8), "XBL"),
)
_DBL = _codes(
    "127.0.1",
    {2: "spam", 4: "phishing", 5: "malware", 6: "botnet"}
    | dict.fromkeys(range(102, 107), "abused"),
    weak=range(102, 107),
)
_SURBL = _bits(
    {4: "disposable", 8: "phishing", 16: "malware", 32: "tracker", 64: "abuse", 128: "cracked"},
    weak=4 | 32,
)
_URIBL = _bits({2: "black", 4: "grey", 8: "red"}, weak=4 | 8)
_WELL_KNOWN = (
    Zone("zen.spamhaus.org", answers=_ZEN),
    Zone("zen.dq.spamhaus.net", answers=_ZEN),
    Zone("dbl.spamhaus.org", of_domains=True, answers=_DBL, lists_hosts=True),
    Zone("dbl.dq.spamhaus.net", of_domains=True, answers=_DBL, lists_hosts=True),
    Zone(
        "multi.surbl.org",
        of_domains=True,
        answers=_SURBL,
        lists_hosts=True,
        lists_numeric_hosts=True,
    ),
    Zone("multi.uribl.com", of_domains=True, answers=_URIBL, lists_numeric_hosts=True),
)
_OPERATORS = {
    "Abusix": "abusix.zone",
    "Barracuda": "barracudacentral.org",
    "blocklist.de": "blocklist.de",
    "Mailspike": "mailspike.net mailspike.org",
    "Sender Score": "senderscore.com",
    "SORBS": "sorbs.net",
    "Spam Eating Monkey": "spameatingmonkey.net",
    "Spamhaus": "spamhaus.org spamhaus.net abuseat.org",
    "SpamRATS": "spamrats.com",
    "SURBL": "surbl.org",
    "UCEPROTECT": "uceprotect.net backscatterer.org",
    "URIBL": "uribl.com",
}
_ALLOW_LISTS = (
    "dnswl.org wl.mailspike.net swl.spamhaus.org dwl.spamhaus.org white.uribl.com iadb.isipp.com"
    " white.mail.abusix.zone sa-trusted.bondedsender.org sa-accredit.habeas.com dnswl.spfbl.net"
    " wl.0spam.org ips.whitelisted.org"
)
_MIXED_LISTS = "rep.mailspike.net hostkarma.junkemailfilter.com score.spfbl.net"
_SCORES = "score.senderscore.com"  # Its subzone `bl.` is a plain block list.
_ERRORS = {
    "127.0.0.1": "it refuses our queries, or lists everything",
    "127.255.255.252": "the zone's name is mistyped",
    "127.255.255.254": "it refuses queries through a public resolver; run one of your own",
    "127.255.255.255": "we have sent it too many queries",
}
_FILTER = re.compile(
    r"(127\.\d+\.\d+)\.(?:(\d{1,3})|\[((?:\d{1,3}(?:\.\.\d{1,3})?(?:;|(?=\])))+)\])"
)


def zones_of(settings: Dnsbl) -> list[Zone]:
    zones = [_zone(text, False) for text in settings.zones]
    return zones + [_zone(text, True) for text in settings.domain_zones]


async def listing(resolver: Resolver, zone: Zone, subject: IPAddress | str) -> Listing | None:
    """Why the zone lists a client or a domain, if it does. Raises ListUnusable or DnsFailure."""
    return _listing(zone, await _answers(resolver, zone, subject, fresh=False))


async def zone_problem(resolver: Resolver, zone: Zone) -> str | None:
    """Why the zone must not be used, by the test of RFC 5782 section 5; None if it is sound."""
    never = "invalid" if zone.of_domains else IPv4Address("127.0.0.1")
    try:
        answers = await _answers(resolver, zone, never, fresh=True)
    except ListUnusable as error:
        return str(error)
    except DnsFailure as error:
        return str(error).replace(zone.name, zone.label)
    if _listing(zone, answers) if zone.uses_loopback else answers:
        return "it lists what no list may hold, so it may list everything"
    return None


async def zone_warning(resolver: Resolver, zone: Zone) -> str | None:
    """A warning if the zone lacks its test entry. Many working ones do, so it stays in use."""
    always = "test" if zone.of_domains else IPv4Address("127.0.0.2")
    with suppress(ListUnusable, DnsFailure):
        if await _answers(resolver, zone, always, fresh=False):
            return None
    return "it lacks the test entry that every list should hold; is its name right?"


def _listing(zone: Zone, answers: list[str]) -> Listing | None:
    if not zone.answers:
        return Listing(answers[0]) if answers else None
    listings = [zone.answers[answer] for answer in answers if answer in zone.answers]
    return min(listings, key=lambda found: found.weak, default=None)


async def _answers(
    resolver: Resolver, zone: Zone, subject: IPAddress | str, fresh: bool
) -> list[str]:
    if not isinstance(subject, str):
        address = getattr(subject, "ipv4_mapped", None) or subject
        subject = address.reverse_pointer.rsplit(".", 2)[0]
    answers = sorted(await resolver.lookup(f"{subject}.{zone.name}", "A", fresh=fresh))
    for answer in answers:
        if answer == "127.0.0.1" and zone.uses_loopback:
            continue
        if answer in _ERRORS or answer.startswith("127.255.255.") or not answer.startswith("127."):
            meaning = _ERRORS.get(answer, "that is no listing, so the list may have closed")
            raise ListUnusable(f"it answers {answer}: {meaning}")
    return answers


def _zone(text: str, of_domains: bool) -> Zone:
    written, _, chosen = text.replace(" ", "").partition("=")
    name = dns_name(written)
    if not name or not re.fullmatch(r"[\w-]+(\.[\w-]+)+", name):
        raise InputError(f"dnsbl: {text!r} is not a zone such as bl.example.net")
    if _under(name, _ALLOW_LISTS):
        raise InputError(f"dnsbl: {name} lists good senders, so it cannot serve as a block list")
    if not chosen and (_under(name, _MIXED_LISTS) or name == _SCORES):
        raise InputError(
            f"dnsbl: {name} lists good senders too; name the answers that mean spam, "
            "as in ZONE=127.0.0.[2..4]"
        )
    known = next((zone for zone in _WELL_KNOWN if _under(name, zone.name)), None)
    zone = replace(known, name=name) if known else Zone(name, of_domains)
    if not chosen:
        return zone
    answers = {each: zone.answers.get(each, Listing(each)) for each in _chosen_answers(chosen)}
    return replace(zone, answers=answers, uses_loopback=not known)


def _under(name: str, domains: str) -> bool:
    return any(f".{name}".endswith(f".{domain}") for domain in domains.split())


def _chosen_answers(text: str) -> list[str]:
    """Expand a filter in Postfix's syntax: `127.0.0.2`, or `127.0.0.[2..4;9]`."""
    answers = []
    if match := _FILTER.fullmatch(text):
        for span in filter(None, (match[2] or match[3]).split(";")):
            first, _, last = span.partition("..")
            answers += [f"{match[1]}.{n}" for n in range(int(first), int(last or first) + 1)]
    if not answers:
        raise InputError(f"dnsbl: {text!r} is not an answer such as 127.0.0.2 or 127.0.0.[2..4;9]")
    return answers
