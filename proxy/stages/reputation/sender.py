"""What a mail says of its sender, worked out once for the stages that compare it with the rest."""

import re
from collections.abc import Iterable
from dataclasses import dataclass
from itertools import accumulate

from proxy.envelope import domain_of
from proxy.mail import Address
from proxy.mail.domains import MAX_HOST, registrable_domain
from proxy.mail.normalise import normalise
from proxy.settings import Settings
from proxy.stages.base import Case
from proxy.stages.provenance import provenance_of
from proxy.stages.reputation.brands import Brand, Brands, Mention, load_brands, words_of
from proxy.stages.reputation.hosts import is_government, seem_related
from proxy.stages.reputation.services import ServiceKind, is_free_mail, is_lent, services_of

# What an organisation puts beside its name, in the languages in which brands are most imitated.
_DEPARTMENT = re.compile(
    "(?:account|admin|administrator|alert|app|assistance|bank|banking|billing|business|card|care"
    "|center|centre|claim|client|cloud|co|com|confirmation|congratulations|corp|corporation|courier"
    "|customer|delivery|department|dept|desk|do|drive|email|express|gift|global|help|id|inc|info"
    "|international|invoice|live|llc|login|ltd|mail|member|membership|message|net|no|not|notice"
    "|notification|office|official|online|order|package|parcel|pay|payment|prime|protection|refund"
    "|renewal|reply|reward|secure|security|service|shipment|shipping|storage|store|subscription"
    "|support|survey|system|tax|team|tech|the|tracking|tm|uk|update|us|usa|verification|wallet"
    "|winner|de|gutschein|kunden|konto|paket|sicherheit|banco|cliente|atendimento|aviso|suporte"
    "|importante|sa|thank|you|from|with|plc|group|mobile|aktion|nachricht|von"
    "|soporte|equipe|compte|klanten|jp|japan|cn|tw|hk|fr|br|s|[0-9]"
    "|中国|台湾|香港|官方|客服|客户|服务|中心|团队|安全|通知|系统|管理员|账户|帐户|账号|帐号|会员|信用卡"
    "|银行|网上|网路|网络|电子|账单|帐单|支付|商城|购物|快递|邮箱|邮件|提醒|股份|有限|公司|集团|部)*"
)
_ON_BEHALF = re.compile(r"\b(?:via|on behalf of|through)\b|通过|透过|代表", re.IGNORECASE)
_AFFILIATION = re.compile(r"\w+\.?,? \w.*(?:[(\[@|,]| (?:at|from|-|–) )")
# A provider of free mail keeps these names for itself; the roles only in its main domain.
_MAIL_SYSTEM = re.compile(r"postmaster|mailer-daemon|microsoftexchange\w{32}")
_PROVIDER_ROLE = re.compile(r"no-?reply|10000")
_ROBOT = re.compile(r"no.?reply|not.?reply|notif|jira|confluence|^git|comment|calendar|ticket")
_AT_HOST = re.compile(r"@([\w.-]+)")
_NAME_WORDS = 8
_ANONYMOUS = (ServiceKind.CHEAP_ENDING, ServiceKind.THROWAWAY)


@dataclass(frozen=True, slots=True)
class Claim:
    """A brand in the sender's name."""

    brand: Brand
    title: str
    whole: bool
    """The name is the brand's, with at most a department beside it."""


@dataclass(frozen=True, slots=True)
class Sender:
    """What the From field says, and what is known of its domain."""

    name: str
    """The display name, normalised."""
    host: str
    domain: str
    services: frozenset[ServiceKind]
    free_mail: bool
    owners: tuple[Brand, ...]
    """The brands whose domain it writes from."""
    is_genuine: bool
    """From is proven, or could not be checked."""
    established: bool
    """It is genuine, and writes from a brand's or a government's domain."""
    government: bool
    speaks_for_another: bool
    """It is a known list or an address mask, which puts its address under others' names."""
    claim: Claim | None
    name_is_borrowed: bool
    """The name says nothing of the domain: it is at free mail, an address, or another's brand."""

    @property
    def named_as_domain(self) -> bool:
        """Whether the name makes up most of the domain: Harbour Books, harbourbooks.example."""
        if self.name_is_borrowed or not self.services.isdisjoint(_ANONYMOUS):
            return False
        label = self.domain.partition(".")[0].replace("-", "")
        words = words_of(self.name)[:_NAME_WORDS]
        for start in range(len(words)):
            for run in accumulate(words[start:]):
                if run not in label:
                    break
                if 2 * len(run) > len(label):
                    return not is_department([label])
        return False

    @property
    def impersonated(self) -> Claim | None:
        claim = self.claim
        if not claim or self.speaks_for_another:
            return None
        if claim.brand in self.owners:
            return None  # If From is forged, the checks of its origin say so.
        if not self.established:
            return claim
        # A listed domain clears only its own brand, but one authority may write for another.
        for_authority = self.government and claim.brand.official
        return claim if claim.whole and not for_authority else None


