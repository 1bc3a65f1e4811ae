"""DKIM (RFC 6376): each signature of a mail."""

import asyncio

from proxy.auth.canonical import RawField
from proxy.auth.results import Result, Signature
from proxy.auth.signature import (
    NotVerified,
    SignatureVerifier,
    Tags,
    identity_domain,
    listed,
    number,
    tags_of,
)
from proxy.clients.dns import dns_name

# Section 6.1 lets a verifier set a limit. Mail that has passed several lists has about five.
MAX_SIGNATURES = 16
CLOCK_SKEW = 600


async def check_dkim(
    verifier: SignatureVerifier, now: float, deadline: float
) -> tuple[Signature, ...]:
    """Verify the signatures side by side, until `deadline` on the loop's clock."""
    fields = verifier.mail.fields(b"dkim-signature")
    if len(fields) > MAX_SIGNATURES:  # The author's is at the bottom, the last hop's at the top.
        fields = fields[: MAX_SIGNATURES // 2] + fields[-MAX_SIGNATURES // 2 :]
    return tuple(await asyncio.gather(*(_check(verifier, each, now, deadline) for each in fields)))


async def _check(
    verifier: SignatureVerifier, field: RawField, now: float, deadline: float
) -> Signature:
    tags: Tags = {}
    result, reason, whole = Result.PASS, "", True
    try:
        tags = tags_of(field.value)
        _check_tags(tags, now)
        async with asyncio.timeout_at(deadline):
            whole = await verifier.verify_message(field, tags, default_form="simple/simple")
    except NotVerified as error:
        result, reason = error.result, str(error)
    except TimeoutError:
        result, reason = Result.TEMPERROR, "no answer about the key"
    domain, selector = (dns_name(tags.get(name, "")) or "" for name in "ds")
    return Signature(result, domain, selector, reason, whole)


def _check_tags(tags: Tags, now: float) -> None:
    """Validate the signature's tags (section 6.1.1)."""
    if tags.get("v") != "1":
        raise NotVerified(Result.PERMERROR, "unknown version")
    if not (domain := dns_name(tags.get("d", ""))):
        raise NotVerified(Result.PERMERROR, "no domain")
    if not f".{identity_domain(tags)}".endswith(f".{domain}"):
        raise NotVerified(Result.PERMERROR, "identity outside the domain")
    if "dns/txt" not in listed(tags.get("q", "dns/txt")):
        raise NotVerified(Result.PERMERROR, "unknown query method")
    if "x" in tags and number(tags["x"]) < max(now - CLOCK_SKEW, number(tags.get("t", "0"))):
        raise NotVerified(Result.PERMERROR, "expired")
