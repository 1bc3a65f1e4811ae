"""What a link shows, against where it leads."""

import re

from proxy.findings import Finding
from proxy.mail.domains import public_suffix, unicode_host
from proxy.mail.labels import shown_address
from proxy.mail.urls import Url, split_url
from proxy.stages.links import codes
from proxy.stages.links.context import Context, Host, Target
from proxy.stages.links.unwrap import unwrap
from proxy.stages.reputation.hosts import can_exist, is_public, seem_related

# Real top-level domains that a reader takes for the ending of a file or of a name in a program.
_FILE_ENDING = re.compile(
    r"\.(?:ac|ai|am|bz|cab|cc|cf|data|do|ga|gs|in|inc|java|la|map|md|mk|ml|mm|mo|mobi|mov|name|new"
    r"|pl|pm|properties|ps|pub|py|rs|run|sh|so|st|sv|target|tf|zip)$"
)
_COUNTER_HOST = re.compile(
    r"(?:clicks?|links?|track|tracking|trk|e?mail|e[lm]?|url|go|[clrt]|ablinks?|news)\d*[.-].*\."
)
_COUNTER_PATH = re.compile(r"click|track|redir|/(?:c|r|l|ct|cl0|l0|e3t|ss/c)/", re.IGNORECASE)
_TOKEN_LENGTH = 24


def mismatch(target: Target, context: Context) -> Finding | None:
    shown = _shown_address(target, context)
    if not shown or not target.url.host or shown.host == target.url.host:
        return None
    seen, real = context.hosts.describe(shown.host), target.host
    same_brand = any(brand in real.owners for brand in seen.owners)
    if seen.domain == real.domain or same_brand or real.ours or shown.host == target.link.host:
        return None
    evidence = f"{unicode_host(shown.host)} -> {unicode_host(target.url.host)}"
    if _is_counted(seen, target, context):
        code = codes.TRACKED
    elif seen.owners or seen.ours:
        code = codes.BRAND_MISMATCH
    else:
        own = (
            seem_related(seen.domain, real.domain) and seen.domain.isascii() and target.senders_own
        )
        code = codes.TRACKED if own else codes.MISMATCH
    return code.found(evidence, hosts=(target.url.host,))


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


def _is_counted(seen: Host, target: Target, context: Context) -> bool:
    """Whether the link passes the sender's click counter, or a mailing service's."""
    claim, url = context.sender.impersonated, target.url
    posing = claim and claim.whole and claim.brand in seen.owners
    if url.ip or (target.host.imitation and not posing):
        return False
    if target.host.counts_clicks and not posing:
        return True
    signs = (
        target.senders_own,
        bool(_COUNTER_HOST.match(url.host)),
        bool(_COUNTER_PATH.search(url.path)),
        len(url.path) + len(url.query) >= _TOKEN_LENGTH,
        "list-unsubscribe" in context.message.headers,
    )
    if posing:  # It may be the brand itself, writing from a domain that we do not list.
        return target.senders_own and sum(signs) >= 4
    if seen.owners or seen.ours:
        return sum(signs) >= 3
    return sum(signs) >= 2 or (context.is_senders(seen.domain) and any(signs))
