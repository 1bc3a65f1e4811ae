"""Marks a source that was also anomalous on another server, or earlier."""

import time
from collections.abc import Mapping, Sequence

from proxy.maillog.detection.shipped import URGENT
from proxy.store import log_anomalies
from proxy.store.database import Store
from proxy.store.log_anomalies import Anomaly, Sighting
from proxy.times import DAY

MAX_SIGHTINGS = 10

_SIGHTINGS_COMPARED = 200
_URGENT_SECONDS = 7 * DAY


def mark(anomalies: Sequence[Anomaly], remembered: Mapping[str, set[Sighting]]) -> None:
    """Fill each anomaly's `also` with other sightings of its source, new or remembered."""
    by_source = {source: set(sightings) for source, sightings in remembered.items()}
    for anomaly in anomalies:
        sighting = Sighting(anomaly.first, anomaly.last, anomaly.server, anomaly.code)
        by_source.setdefault(anomaly.source, set()).add(sighting)
    known = {source: _fullest(sightings) for source, sightings in by_source.items()}
    for anomaly in anomalies:
        others = [
            sighting
            for sighting in known[anomaly.source]
            if sighting.server != anomaly.server or sighting.last < anomaly.first
        ]
        anomaly.also = tuple(others[-MAX_SIGHTINGS:])


async def track(store: Store, owner: str, anomalies: Sequence[Anomaly]) -> None:
    sources = {anomaly.source for anomaly in anomalies}
    mark(anomalies, await log_anomalies.sightings_of(store, owner, sources))


async def recent_anomalies(
    store: Store, owner: str = "", *, since: float = 0, source: str | None = None, limit: int = 200
) -> list[Anomaly]:
    """Return the latest anomalies on all of an owner's servers, with `also` filled.

    The last week's urgent ones come first, however many others have followed.
    """
    lately = max(since, time.time() - _URGENT_SECONDS)
    urgent = await log_anomalies.latest(
        store, owner, since=lately, source=source, code=URGENT, limit=limit
    )
    latest = await log_anomalies.latest(store, owner, since=since, source=source, limit=limit)
    anomalies = [*urgent, *(each for each in latest if each not in urgent)][:limit]
    for anomaly in anomalies:
        anomaly.urgent = anomaly.code == URGENT
    await track(store, owner, anomalies)
    return anomalies


def _fullest(sightings: set[Sighting]) -> list[Sighting]:
    """Keep the longest of like sightings. A log that has grown gives the same anomaly again."""
    latest = {(each.first, each.server, each.code): each for each in sorted(sightings)}
    return sorted(latest.values())[-_SIGHTINGS_COMPARED:]
