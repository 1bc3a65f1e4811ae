"""Decides which clients must never be blocked."""

from collections.abc import Mapping
from ipaddress import ip_network

from proxy.i18n import N_
from proxy.list_entry import EntryTable
from proxy.maillog.addresses import parse_address
from proxy.settings import Settings
from proxy.store import lists
from proxy.store.database import Store
from proxy.store.lists import ListName

OURS = N_("The client is one of our own machines.")
ALLOWED = N_("It is on the allow list.")
NO_ADDRESS = N_("No single client address is behind it.")

_PRIVATE = (
    *("0.0.0.0/8", "10.0.0.0/8", "100.64.0.0/10", "127.0.0.0/8", "169.254.0.0/16"),
    *("172.16.0.0/12", "192.168.0.0/16", "::/127", "fc00::/7", "fe80::/10"),
)


class Exemptions:
    """The site's own machines, and its allow list."""

    def __init__(self, settings: Settings, site_lists: Mapping[str, ListName]) -> None:
        configured = (*settings.trusted_networks, *settings.relays, *settings.logs.networks)
        self._ours = (*map(ip_network, _PRIVATE), *configured)
        self._lists = EntryTable(dict(site_lists))

    @classmethod
    async def load(cls, store: Store, settings: Settings) -> "Exemptions":
        return cls(settings, await lists.table_of(store, lists.SITE))

    def of_client(self, client: str | None) -> str | None:
        """Why this client is never blocked, if that is so."""
        address = parse_address(client or "")
        if address is None:
            return NO_ADDRESS
        if any(address in network for network in self._ours):
            return OURS
        matches = self._lists.for_client(address)
        return ALLOWED if matches and matches[0].value is ListName.ALLOW else None

    def allows_sender(self, sender: str) -> bool:
        matches = self._lists.for_address(sender) if "@" in sender else []
        return bool(matches) and matches[0].value is ListName.ALLOW
