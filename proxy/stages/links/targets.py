"""The checks of a single link: where it leads, and whether its label shows another place."""

import base64
import re
from collections.abc import Iterator
from dataclasses import replace
from urllib.parse import unquote

from proxy.findings import Finding
from proxy.mail import LinkSource
from proxy.mail.domains import MAX_HOST, public_suffix, unicode_host
from proxy.mail.labels import shown_address
from proxy.mail.urls import Url, split_url
from proxy.stages.links import codes
from proxy.stages.links.context import Context, Host, Target
from proxy.stages.links.unwrap import addresses_in, unwrap
from proxy.stages.provenance import provenance_of
from proxy.stages.reputation.hosts import can_exist, is_public, seem_related
from proxy.stages.reputation.lookalikes import Trick
from proxy.stages.reputation.sender import envelope_differs, envelope_domain
from proxy.stages.reputation.services import ServiceKind

_MAX_LENGTH = 4000
_IDLE_SCRIPT = re.compile(r"(?:void\(?0?\)?|returnfalse|#|window\.print\(\))?;*")
_INJECTION = re.compile(
    r"<\s*(?:script|iframe|svg|img\s)|\bon(?:error|load|mouseover|focus)\s*=|=\s*javascript:"
    r"|document\.(?:cookie|location|write)|\b(?:eval|atob)\(",
    re.IGNORECASE,
)
_INJECTION_MARK = re.compile(r"[<(]|%(?:25)?(?:3[cC]|28)|script|onerror|onload")
_SYSTEM_FOLDER = re.compile(
    r"/(?:wp-includes|\.well-known|wp-admin/(?:css|js|images|includes|maint|network|user)"
    r"|wp-content/(?:plugins|themes|languages|upgrade))/(?:.*/)?[^/.]*(?:\.php|\.html?)?$"
)
_PROGRAM_ENDINGS = (".exe", ".scr", ".pif", ".bat", ".cmd", ".vbs", ".hta", ".lnk", ".apk", ".msi")
_PAGE = re.compile(r"(?:\.s?html?|\.svg|/[^/.]*)$", re.IGNORECASE)
_REDIRECT_PARAMETER = re.compile(r"redir|goto|dest|target|return|next|^(?:ur[il]|link|to|[ru])$")
_TOKEN = re.compile(r"(?=[a-zA-Z]{0,20}\d)[a-zA-Z0-9]{24}|\d+/\d+/\d+|\.php\?")
_SHARING = re.compile(r"shar|intent|submit|/pin/|login|auth|sso|unsub", re.IGNORECASE)
# Real top-level domains that a reader takes for the ending of a file or of a name in a program.
_FILE_ENDING = re.compile(
    r"\.(?:ac|ai|am|bz|cab|cc|cf|data|do|ga|gs|in|inc|java|la|map|md|mk|ml|mm|mo|mobi|mov|name|new"
    r"|pl|pm|properties|ps|pub|py|rs|run|sh|so|st|sv|target|tf|zip)$"
)
_COUNTER_HOST = re.compile(
    r"(?:clicks?|links?|track|tracking|trk|e?mail|e[lm]?|url|go|[clrt]|ablinks?|news)\d*[.-].*\."
)
_COUNTER_PATH = re.compile(r"click|track|redir|/(?:c|r|l|go|ct|cl|cl0|l0|e3t|ss/c)/", re.IGNORECASE)
_SIGN_IN_PAGE = re.compile(r"log[io]n|sign[io]n|verif|secur|account|confirm|update|bank", re.I)
_TOKEN_LENGTH = 24


def findings(target: Target, context: Context) -> Iterator[Finding]:
    url, host, label = target.url, target.host, target.link.label
    if "." in label or "．" in label:
        yield from _mismatch(target, context)
    if not url.host:
        if _is_script(url):
            yield codes.SCRIPT.found(target.link.href[:80])
        return
    if _injects_script(url):
        yield target.finding(codes.SCRIPT_INJECTION)
    if url.userinfo and _misleads(target):
        yield target.finding(codes.USER_AT_HOST, f"{url.userinfo[:60]}@")
    if host.ours:
        return
    if url.ip:
        if url.ip.version == 4 and url.written_host != url.host:
            yield target.finding(codes.HOST_DISGUISED, url.written_host)
        if is_public(url.ip):
            yield target.finding(codes.IP_HOST)
    elif "%" in url.written_host and "xn--" not in url.host and can_exist(url.host):
        yield target.finding(codes.HOST_DISGUISED, url.written_host[:80])
    # The forgery stage reports From's own domain. Cited in passing, a host that borrows a brand's
    # name is often a partner's.
    imitation, is_from = host.imitation, host.domain == context.sender.domain
    cited = imitation and imitation.trick is Trick.BORROWED and not context.is_prominent(target)
    if imitation and not is_from and not cited:
        evidence = f"{imitation.original} -> {unicode_host(url.host)}"
        yield codes.LOOKALIKE.found(evidence, hosts=(url.host,))
    if not target.senders_own:
        yield from _hosting(target, context)


