"""The console's process."""

import asyncio
import socket
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager

import structlog
import uvicorn
from fastapi import FastAPI

from proxy.errors import InputError
from proxy.pipeline.runner import open_pipeline, preload
from proxy.settings import Settings
from proxy.settings.section import HostPort
from proxy.store import accounts
from proxy.store.database import open_store
from proxy.web.app import create_app

_REFUSED_BY_BROWSERS = 10080  # The Fetch standard, "Port blocking".

log = structlog.get_logger()


@asynccontextmanager
async def open_console(settings: Settings) -> AsyncIterator[FastAPI]:
    """Open the application, with a pipeline of its own that follows the store's changes."""
    if settings.web.address.port == _REFUSED_BY_BROWSERS and not settings.web.url:
        remedy = "use a reverse proxy, or give web.address another port, such as 10088"
        log.warning("browsers refuse this port", port=_REFUSED_BY_BROWSERS, remedy=remedy)
    preload(settings)
    async with open_store(settings) as store, open_pipeline(settings, store) as pipeline:
        if settings.web.needs_first_account and not await accounts.any_exist(store):
            log.warning("nobody can sign in", remedy="checkspam accounts add ADDR --role admin")
        watching = asyncio.create_task(pipeline.watch())
        try:
            yield create_app(pipeline)
        finally:
            watching.cancel()
            await asyncio.wait([watching])


async def serve(settings: Settings) -> None:
    """Run until SIGINT or SIGTERM."""
    with _listen(settings.web.address) as listener:
        async with open_console(settings) as app:
            config = uvicorn.Config(
                app,
                log_config=None,
                access_log=False,
                server_header=False,
                lifespan="off",
                ws="none",
                forwarded_allow_ips=[str(network) for network in settings.web.proxies],
                limit_concurrency=500,
                timeout_graceful_shutdown=10,
            )
            log.info("console listening", url=f"http://{HostPort(*listener.getsockname()[:2])}/")
            await uvicorn.Server(config).serve([listener])


def _listen(address: HostPort) -> socket.socket:
    family = socket.AF_INET6 if ":" in address.host else socket.AF_INET
    try:
        return socket.create_server(address, family=family)
    except OSError as error:
        raise InputError(f"cannot listen on web.address {address}: {error.strerror}") from None
