"""A brand or an authority that is named by a mail which it did not send."""

import re
from collections.abc import Iterator

from proxy.findings import Code, Finding
from proxy.i18n import N_
from proxy.mail import Message
from proxy.stages import groups, provenance
from proxy.stages.base import Case
from proxy.stages.reputation.brands import Brands, words_of
from proxy.stages.reputation.hosts import seem_related
from proxy.stages.reputation.sender import Sender, envelope_domain, has_travelled
from proxy.stages.reputation.services import ServiceKind, services_of

BRAND_NAME = Code(
    "FORGERY_BRAND_NAME",
    N_("The sender uses the name of a well-known organisation, but not its address."),
    estimate=0.97,
    group=groups.IDENTITY,
    excused_by=provenance.CORRESPONDENT,
)
BRAND_MENTION = Code(
    "FORGERY_BRAND_MENTION",
    N_("The sender's name includes a well-known organisation, but the address is not theirs."),
    estimate=0.85,
    group=groups.IDENTITY,
    excused_by=provenance.CORRESPONDENT,
)
BRAND_SUBJECT = Code(
    "FORGERY_BRAND_SUBJECT",
    N_("The subject reads like a notice from a well-known organisation, which did not send it."),
    estimate=0.88,
    group=groups.ACCOUNT_THREAT,
    excused_by=provenance.CORRESPONDENT | provenance.OWN_SITE,
)
BRAND_UNSIGNED = Code(
    "FORGERY_BRAND_UNSIGNED",
    N_("The mail has a well-known organisation's address, but came unsigned from somewhere else."),
    estimate=0.9,
    group=groups.UNSOUND_SENDER,
    excused_by=provenance.PROVEN_ORIGIN | provenance.OWN_SITE,
    needs_arrival=True,
)
OFFICE_FREE_MAIL = Code(
    "FORGERY_OFFICE_FREE_MAIL",
    N_("The sender poses as a bank, a shop or a support desk, but uses a free mail address."),
    estimate=0.88,
    group=groups.IDENTITY,
    excused_by=provenance.CORRESPONDENT,
)

_OFFICE = re.compile(
    r"\b(?:support|suporte|soporte|atendimento|help ?desk|security|billing|administrator|payroll"
    r"|rewards|verification|invoice|banco|bank of|central bank|customer (?:care|service))\b"
    r"|管理员|安全中心|财务部|人事部|人力资源部|系统通知|银行$",
    re.IGNORECASE,
)

_RECEIPT = re.compile(
    r"order ?confirm|thanks? (?:you )?for your (?:order|purchase)|subscription (?:\w+ ){0,2}renew"
    r"|(?:payment|transaction|purchase) (?:\w+ ){0,2}(?:successful|processed)",
    re.IGNORECASE,
)
# Shops and news name brands all the time. Only the brand itself has reason to say these things.
_NOTICE = re.compile(
    r"\b(?:suspen[ds]|(?:b|un)?locked|restricted|disabled|deactivat|on hold|verif(?:y|ication)"
    r"|unusual|expired|declined|(?:action|update) required|undeliver|(?:have|ve) won|winner"
    r"|gesperrt|bloquead|bloque|expira)"
    r"|冻结|异常|验证|核实|停用|暂停|失效|过期|锁定|退税|退款|欠费|逾期|失败|中奖|补贴|未缴",
    re.IGNORECASE,
)
_TO_THE_READER = re.compile(r"\b(?:your?|ihre?|seus?|sua|votre|uw)\b|[您你]", re.IGNORECASE)
_TAG_OPENERS = ("[", "【", "〔", "「")


def findings(case: Case, sender: Sender, brands: Brands) -> Iterator[Finding]:
    if claim := sender.impersonated:
        code = BRAND_NAME if claim.whole else BRAND_MENTION
        yield code.found(f"{claim.title} -> {sender.host}")
    elif sender.owners:
        if not _is_from_owner(case, sender, brands):
            yield BRAND_UNSIGNED.found(f"{sender.host} -> {envelope_domain(case)}")
    elif not sender.established and not sender.speaks_for_another:
        if sender.free_mail and (pose := _office(case.message, sender)):
            yield OFFICE_FREE_MAIL.found(f"{pose} -> {sender.host}")
        yield from _in_subject(case.message, sender, brands)


def _office(message: Message, sender: Sender) -> str | None:
    if "@" not in sender.name and _OFFICE.search(sender.name):
        return sender.name
    receipt = _RECEIPT.search(message.normal_subject[:200])
    return receipt[0] if receipt else None


def _is_from_owner(case: Case, sender: Sender, brands: Brands) -> bool:
    """Whether nothing says that the brand's address is forged. Without DNS, the envelope may."""
    facts, envelope = provenance.provenance_of(case), envelope_domain(case)
    if facts.author_proven or not sender.claim or not has_travelled(case):
        return True
    if facts.author_unproven or not facts.author_unchecked:
        return False
    its_own = seem_related(envelope, sender.domain) or set(brands.owners(envelope)) & set(
        sender.owners
    )
    return bool(not envelope or its_own or ServiceKind.MAILING in services_of(envelope))


def _in_subject(message: Message, sender: Sender, brands: Brands) -> Iterator[Finding]:
    subject = message.normal_subject[:300]
    if not _NOTICE.search(subject):
        return
    for mention in brands.mentions(words_of(subject)):
        tagged = not mention.before and subject.startswith(_TAG_OPENERS)
        account = mention.after[:1] in (["account"], ["id"], ["wallet"], ["帐"], ["账"])
        # A brand's own notice begins with its name, or speaks of "your Brand".
        near = not mention.before or _TO_THE_READER.search(" ".join(mention.before[-3:]))
        addressed = near and _TO_THE_READER.search(subject) and (account or not mention.ordinary)
        if (tagged or addressed) and mention.name not in sender.domain:
            yield BRAND_SUBJECT.found(f"{mention.title} -> {sender.host}")
            return
