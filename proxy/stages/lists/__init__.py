"""Allow and block lists, the block list from log analysis, and DNS block lists."""

import time
from collections.abc import Iterable

from proxy.clients.dnsbl import zones_of
from proxy.envelope import domain_of
from proxy.findings import Finding
from proxy.stages.base import Case, Site, Stage
from proxy.stages.lists import codes
from proxy.stages.lists.decision import decide
from proxy.stages.lists.dns_lists import DnsLists
from proxy.stages.lists.tables import ListCache
from proxy.store import lists, log_blocks
from proxy.store.users import Profile


class ListsStage(Stage):
    """Decides by the allow and block lists, and reports clients and links that are listed."""

    name = "lists"
    codes = codes.CODES
    topics = (lists.TOPIC, log_blocks.TOPIC)
    deadline = 40  # An allow entry waits for the auth stage's result.

    def __init__(self, site: Site) -> None:
        super().__init__(site)
        self._tables = ListCache(site.store)
        self._log_blocks: dict[str, log_blocks.BlockedClient] = {}
        zones = zones_of(site.settings.dnsbl)
        self._dns_lists = None
        if zones and site.resolver:
            self._dns_lists = DnsLists(zones, site.resolver, site.store)

    async def refresh(self) -> None:
        await self._tables.refresh()
        blocks = await log_blocks.active_blocks(self.site.store, time.time())
        self._log_blocks = {block.address: block for block in blocks}

    async def close(self) -> None:
        if self._dns_lists:
            await self._dns_lists.close()

    async def screen(self, case: Case, user: Profile | None) -> Iterable[Finding]:
        tables = {lists.SITE: self._tables.site}
        if user:
            domains = (domain_of(user.owner), *case.alias_domains.get(user.owner, ()))
            for owner in (*map(lists.owner_for_domain, domains), user.owner):
                tables[owner] = await self._tables.of_owner(owner)
        return await decide(case, tables) if any(tables.values()) else ()

    async def consult(self, case: Case) -> Iterable[Finding]:
        findings = await self._dns_lists.check(case) if self._dns_lists else []
        client = case.origin.client
        if self._log_blocks and client and not case.origin.own_user:
            block = self._log_blocks.get(str(client.address))
            if block and block.expires > time.time():
                findings.append(codes.LIST_LOG_BLOCK.found(f"{block.address}: {block.code}"))
        return findings
