"""Looks a mail's client, and the domains of its sender and its links, up in DNS block lists.

Each zone is tested as RFC 5782 describes. One that lists the forbidden test entry, answers with an
error or is silent is suspended until it passes again.
"""

import asyncio
from contextlib import suppress

import structlog

from proxy.clients.dns import DnsFailure, Resolver
from proxy.clients.dnsbl import Listing, ListUnusable, Zone, listing, zone_problem, zone_warning
from proxy.envelope import IPAddress
from proxy.errors import TemporaryError
from proxy.findings import Finding
from proxy.stages.base import Case
from proxy.stages.lists import codes
from proxy.stages.lists.subjects import subjects
from proxy.store import health
from proxy.store.database import Store

TEST_SECONDS = 40.0
MAX_HITS = 2

log = structlog.get_logger()


class DnsLists:
    """The site's zones. Each is tested again and again, and is not used while it fails."""

    def __init__(self, zones: list[Zone], resolver: Resolver, store: Store) -> None:
        self._zones = zones
        self._resolver = resolver
        self._store = store
        self._problems: dict[str, str | None] = {}
        self._tested = asyncio.Event()
        self._watcher: asyncio.Task[None] | None = None
        self._reports_health = False

    async def close(self) -> None:
        if self._watcher:
            self._watcher.cancel()
            with suppress(asyncio.CancelledError):
                await self._watcher

    async def check(self, case: Case) -> list[Finding]:
        self._reports_health |= case.live  # A command such as `scan` writes nothing to the store.
        self._watcher = self._watcher or asyncio.create_task(self._test_zones())
        await self._tested.wait()
        questions = [
            (zone, subject)
            for zone in self._zones
            if not self._problems[zone.name]
            for subject in subjects(case, zone)
        ]
        answers = await asyncio.gather(*(self._ask(*question) for question in questions))
        listed: dict[str, list[tuple[Zone, str, str]]] = {}
        for (zone, subject), found in zip(questions, answers, strict=True):
            if found:
                firm = codes.LIST_DNS_DOMAIN if zone.of_domains else codes.LIST_DNS_CLIENT
                code = codes.LIST_DNS_DOUBTFUL if found.weak else firm
                evidence = f"{subject}: {zone.label} ({found.reason})"
                listed.setdefault(code.name, []).append((zone, str(subject), evidence))
        # Each operator is one hit, however many of the names its lists hold.
        return [
            code.found(
                "; ".join(evidence for _, _, evidence in entries),
                min(len({zone.operator for zone, _, _ in entries}), MAX_HITS),
                hosts=tuple(subject for zone, subject, _ in entries if zone.of_domains),
            )
            for code in codes.CODES
            if (entries := listed.get(code.name))
        ]

    async def _ask(self, zone: Zone, subject: IPAddress | str) -> Listing | None:
        try:
            return await listing(self._resolver, zone, subject)
        except DnsFailure:
            return None
        except ListUnusable as error:
            if not self._problems[zone.name]:
                self._set_problem(zone, str(error))
                await self._report_health(zone)
            return None

    async def _test_zones(self) -> None:
        while True:
            problems = await asyncio.gather(*(zone_problem(self._resolver, z) for z in self._zones))
            for zone, problem in zip(self._zones, problems, strict=True):
                self._set_problem(zone, problem)
            self._tested.set()
            for zone in self._zones:
                await self._report_health(zone)
            await asyncio.sleep(TEST_SECONDS)

    def _set_problem(self, zone: Zone, problem: str | None) -> None:
        before = self._problems.get(zone.name)
        self._problems[zone.name] = problem
        if problem and not before:
            log.warning("DNS list suspended", zone=zone.label, cause=problem)
        elif before and not problem:
            log.info("DNS list restored", zone=zone.label)

    async def _report_health(self, zone: Zone) -> None:
        if self._reports_health:
            problem = self._problems[zone.name]
            detail = problem or await zone_warning(self._resolver, zone) or ""
            with suppress(TemporaryError):  # The console shows a missing heartbeat as such.
                await health.beat(self._store, f"dnsbl {zone.label}", not problem, detail)
