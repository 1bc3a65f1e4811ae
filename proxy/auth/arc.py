"""ARC (RFC 8617 section 5.2): the chain of seals that forwarders put on a mail."""

import asyncio
import re

from proxy.auth.canonical import RawField, SignedMail
from proxy.auth.results import Arc, Result, Seal
from proxy.auth.signature import NotVerified, SignatureVerifier, listed, number, tags_of
from proxy.clients.dns import dns_name

MAX_SETS = 50
# The fields of one set, in the order in which a seal signs them.
_NAMES = (b"arc-authentication-results", b"arc-message-signature", b"arc-seal")
_INSTANCE = re.compile(rb"\s*i\s*=\s*(\d{1,2})\s*;")

ArcSet = tuple[RawField, RawField, RawField]


async def check_arc(verifier: SignatureVerifier, deadline: float) -> Arc:
    """Validate the mail's chain. `deadline` is on the loop's clock."""
    if not any(map(verifier.mail.fields, _NAMES)):
        return Arc(Result.NONE)
    try:
        async with asyncio.timeout_at(deadline):
            return Arc(Result.PASS, await _validate(verifier, _sets(verifier.mail)))
    except TimeoutError:
        return Arc(Result.TEMPERROR)
    except NotVerified as error:
        # The RFC says `fail` even when DNS fails, but that would blame the mail for an outage.
        return Arc(Result.TEMPERROR if error.result is Result.TEMPERROR else Result.FAIL)


async def _validate(verifier: SignatureVerifier, sets: list[ArcSet]) -> tuple[Seal, ...]:
    seal_tags = [tags_of(seal.value) for _, _, seal in sets]
    for index, tags in enumerate(seal_tags):
        if tags.get("cv", "").lower() != ("pass" if index else "none") or "h" in tags:
            raise NotVerified(Result.FAIL, "a seal reports a broken chain")
    newest = sets[-1][1]
    tags = tags_of(newest.value)
    if "arc-seal" in listed(tags.get("h", "")):
        raise NotVerified(Result.FAIL, "the message signature covers a seal")
    await verifier.verify_message(newest, tags, default_form="relaxed/relaxed")

    seals = []
    for index in reversed(range(len(sets))):
        *sealed, own = (field for arc_set in sets[: index + 1] for field in arc_set)
        await verifier.verify_seal(own, seal_tags[index], sealed)
        results = sets[index][0].value.partition(b";")[2].decode(errors="replace")
        seals.append(Seal(dns_name(seal_tags[index]["d"]) or "", results))
    return tuple(seals)


def _sets(mail: SignedMail) -> list[ArcSet]:
    """The sets, the oldest first. Each must have each field once, numbered from 1 with no gap."""
    count = len(mail.fields(b"arc-seal"))
    columns = []
    for name in _NAMES:
        fields = mail.fields(name)
        if len(fields) != count or count > MAX_SETS:
            raise NotVerified(Result.FAIL, "incomplete set")
        numbered = {_instance(name, field): field for field in fields}
        if sorted(numbered) != list(range(1, count + 1)):
            raise NotVerified(Result.FAIL, "sets are misnumbered")
        columns.append([numbered[instance] for instance in sorted(numbered)])
    return list(zip(*columns, strict=True))


def _instance(name: bytes, field: RawField) -> int:
    if name == b"arc-authentication-results":
        match = _INSTANCE.match(field.value)
        return int(match[1]) if match else 0
    return number(tags_of(field.value).get("i", ""))