def brands_of(settings: Settings) -> Brands:
    return load_brands(tuple(settings.forgery.brand_files))


def sender_of(case: Case) -> Sender:
    """Describe the mail's sender. For `case.derived`."""
    written, address = case.message.author
    author, brands = Address(written[:200], address[-MAX_HOST:]), brands_of(case.site.settings)
    facts = provenance_of(case)
    name, host = (
        author.name if author.name.isascii() else normalise(author.name).text,
        author.domain,
    )
    # Anyone can write from a name that is lent out, or that nobody has registered.
    anybodys = is_lent(host) or host in facts.authentication.missing_domains
    services, government = services_of(host), is_government(host)
    owners = () if anybodys else brands.owners(host)
    at_provider = bool(services) and is_free_mail(host)
    free_mail = at_provider and not _is_providers_own(author)
    # Without DNS nothing can be proven, and From's domain is taken as it stands.
    is_genuine = facts.author_proven or facts.author_unchecked
    # A well-known domain can prove its mail, so its name counts for nothing where it did not.
    vouched = is_genuine and not facts.author_unproven
    well_known = not free_mail and not anybodys and (at_provider or bool(owners) or government)
    relayed = facts.is_known_list or (vouched and ServiceKind.ADDRESS_MASK in services)
    claim, mentions = None, []
    if name and (mentions := brands.mentions(words_of(_without_free_mail(name)))):
        claims = (_claim(mention, name, author, free_mail, owners) for mention in mentions)
        claim = max(filter(None, claims), key=lambda claim: claim.whole, default=None)
    return Sender(
        name=name,
        host=host,
        domain=registrable_domain(host),
        services=services,
        free_mail=free_mail,
        owners=() if free_mail else owners,
        is_genuine=is_genuine,
        established=vouched and well_known,
        government=government,
        speaks_for_another=relayed,
        claim=claim,
        name_is_borrowed=free_mail or "@" in name or (bool(mentions) and not owners),
    )


def envelope_domain(case: Case) -> str:
    return registrable_domain(domain_of(case.origin.sender or ""))


def envelope_differs(case: Case) -> bool:
    """Whether the envelope sender is at a domain that has nothing to do with From."""
    envelope, author = envelope_domain(case), registrable_domain(case.message.author.domain)
    return bool(envelope and author) and not seem_related(envelope, author)


def has_travelled(case: Case) -> bool:
    """Whether it was sent as it stands, unlike a draft or a forward that was rebuilt from text."""
    return "received" in case.message.headers.by_name or case.envelope.sender is not None


def is_robot(address: Address) -> bool:
    """Whether it is a ticket system or the like, which writes under the names of its users."""
    return bool(_ROBOT.search(address.local_part[:100]))


def is_department(words: Iterable[str]) -> bool:
    """Whether these words name no one in particular, as `Customer Support` does not."""
    joined = "".join(words)
    return len(joined) < 60 and bool(_DEPARTMENT.fullmatch(joined))


def _is_providers_own(address: Address) -> bool:
    if _PROVIDER_ROLE.fullmatch(address.local_part):
        return address.domain == registrable_domain(address.domain)
    return bool(_MAIL_SYSTEM.fullmatch(address.local_part))


def _without_free_mail(name: str) -> str:
    """Drop free mail domains from a name: `given@gmail.com` does not claim to be Google."""
    if "@" not in name:
        return name
    return _AT_HOST.sub(lambda at: "" if is_free_mail(at[1].lower()) else at[0], name)


def _claim(
    mention: Mention, name: str, author: Address, free_mail: bool, owners: tuple[Brand, ...]
) -> Claim | None:
    # "via Mail" names nobody else, so it must not make a brand's name a mere mention.
    rest = tuple(word for word in (*mention.before, *mention.after) if word != "via")
    whole = is_department(rest)
    if mention.ordinary and (free_mail or mention.brand not in owners):
        # Chase may be a person, and Norton Security a locksmith with a domain to match.
        if not rest:
            person = free_mail or mention.name in author.local_part
            whole = not (person and mention.name.isascii() and name.istitle())
        namesake = mention.name in author.domain.replace("-", "") and not free_mail
        return Claim(mention.brand, mention.title, True) if whole and not namesake else None
    # Such as "Given Family (Microsoft)", or "Microsoft via Jobs" from jobs.example.
    employer = mention.before and _AFFILIATION.match(name)
    agent = _ON_BEHALF.search(name) and any(
        len(w) > 3 and w in author.domain for w in mention.after
    )
    if not whole and (employer or agent):
        return None
    return Claim(mention.brand, mention.title, whole)
