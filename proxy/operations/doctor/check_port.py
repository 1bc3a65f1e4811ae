"""Checks that the check port answers, and that the answer is ours."""

import asyncio
from collections.abc import AsyncIterator
from contextlib import closing
from pathlib import Path

from proxy.operations.doctor.check import Check, failed, ok, warning
from proxy.settings import Settings
from proxy.settings.section import HostPort

_PART = "check port"
_SECONDS = 10


async def of_port(settings: Settings) -> AsyncIterator[Check]:
    if not (address := settings.check.address):
        return
    try:
        answer = await _ping(address)
    except (OSError, ValueError):
        yield failed(
            _PART, f"nothing answers on {address}", "systemctl reload-or-restart checkspam"
        )
        return
    if answer != "CHECKSPAM/1.5 0 PONG":
        remedy = "Stop what listens there, such as spamd or Rspamd, or check listen.networks."
        yield failed(_PART, f"{address} answers {answer!r}", remedy)
        return
    yield ok(_PART, f"listens on {address}")
    if isinstance(address, HostPort) and any(n.prefixlen == 0 for n in settings.listen.networks):
        detail = "listen.networks admits everyone, and a client can claim any user or address"
        yield warning(_PART, detail, "Name only your own mail servers in listen.networks.")


async def _ping(address: HostPort | Path) -> str:
    async with asyncio.timeout(_SECONDS):
        if isinstance(address, Path):
            reader, writer = await asyncio.open_unix_connection(address)
        else:
            reader, writer = await asyncio.open_connection(*address)
        with closing(writer):
            writer.write(b"PING CHECKSPAM/1.0\r\n\r\n")
            return (await reader.readline()).decode(errors="replace").strip()[:100]