def _is_script(url: Url) -> bool:
    if url.scheme == "data":
        return not url.path.lower().startswith(("image/png", "image/gif", "image/jpeg", "text/cal"))
    return url.scheme in ("javascript", "vbscript") and not _IDLE_SCRIPT.fullmatch(
        url.path.replace(" ", "")
    )


def _injects_script(url: Url) -> bool:
    rest = f"{url.path}?{url.query}#{url.fragment}"[:_MAX_LENGTH]
    return bool(_INJECTION_MARK.search(rest) and _INJECTION.search(unquote(unquote(rest))))


def _misleads(target: Target) -> bool:
    """Whether `user@` in a link is a trick, and not a login or a mistyped mail address."""
    url = target.url
    if url.scheme == "ftp" or (target.senders_own and target.link.label.endswith("@" + url.host)):
        return False
    if target.link.source != LinkSource.TEXT:
        return True
    return any(mark in url.userinfo for mark in ".%") and target.host.domain not in url.userinfo


def _hosting(target: Target, context: Context) -> Iterator[Finding]:
    url, host = target.url, target.host
    suspect = context.is_prominent(target)
    if target.shortened:
        hidden = suspect and _is_hidden(target)
        yield target.finding(codes.SHORTENER_HIDDEN if hidden else codes.SHORTENER)
    elif suspect and (url.query or target.redirector) and (found := _redirect(target, context)):
        yield found
    if host.reputable:
        return
    stored_page = ServiceKind.FILE_STORE in host.services and _PAGE.search(url.path[-200:])
    if ServiceKind.THROWAWAY in host.services or stored_page:
        if suspect or (_is_hidden(target) and url.path.endswith(".html")):
            yield target.finding(codes.THROWAWAY_HOST)
    elif suspect and (host.random or ServiceKind.CHEAP_ENDING in host.services):
        yield target.finding(codes.THROWAWAY_DOMAIN)
    if _SYSTEM_FOLDER.search(url.path, 0, 300):
        yield codes.HIJACKED_SITE.found(url.host + url.path[:80])
    if url.path[-4:].lower() in _PROGRAM_ENDINGS:
        yield codes.PROGRAM.found(url.host + url.path[-80:])
    if url.fragment:
        # A shortener or a stored page is the same for all, so the fragment identifies the reader.
        relay = suspect and (target.shortened or stored_page) and _TOKEN.search(url.fragment[:500])
        if relay or _holds_recipient(url.fragment[:500], context):
            yield codes.SMUGGLED_DATA.found(f"{url.host}#{url.fragment[:40]}")


def _is_hidden(target: Target) -> bool:
    """Whether a label or button hides the host. A link that a person pastes shows it."""
    link = target.link
    return link.source != LinkSource.TEXT and target.url.host not in link.label.lower()


def _redirect(target: Target, context: Context) -> Finding | None:
    url = target.url
    if target.redirector:
        # A link that was copied out of a web mailer shows where it leads.
        hidden = url.host not in target.link.label and not context.sender.established
        unread = url.host == target.redirector
        suspect = hidden and (unread or target.third_party)
        return target.finding(codes.OPEN_REDIRECT, target.redirector) if suspect else None
    if target.host.counts_clicks or "=" not in url.query or _SHARING.search(url.path):
        return None
    for name, address in addresses_in(url.query).items():
        onward = context.hosts.describe(host := split_url(address).host[-MAX_HOST:])
        elsewhere = onward.domain != target.host.domain and not context.is_senders(onward.domain)
        if host and elsewhere and not onward.reputable and _REDIRECT_PARAMETER.search(name):
            return codes.OPEN_REDIRECT.found(f"{url.host} -> {host}", hosts=(host,))
    return None


