"""How a mail's links work together to get a click."""

import re
from collections.abc import Iterator

from proxy.findings import Finding
from proxy.mail import Address, LinkSource
from proxy.stages.known.services import is_free_mail
from proxy.stages.links import codes
from proxy.stages.links.context import Context, Target

_SIGN_IN = re.compile(
    r"\b(?:verify|validate|confirm|update|restore|reactivate|unlock|secure|keep|upgrade)\b.{0,20}"
    r"\b(?:account|password|wallet|identity|payment|billing|mailbox)"
    r"|\brelease\b.{0,20}\b(?:messages?|e?mails?)"
    r"|(?:验证|驗證|升级|升級|激活|恢复|恢復|解冻|解凍|保留|更新).{0,6}(?:[账帐帳][户戶号號]|密[码碼]|[邮郵信]箱|身[份分])",
    re.IGNORECASE,
)
_UNSUBSCRIBE = re.compile(r"unsubscribe|opt.?out|abmelden|d[ée]sabonn|afmelden|退订|退訂", re.I)
_LITTLE_TEXT = 200


def findings(context: Context) -> Iterator[Finding]:
    if context.conversation:
        return
    anchors = [target for target in context.targets if target.link.source == LinkSource.HTML]
    strange = [target for target in anchors if target.strange]
    if strange and not context.rooted:
        yield from _strange_sites(strange, context)
    yield from _off_brand(context)
    yield from _false_unsubscribe(anchors)
    yield from _free_mail_buttons(anchors, context)


def _strange_sites(strange: list[Target], context: Context) -> Iterator[Finding]:
    if not context.sender.established:
        for target in strange:
            if _SIGN_IN.search(target.link.label[:80]):
                yield codes.SIGN_IN_ELSEWHERE.found(
                    f"{target.link.label[:80]} -> {target.url.host}"
                )
                break
    pictured = next((target for target in strange if target.link.picture_only), None)
    if pictured and len(context.message.text) < _LITTLE_TEXT:
        yield codes.ONLY_PICTURE.found(pictured.url.host)


def _off_brand(context: Context) -> Iterator[Finding]:
    sender = context.sender
    claim = sender.claim
    if not claim or not claim.whole or sender.speaks_for_another or context.rooted:
        return
    if strange := next((target for target in context.targets if target.strange), None):
        yield codes.OFF_BRAND.found(f"{claim.brand.title} -> {strange.url.host}")


def _false_unsubscribe(anchors: list[Target]) -> Iterator[Finding]:
    """A mail of a few links, in which one address is behind both the offer and the way out."""
    if not 1 < len(anchors) < 12:
        return
    leaving = {
        t.link.href for t in anchors if t.url.host and _UNSUBSCRIBE.search(t.link.label[:80])
    }
    for target in anchors:
        link = target.link
        if link.href in leaving and link.picture_only:
            yield codes.FALSE_UNSUBSCRIBE.found(target.url.host)
            return


def _free_mail_buttons(anchors: list[Target], context: Context) -> Iterator[Finding]:
    if context.rooted or context.sender.free_mail:
        return
    for target in anchors:
        if target.url.scheme == "mailto" and "@" not in target.link.label:
            address, _, fields = target.url.path[:500].partition("?")
            if "subject=" in fields.lower() and is_free_mail(Address("", address).domain):
                yield codes.FREE_MAIL_BUTTON.found(f"{target.link.label[:60]} -> {address}")
                return
