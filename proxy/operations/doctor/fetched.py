"""Notices mail that fetchmail or getmail brings in as if our own users had sent it."""

import time
from ipaddress import ip_address

from proxy.operations.doctor.check import Check, warning
from proxy.settings import Settings
from proxy.stages.auth.codes import AUTH_FETCHED
from proxy.store.database import Store
from proxy.store.history_search import HistoryQuery, search
from proxy.times import DAY

_LOOPBACK = ip_address("127.0.0.1")


async def of_history(settings: Settings, store: Store) -> list[Check]:
    """Look at the last week's mail. Once loopback is a relay, only at the last day's."""
    is_relay = any(_LOOPBACK in network for network in settings.relays)
    since = time.time() - (DAY if is_relay else 7 * DAY)
    found = await search(store, HistoryQuery(code=AUTH_FETCHED.name, since=since, limit=1))
    if not found:
        return []
    detail = (
        f"mail from fetchmail or getmail, such as {found[0].id}, was taken for our own users', "
        "so its sender was not checked"
    )
    remedy = "Have it delivered by SMTP to 127.0.0.1, not through sendmail"
    remedy += "." if is_relay else ', and add "127.0.0.0/8" and "::1/128" to relays.'
    return [warning("relays", detail, remedy)]