def _holds_recipient(fragment: str, context: Context) -> bool:
    """Whether the fragment holds a recipient's address, which only a page's script can read."""
    for recipient in context.message.to[:3]:
        address = recipient.address[:320]
        encoded = base64.b64encode(address.encode(errors="replace")).decode().rstrip("=")
        if "@" in address and (address in unquote(fragment).lower() or encoded in fragment):
            return True
    return False


def _mismatch(target: Target, context: Context) -> Iterator[Finding]:
    shown = _shown_address(target, context)
    if not shown or not target.url.host or shown.host == target.url.host:
        return
    seen, real = context.hosts.describe(shown.host), target.host
    if ServiceKind.USER_PAGES in seen.services:  # A reader trusts it for its owner's name.
        seen = replace(seen, owners=context.hosts.brands.owners(shown.host))
    same_brand = any(brand in real.owners for brand in seen.owners)
    if seen.domain == real.domain or same_brand or real.ours or shown.host == target.link.host:
        return
    evidence = f"{unicode_host(shown.host)} -> {unicode_host(target.url.host)}"
    shows_author = _is_authors(seen, context)
    is_proven = provenance_of(context.case).author_proven
    related = (
        seem_related(seen.domain, real.domain) and seen.domain.isascii() and target.senders_own
    )
    if (shows_author and is_proven and not real.imitation) or _is_counted(
        shown, seen, target, context
    ):
        code = codes.TRACKED
    elif seen.owners or seen.ours:
        code = codes.BRAND_MISMATCH
    elif related and not real.imitation:
        code = codes.TRACKED
    else:
        code = codes.FROM_MISMATCH if shows_author else codes.MISMATCH
    yield code.found(evidence, hosts=(target.url.host,))
    # A mailing service that we do not list sends under its own domain too.
    may_be_service = _counter_signs(target) >= (3 if _is_sign_in_page(shown) else 2)
    borrowed = shows_author and code is not codes.TRACKED and not is_proven and not may_be_service
    if borrowed and envelope_differs(context.case):
        yield codes.FROM_BORROWED.found(f"{context.sender.host} -> {envelope_domain(context.case)}")


def _is_authors(host: Host, context: Context) -> bool:
    """Whether it is at From's domain. A provider's site does not belong to its users."""
    return host.domain == context.sender.domain and not context.sender.free_mail


def _is_sign_in_page(shown: Url) -> bool:
    return bool(_SIGN_IN_PAGE.search(shown.host + shown.path))


def _shown_address(target: Target, context: Context) -> Url | None:
    if not (shown := shown_address(target.link.label, target.url.host)):
        return None
    url = split_url(shown.text if shown.is_bare else shown.text.rstrip(".!?:;"))
    if shown.is_bare:
        file = _FILE_ENDING.search(url.host) and "." not in (public_suffix(url.host) or "")
        if file and not context.hosts.describe(url.host).reputable:
            return None
    elif shown.text.endswith(("...", "…")) and not url.path:
        return None  # Cut off within the host.
    if url.ip:
        return url if is_public(url.ip) else None
    return unwrap(url).url if can_exist(url.host) else None


def _is_counted(shown: Url, seen: Host, target: Target, context: Context) -> bool:
    """Whether the link passes the sender's click counter, or a mailing service's.

    A forger can give a link a counter's shape. So the shape counts for less where the address
    that is shown is worth more to a forger.
    """
    claim, url = context.sender.impersonated, target.url
    posing = claim and claim.whole and claim.brand in seen.owners
    if url.ip or (target.host.imitation and not posing):
        return False
    if target.host.counts_clicks and not posing:
        return True
    signs = _counter_signs(target)
    if posing:  # It may be the brand itself, writing from a domain that we do not list.
        return target.senders_own and signs >= 3
    shows_author = _is_authors(seen, context) and not target.senders_own
    if shows_author and _is_sign_in_page(shown):
        return False
    is_coveted = seen.owners or seen.ours or (shows_author and not context.sender.is_genuine)
    return signs >= (3 if is_coveted else 2)


def _counter_signs(target: Target) -> int:
    """How many of a click counter's four traits the link has."""
    url = target.url
    signs = (
        target.senders_own,
        bool(_COUNTER_HOST.match(url.host)),
        bool(_COUNTER_PATH.search(url.path)),
        len(url.path) + len(url.query) >= _TOKEN_LENGTH,
    )
    return 0 if url.ip else sum(signs)
