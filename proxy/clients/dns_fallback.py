"""Asks through dnspython what c-ares, which is much cheaper, cannot get an answer to.

After a few quick answers c-ares waits only 250 ms, whatever its timeout, and drops a later one.
It also takes only the characters of host names, while SPF's macros put a local part such as
`ann+tag` into a name. To give up on either would fail honest mail, or let a forgery pass.
"""

import asyncio

from dns import asyncresolver, exception, name, nameserver, resolver

from proxy.errors import TemporaryError
from proxy.settings.network import Dns
from proxy.settings.section import HostPort

MAX_SOCKETS = 100


class FallbackClient:
    """Waits for an answer as long as the settings say. Each query takes a socket of its own."""

    def __init__(self, settings: Dns) -> None:
        self._settings = settings
        self._sockets = asyncio.Semaphore(MAX_SOCKETS)
        self._client: asyncresolver.Resolver | None = None

    async def query(self, domain: str, record_type: str) -> tuple[tuple[str, ...], int] | None:
        """The records and their TTL; None if there is no such name. Raises TemporaryError."""
        try:
            self._client = self._client or self._make_client()
            labels = name.Name([*domain.encode().split(b"."), b""])
            async with self._sockets:
                answer = await self._client.resolve(labels, record_type, raise_on_no_answer=False)
        except resolver.NXDOMAIN:
            return None
        except exception.Timeout:
            raise TimeoutError from None
        except exception.DNSException:
            raise TemporaryError("the name server gave no usable answer") from None
        if record_type == "TXT":
            records = tuple(b"".join(each.strings).decode("latin-1") for each in answer)
        else:
            records = tuple(str(each).rstrip(".") for each in answer)
        return records, answer.rrset.ttl if answer.rrset else 0

    def _make_client(self) -> asyncresolver.Resolver:
        settings = self._settings
        client = asyncresolver.Resolver(configure=not settings.nameservers)
        if servers := [HostPort.parse(server) for server in settings.nameservers]:
            client.nameservers = [nameserver.Do53Nameserver(*server) for server in servers]
        client.timeout = settings.timeout / len(client.nameservers)
        client.lifetime = settings.timeout
        return client
