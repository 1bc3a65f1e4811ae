"""Checks of the filter itself, and of the servers that it needs."""

import asyncio
import os
import pwd
import shutil
import stat
from collections.abc import AsyncIterator, Iterable, Iterator
from contextlib import closing
from pathlib import Path

from proxy.clients import dnsbl, spamd
from proxy.clients.clamd import Scanner
from proxy.clients.dns import DnsFailure, Resolver
from proxy.delivery.next_hop import NextHop
from proxy.errors import InputError, TemporaryError
from proxy.i18n.phrases import suggestion
from proxy.operations.clamd_conf import find_clamd, largest_mail
from proxy.operations.doctor.check import Check, failed, ok, warning
from proxy.operations.gaps import gaps_in
from proxy.pipeline.runner import open_pipeline
from proxy.postfix.config import Postfix
from proxy.settings import Settings
from proxy.stages.rules.site import site_rules
from proxy.store.database import Store
from proxy.training.status import status_of

_LOW_DISK = 1 << 30
_GREETING_SECONDS = 10


def of_settings(settings: Settings) -> Iterator[Check]:
    for key, consequence in gaps_in(settings):
        yield warning("settings", consequence, f"Change {key} in the settings file.")


async def of_state(settings: Settings, store: Store) -> AsyncIterator[Check]:
    yield ok("store", str(store))
    if store.folder.stat().st_mode & stat.S_IRWXO:
        yield warning("store", f"others may enter {store.folder}", f"chmod 700 {store.folder}")
    if (free := shutil.disk_usage(store.folder).free) < _LOW_DISK:
        yield warning(
            "disk", f"only {free >> 20} MB are free", "Make room, or shorten [retention]."
        )
    try:
        async with open_pipeline(settings, store) as pipeline:
            yield ok("stages", ", ".join(pipeline.stages))
            rules = [each.rule.code.name for each in await site_rules(settings, store)]
            off = map(str.upper, settings.rules.off)
            for check in (
                *_unknown_codes("rules.off", off, rules),
                *_unknown_codes("score.weights", settings.score.weights, [*pipeline.codes, *rules]),
            ):
                yield check
    except InputError as error:
        yield failed("stages", str(error), "Mend that file or setting.")
    status = await status_of(store, settings)
    learnt = f"{status.spam} spam and {status.ham} ham learnt"
    if status.active:
        yield ok("model", learnt)
    else:
        remedy = "Train it on your own folders with `checkspam learn`."
        yield warning("model", f"not active yet: {learnt}", remedy)


def _unknown_codes(key: str, named: Iterable[str], known: list[str]) -> Iterator[Check]:
    """Warn of unknown codes. They stop no start, as the rule or its stage may come later."""
    for name in named:
        if name not in known:
            detail = f"{key} names {name}, which no stage reports{suggestion(name, known)}"
            yield warning("settings", detail, f"Correct {key} in the settings file.")


async def of_listener(settings: Settings) -> Check:
    host, port = address = settings.listen.address
    try:
        async with asyncio.timeout(_GREETING_SECONDS):
            reader, writer = await asyncio.open_connection(host, port)
            with closing(writer):
                greeting = (await reader.readline()).decode(errors="replace").strip()[:100]
    except (OSError, ValueError):
        return failed("filter", f"nothing answers on {address}", "systemctl start checkspam")
    if not (greeting.startswith("220") and "checkspam" in greeting):
        remedy = "Stop what listens there, such as amavis, or check listen.networks."
        return failed("filter", f"{address} answers {greeting!r}", remedy)
    return ok("filter", f"listens on {address}")


async def of_servers(settings: Settings) -> AsyncIterator[Check]:
    yield await _next_hop(settings)
    if settings.clamav.address:
        yield await _clamd(settings, settings.clamav.address)
    if settings.spamd.address:
        try:
            await spamd.ping(settings.spamd)
            yield ok("spamd", f"answers on {settings.spamd.address}")
        except TemporaryError as error:
            yield warning("spamd", str(error), "Start spamd, or unset spamd.address.")
    if settings.dns.enabled:
        resolver = Resolver(settings.dns)
        try:
            async for check in _dns(settings, resolver):
                yield check
        finally:
            await resolver.close()


async def _next_hop(settings: Settings) -> Check:
    address = settings.reinject.address
    try:
        async with NextHop(settings) as next_hop:
            extensions = await next_hop.probe()
    except TemporaryError as error:
        remedy = "Add the master.cf lines that `checkspam init` prints, and reload Postfix."
        return failed("next hop", str(error), remedy)
    if "XFORWARD" not in extensions:
        remedy = f"Give {address} in master.cf: -o smtpd_authorized_xforward_hosts=127.0.0.0/8"
        return warning("next hop", "it takes no XFORWARD, so its log loses the real client", remedy)
    return ok("next hop", f"answers on {address}")


async def _clamd(settings: Settings, address: str) -> Check:
    if address.startswith("/") and (user := _locked_out(Path(address), settings.state_dir)):
        remedy = f"Add {user} to the group of that socket and its folder, and restart checkspam."
        return failed("clamd", f"the user {user} may not use {address}", remedy)
    try:
        version = await Scanner(settings.clamav).version()
    except TemporaryError as error:
        remedy = "Start clamd, and check clamav.address and its permissions. Mail waits till then."
        return failed("clamd", str(error), remedy)
    return ok("clamd", version)


def of_clamd_conf(settings: Settings, postfix: Postfix | None) -> Iterator[Check]:
    """Check clamd.conf, if clamd is on this machine. It does not report its own settings."""
    address, conf = settings.clamav.address, find_clamd()
    if address and conf and conf.serves(address):
        for fault in conf.faults(largest_mail(postfix, settings)):
            report = failed if fault.is_failure else warning
            yield report("clamd", fault.consequence, fault.remedy)


def _locked_out(socket: Path, state_dir: Path) -> str | None:
    """The filter's user, if it cannot use the socket. Root, who runs `doctor`, always can."""
    try:
        user = pwd.getpwuid(state_dir.stat().st_uid)
        steps = [(socket.stat(), stat.S_IWOTH), *((p.stat(), stat.S_IXOTH) for p in socket.parents)]
    except (OSError, KeyError):
        return None
    groups = os.getgrouplist(user.pw_name, user.pw_gid)
    for facts, needed in steps if user.pw_uid else ():
        shift = 6 if facts.st_uid == user.pw_uid else 3 if facts.st_gid in groups else 0
        if not facts.st_mode & needed << shift:
            return user.pw_name
    return None


async def _dns(settings: Settings, resolver: Resolver) -> AsyncIterator[Check]:
    try:
        await resolver.lookup(next(iter(settings.local_domains), "example.com").lstrip("."), "MX")
    except DnsFailure as error:
        remedy = "Check dns.nameservers. Till then each mail waits for look-ups that fail."
        yield warning("dns", f"the resolver does not answer: {error}", remedy)
        return
    yield ok("dns", "the resolver answers")
    if not (zones := dnsbl.zones_of(settings.dnsbl)):
        remedy = "Read a list's terms of use, and put it in dnsbl.zones. The manual names some."
        yield warning("dns list", "no DNS block list is on, so more spam gets through", remedy)
    for zone in zones:
        if problem := await dnsbl.zone_problem(resolver, zone):
            remedy = "Run a resolver of your own, not a public one, or take the zone out."
            yield warning("dns list", f"{zone.label} is not used: {problem}", remedy)
        elif doubt := await dnsbl.zone_warning(resolver, zone):
            yield warning("dns list", f"{zone.label}: {doubt}", "Check how the zone is spelt.")
        else:
            yield ok("dns list", zone.label)
