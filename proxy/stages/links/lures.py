"""How a mail's links work together to get a click."""

import re
from collections.abc import Iterator

from proxy.findings import Finding
from proxy.mail import Address, LinkSource
from proxy.stages.links import codes
from proxy.stages.links.context import CALL_TO_ACTION, Context, Target, asks_to_scan
from proxy.stages.provenance import provenance_of
from proxy.stages.reputation.brands import words_of
from proxy.stages.reputation.sender import is_department
from proxy.stages.reputation.services import OPEN_TO_ALL, ServiceKind, is_free_mail

_UNSUBSCRIBE = re.compile(r"unsubscribe|opt.?out|abmelden|d[ée]sabonn|afmelden|退订|退訂", re.I)
_COPYRIGHT = re.compile(
    r"(?:©|\(c\)|copyright|版权所有)[\W\d]{0,16}([^\n.,|]{2,40})", re.IGNORECASE
)
_ADDRESS_SHOWN = re.compile(r"\w\.\w\w")
# A club may well use a form on a user's page for unsubscribing.
_NEVER_UNSUBSCRIBES = OPEN_TO_ALL - {ServiceKind.USER_PAGES}
_DATE = re.compile(r"/20[0-3]\d(?:[/-]?[01]\d(?:[/-]?[0-3]\d)?)?(?!\d)")
_SERIAL_DIGITS = 6
_DOCUMENT_LINKS = 20
_LITTLE_TEXT = 200
_PAGES_OF_A_LURE = 6
_PICTURES_OF_A_LURE = 4
# A shop's receipt comes from one domain and shows the order at another: its own, or its platform's.
_ORDER_PAGE = re.compile(r"/(?:(?:view-)?orders?|order[-_]?(?:status|details?)|receipts?)(?:/|$)")


def findings(context: Context) -> Iterator[Finding]:
    if not context.third_party and not _document_leads_away(context):
        yield from _consistency(context)
    anchors = [target for target in context.targets if target.link.source == LinkSource.HTML]
    prominent = list(filter(context.is_prominent, context.third_party))
    if buttons := [target for target in prominent if target.link.source == LinkSource.HTML]:
        yield from _third_party_sites(buttons, context)
        yield from _false_unsubscribe(buttons)
    if prominent and not context.sender.speaks_for_another and (brand := _brand_named(context)):
        yield prominent[0].finding(codes.OFF_BRAND, brand)
    yield from _free_mail_buttons(anchors, context)


def _document_leads_away(context: Context) -> bool:
    """Whether a document calls the reader to a stranger's site, behind a harmless body."""
    return any(
        Context(context.case, document.links[:_DOCUMENT_LINKS], context.hosts).third_party
        for document in context.message.documents
        if document.links and (CALL_TO_ACTION.search(document.text) or asks_to_scan(document.text))
    )


def _consistency(context: Context) -> Iterator[Finding]:
    sender, proven = context.sender, provenance_of(context.case).author_proven
    visible = [target for target in context.targets if target.is_visible]
    links_own_site = any(target.senders_own for target in visible)
    if sender.is_genuine and sender.owners and links_own_site:
        yield (codes.ALL_OWN if proven else codes.ALL_OWN_UNCHECKED).found(sender.domain)
    elif (
        sender.is_genuine
        and (links_own_site or any(target.host.counts_clicks for target in visible))
        and sender.named_as_domain
        and not context.hosts.describe(sender.host).imitation
    ):
        yield (codes.OWN_NAME if proven else codes.OWN_NAME_UNCHECKED).found(sender.domain)


def _third_party_sites(buttons: list[Target], context: Context) -> Iterator[Finding]:
    if not context.sender.established:
        for target in buttons:
            if context.calls_to_action(target):
                yield target.finding(codes.SIGN_IN_ELSEWHERE, target.link.label[:80])
                break
    banners = list(filter(_is_banner, buttons))
    # A shop's catalogue has little text too, but each of its pictures leads to another page.
    is_catalogue = len({banner.link.href for banner in banners}) > _PICTURES_OF_A_LURE
    if banners and not is_catalogue and len(context.message.text) < _LITTLE_TEXT:
        yield banners[0].finding(codes.ONLY_PICTURE)
        return  # UNRELATED would report the same picture.
    # From a brand's own address, OFF_BRAND reports this same fact.
    if context.sender.owners and _brand_named(context):
        return
    # A newsletter leads to many pages of a site, and a lure to a few.
    few = (each for each in buttons if context.links_to[each.host.domain] <= _PAGES_OF_A_LURE)
    if bait := next(filter(_is_bait, few), None):
        host = bait.url.host
        yield codes.UNRELATED.found(f"{context.sender.host} -> {host}", hosts=(host,))


def _is_banner(target: Target) -> bool:
    """Whether it is a linked picture that leads neither to a home page nor to a larger picture."""
    url = target.url
    enlarges = url.path.lower().endswith((".png", ".jpg", ".jpeg", ".webp")) and not url.query
    return target.link.picture_only and len(url.path + url.fragment) > 1 and not enlarges


def _is_bait(target: Target) -> bool:
    """Whether it is a banner, or a button that shows no address and hides a serial number."""
    link, url = target.link, target.url
    if _is_banner(target):
        return True
    if _ORDER_PAGE.search(url.path[:200].lower()):
        return False  # Its number is the order's.
    rest = _DATE.sub("", f"{url.path}{url.query}{url.fragment}"[:200])
    serial = sum(map(str.isdigit, rest)) >= _SERIAL_DIGITS and not target.host.services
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
