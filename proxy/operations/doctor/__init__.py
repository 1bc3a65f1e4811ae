"""Checks the whole way of a mail, and says how to mend what is wrong."""

from collections.abc import AsyncIterator
from contextlib import AsyncExitStack
from pathlib import Path

from proxy.errors import InputError, TemporaryError
from proxy.operations.doctor import (
    check_port,
    dkim,
    domains,
    fetched,
    milter,
    parts,
    sign_in,
    wiring,
)
from proxy.operations.doctor.check import Check, failed, warning
from proxy.postfix.config import NoPostfix, Postfix
from proxy.settings import Settings
from proxy.store.database import open_store
from proxy.store.dkim_keys import public_keys
from proxy.store.history_search import recent_recipients


async def examine_installation(
    settings: Settings, postfix_folder: Path | None
) -> AsyncIterator[Check]:
    for check in parts.of_settings(settings):
        yield check
    async with AsyncExitStack() as stack:
        try:
            store = await stack.enter_async_context(open_store(settings))
        except (InputError, TemporaryError) as error:
            store = None
            yield failed(
                "store", str(error), "Check store.url, or run doctor as the filter's user."
            )
        if store:
            async for check in parts.of_state(settings, store):
                yield check
            for check in await fetched.of_history(settings, store):
                yield check
        async for check in parts.of_servers(settings):
            yield check
        async for check in sign_in.of_users_access(settings):
            yield check
        keys = await public_keys(store) if store else []
        for check in await dkim.of_keys(settings, keys):
            yield check
        listening = await parts.of_listener(settings)
        yield listening
        async for check in check_port.of_port(settings):
            yield check
        for check in await milter.of_listener(settings):
            yield check
        try:
            postfix = Postfix(postfix_folder)
        except NoPostfix as error:
            remedy = "If Postfix runs here, name its folder with --postfix."
            yield warning("postfix", f"its settings were not checked: {error}", remedy)
            postfix = None
        for check in parts.of_clamd_conf(settings, postfix):
            yield check
        if not postfix:
            return
        for check in dkim.of_rewriting(postfix, settings, keys):
            yield check
        recipients = await recent_recipients(store) if store else []
        for check in domains.of_domains(postfix, settings, recipients):
            yield check
        for check in milter.of_postfix(postfix, settings):
            yield check
        checks = list(wiring.of_postfix(postfix, settings))
        for check in checks:
            yield check
        # A probe sent into a broken way would only wait in the queue, or go round.
        if store and not any(check.is_failure for check in (listening, *checks)):
            yield await wiring.by_probe(postfix, store)
