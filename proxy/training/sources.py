"""The sources of a labelled mail, and how many self-made labels each may bring."""

import hashlib
from collections.abc import Iterable
from ipaddress import ip_network

from proxy.classifiers import fingerprint
from proxy.classifiers.samples import Sample
from proxy.envelope import domain_of
from proxy.mail.domains import registrable_domain
from proxy.stages.reputation.services import is_free_mail
from proxy.store.example_sources import SourceCounts

# Good mail comes from few senders and through few servers, so its limits are wider.
_SPAM_LIMITS = {"campaign": 3, "address": 3, "domain": 10, "network": 30}
_HAM_LIMITS = {"campaign": 3, "address": 10, "domain": 40}
_PREFIX_LENGTHS = {4: 24, 6: 48}


def own_sources(sample: Sample) -> set[int]:
    """The sender's address and the campaign. What a person says of a mail holds for these."""
    return {_key(*each) for each in _address_and_campaign(sample)}


def limits_of(sample: Sample) -> dict[int, int]:
    """All sources of a self-made label, each with the most labels that it may have."""
    sources = _address_and_campaign(sample)
    if not is_free_mail(domain := domain_of(sample.sender)):
        sources.append(("domain", registrable_domain(domain)))
    if client := sample.client:
        network = ip_network((client, _PREFIX_LENGTHS[client.version]), strict=False)
        sources.append(("network", str(network)))
    limits = _SPAM_LIMITS if sample.is_spam else _HAM_LIMITS
    return {_key(kind, name): limits[kind] for kind, name in sources if kind in limits}


def is_contradicted(sample: Sample, counts: SourceCounts) -> bool:
    """Whether a person has said the opposite of a mail from the same address or campaign."""
    return any(counts.given[source, not sample.is_spam] for source in own_sources(sample))


def take_room(sample: Sample, counts: SourceCounts) -> bool:
    """Count a self-made label, unless one of its sources has reached its limit."""
    limits = {(source, sample.is_spam): limit for source, limit in limits_of(sample).items()}
    if any(counts.self_made[key] >= limit for key, limit in limits.items()):
        return False
    counts.self_made.update(limits.keys())
    return True


def sources_of_all(samples: Iterable[Sample]) -> set[int]:
    return {source for sample in samples for source in limits_of(sample)}


def _address_and_campaign(sample: Sample) -> list[tuple[str, str]]:
    printed = fingerprint.fingerprint_of(sample.features.grams)
    campaigns = [] if printed is None else fingerprint.campaign_keys(printed)
    address = [("address", sample.sender.lower())] if sample.sender else []
    return address + [("campaign", str(key)) for key in campaigns]


def _key(kind: str, name: str) -> int:
    data = f"{kind}:{name}".encode(errors="backslashreplace")
    return int.from_bytes(hashlib.blake2b(data, digest_size=8).digest(), signed=True)
