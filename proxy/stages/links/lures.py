"""How a mail's links work together to get a click."""

import re
from collections.abc import Iterator

from proxy.findings import Finding
from proxy.mail import Address, LinkSource
from proxy.stages.base import Case
from proxy.stages.links import codes
from proxy.stages.links.context import Context, Target
from proxy.stages.reputation.brands import words_of
from proxy.stages.reputation.sender import envelope_domain, is_department
from proxy.stages.reputation.services import OPEN_TO_ALL, ServiceKind, is_free_mail

_SIGN_IN = re.compile(
    r"\b(?:verify|validate|confirm|update|restore|reactivate|unlock|secure|keep|upgrade)\b.{0,20}"
    r"\b(?:account|password|wallet|identity|payment|billing|mailbox)"
    r"|\brelease\b.{0,20}\b(?:messages?|e?mails?)"
    r"|(?:验证|驗證|升级|升級|激活|恢复|恢復|解冻|解凍|保留|更新).{0,6}(?:[账帐帳][户戶号號]|密[码碼]|[邮郵信]箱|身[份分])",
    re.IGNORECASE,
)
_UNSUBSCRIBE = re.compile(r"unsubscribe|opt.?out|abmelden|d[ée]sabonn|afmelden|退订|退訂", re.I)
_SENDERS_FIELDS = ("reply-to", "list-unsubscribe", "dkim-signature")
_COPYRIGHT = re.compile(
    r"(?:©|\(c\)|copyright|版权所有)[\W\d]{0,16}([^\n.,|]{2,40})", re.IGNORECASE
)
_ADDRESS_SHOWN = re.compile(r"\w\.\w\w")
# A club may well use a form on a user's page for unsubscribing.
_NEVER_UNSUBSCRIBES = OPEN_TO_ALL - {ServiceKind.USER_PAGES}
_SERIAL_DIGITS = 6
_LITTLE_TEXT = 200


def findings(context: Context) -> Iterator[Finding]:
    if not context.third_party:
        yield from _consistency(context)
    if context.conversation or context.links_own_domain:
        return
    anchors = [target for target in context.targets if target.link.source == LinkSource.HTML]
    if third_party := [target for target in anchors if target.third_party]:
        yield from _third_party_sites(third_party, context)
        yield from _false_unsubscribe(third_party)
    if (
        context.third_party
        and not context.sender.speaks_for_another
        and (brand := _brand_named(context))
    ):
        yield context.third_party[0].finding(codes.OFF_BRAND, brand)
    if anchors:
        yield from _free_mail_buttons(anchors, context)


def _consistency(context: Context) -> Iterator[Finding]:
    sender = context.sender
    if sender.owners and context.links_own_domain:
        yield codes.ALL_OWN.found(sender.domain)
        return
    # Anyone can rent a click counter, so it stands for the sender's site only in a newsletter.
    own = context.links_own_domain or (
        "list-unsubscribe" in context.message.headers.by_name
        and any(target.host.counts_clicks for target in context.targets)
    )
    if own and sender.named_as_domain and not context.hosts.describe(sender.host).imitation:
        yield codes.OWN_NAME.found(sender.domain)


def _service_fields(case: Case) -> str:
    """The fields in which a service that sends for a customer leaves its own domain."""
    fields = (case.message.headers.raw(name)[:500] for name in _SENDERS_FIELDS)
    return " ".join((envelope_domain(case), *fields)).lower()


def _third_party_sites(third_party: list[Target], context: Context) -> Iterator[Finding]:
    if not context.sender.established:
        for target in third_party:
            label, domain = target.link.label[:80], target.host.domain
            if _SIGN_IN.search(label) and domain not in context.case.derived(_service_fields):
                yield target.finding(codes.SIGN_IN_ELSEWHERE, label)
                break
    if context.many_domains or any(_is_home_page(target) for target in third_party):
        return
    message = context.message
    if len(message.text) < _LITTLE_TEXT and (banner := next(filter(_is_banner, third_party), None)):
        yield banner.finding(codes.ONLY_PICTURE)
    # A person's mail program writes a plain text beside the HTML.
    web = [target for target in context.targets if target.url.host]
    bulk = not message.plain_text and any(map(_is_bait, third_party))
    # From a brand's own address, OFF_BRAND reports this same fact.
    signed = context.sender.domain in message.headers.raw("dkim-signature")
    if not bulk or (context.sender.owners and signed and _brand_named(context)):
        return
    service_fields = context.case.derived(_service_fields)
    if all(target.third_party and target.host.domain not in service_fields for target in web):
        host = third_party[0].url.host
        yield codes.UNRELATED.found(f"{context.sender.host} -> {host}", hosts=(host,))


def _is_home_page(target: Target) -> bool:
    """Whether it is an ordinary site's home page, as behind the logo in a person's signature."""
    url, host = target.url, target.host
    front = url.path in ("", "/") and not url.query and not url.fragment
    return front and not (url.ip or host.services or host.random or host.imitation)


def _is_banner(target: Target) -> bool:
    """Whether it is a linked picture other than a logo, which would lead to a home page."""
    return target.link.picture_only and len(target.url.path + target.url.fragment) > 1


def _is_bait(target: Target) -> bool:
    """Whether it is a banner, or a button that shows no address and hides a serial number."""
    link, url = target.link, target.url
    if _is_banner(target):
        return True
    serial = sum(map(str.isdigit, f"{url.path}{url.query}{url.fragment}"[:200])) >= _SERIAL_DIGITS
    return serial and not _ADDRESS_SHOWN.search(link.label[:200])


def _brand_named(context: Context) -> str | None:
    """The brand that the mail is in the name of: as its sender, its heading or its copyright."""
    claim = context.sender.claim
    if claim and claim.whole:
        return claim.title
    text = context.message.normal_text
    lines, end = [text[:60].partition("\n")[0]], text[-1500:]
    if notice := _COPYRIGHT.search(end):
        lines.append(notice[1])
    for line in lines:
        for mention in context.hosts.brands.mentions(words_of(line)):
            if is_department((*mention.before, *mention.after)):
                return mention.title
    return None


def _false_unsubscribe(third_party: list[Target]) -> Iterator[Finding]:
    """Report an unsubscribe link that leads to an anonymous host, or where a picture leads."""
    pictures = {target.link.href for target in third_party if target.link.picture_only}
    for target in third_party:
        if _UNSUBSCRIBE.search(target.link.label[:80]):
            anybodys = target.url.ip or not target.host.services.isdisjoint(_NEVER_UNSUBSCRIBES)
            if anybodys or target.link.href in pictures:
                yield target.finding(codes.FALSE_UNSUBSCRIBE)
                return


def _free_mail_buttons(anchors: list[Target], context: Context) -> Iterator[Finding]:
    for target in anchors:
        if target.url.scheme == "mailto" and "@" not in target.link.label:
            address, _, fields = target.url.path[:500].partition("?")
            elsewhere = address.lower() != context.message.author.address
            if elsewhere and fields and is_free_mail(Address("", address).domain):
                yield codes.FREE_MAIL_BUTTON.found(f"{target.link.label[:60]} -> {address}")
                return
