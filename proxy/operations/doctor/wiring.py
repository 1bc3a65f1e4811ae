"""Checks that Postfix hands mail to us, and takes it back, in the right way."""

import asyncio
import time
from collections.abc import Iterator

from proxy.delivery import probe
from proxy.operations.doctor import mappings, senders, source_address
from proxy.operations.doctor.check import Check, failed, ok, warning
from proxy.operations.sender_logins import LOGIN_HEADER, has_chosen_login_header
from proxy.postfix.config import MasterService, NoPostfix, Postfix
from proxy.responder.addresses import own_addresses
from proxy.settings import Settings
from proxy.store.database import Store

_PART = "postfix"
_USE_INIT = "Run `checkspam init --apply`, or add the lines that `checkspam init` prints."
_GROWTH_BYTES = 4096
"""Room for the header fields that Postfix and the filter add."""
_PROBE_SECONDS = 20


def of_postfix(postfix: Postfix, settings: Settings) -> Iterator[Check]:
    receivers = postfix.receivers
    back = next((s for s in receivers if s.port == str(settings.reinject.address.port)), None)
    fronts = [s for s in receivers if s is not back and postfix.value(s, "content_filter")]
    filters = dict.fromkeys(postfix.value(service, "content_filter") for service in fronts)
    ours = [each for each in filters if each.endswith(f":{settings.listen.address.port}")]
    if not ours:
        detail = f"no content_filter sends mail to {settings.listen.address}"
        yield failed(_PART, detail, _USE_INIT)
        return
    problems = [
        *(problem for each in ours for problem in _transport(postfix, settings, each)),
        *(_way_back(postfix, back, fronts) if back else ()),
        *(mappings.of_mappings(postfix, back, fronts) if back else ()),
        *_submission(postfix, settings, fronts),
        *_addresses(postfix, settings),
    ]
    yield from dict.fromkeys(problems) or [ok(_PART, f"content_filter = {ours[0]}")]


async def by_probe(postfix: Postfix, store: Store) -> Check:
    """Send a mail that the filter notes and drops."""
    address = probe.new_address()
    try:
        await asyncio.to_thread(postfix.send, address, b"Subject: checkspam doctor\n\nA probe.\n")
    except NoPostfix as error:
        return warning("probe", f"it could not be sent: {error}", "Run doctor as root.")
    deadline = time.monotonic() + _PROBE_SECONDS
    while not (facts := await probe.facts_of(store, address)):
        if time.monotonic() > deadline:
            remedy = f"Reload Postfix, and look for {address} in its log."
            return warning("probe", "a mail given to sendmail did not reach the filter", remedy)
        await asyncio.sleep(0.2)
    if "xforward" not in facts:
        return failed("probe", "it came without XFORWARD", "Reload Postfix.")
    return ok("probe", "a mail went through Postfix and reached the filter")


def _transport(postfix: Postfix, settings: Settings, content_filter: str) -> Iterator[Check]:
    name, _, next_hops = content_filter.partition(":")
    if not (service := postfix.unix_service(name)):
        yield failed(_PART, f"master.cf has no transport called {name}", _USE_INIT)
        return
    if postfix.value(service, option := f"{service.command}_send_xforward_command") != "yes":
        detail = "it sends no XFORWARD, so we know neither the client nor our own users"
        yield failed(_PART, detail, f"Give {name} in master.cf: -o {option}=yes")
    yield from source_address.of_transport(postfix, settings, service, next_hops)


def _way_back(
    postfix: Postfix, back: MasterService, fronts: list[MasterService]
) -> Iterator[Check]:
    if postfix.value(back, "content_filter"):
        detail = "a filter loop: mail that comes back is sent to the filter again"
        yield failed(_PART, detail, f"Give {back.name} in master.cf: -o content_filter=")
    for name in (postfix.value(each, "cleanup_service_name") for each in (back, *fronts)):
        if name != "cleanup" and not postfix.unix_service(name):
            yield failed(_PART, f"master.cf has no service called {name}", _USE_INIT)
    limit, largest = postfix.size_limit(back), max(map(postfix.size_limit, fronts))
    remedy = (
        f"Give {back.name} a cleanup service of its own, and both: -o message_size_limit=0. "
        "`checkspam init` prints these lines."
    )
    if limit < largest:
        detail = f"{back.name} refuses mail over {limit} bytes, which Postfix has accepted before"
        yield failed(_PART, detail, remedy)
    elif limit < largest + _GROWTH_BYTES:
        detail = "a mail just under message_size_limit cannot come back, and cannot be released"
        yield warning(_PART, detail, remedy)


def _submission(
    postfix: Postfix, settings: Settings, fronts: list[MasterService]
) -> Iterator[Check]:
    if not (address := settings.listen.submission_address):
        return
    trusted = [s for s in fronts if postfix.value(s, "content_filter").endswith(f":{address.port}")]
    if not trusted:
        yield warning(_PART, f"no service sends signed-in users' mail to {address}", _USE_INIT)
    for service in trusted:
        yield from senders.of_service(postfix, service)
        if _counts_by_sender(postfix, settings, service):
            detail = f"{service.name} does not name the login, so outgoing limits count by sender"
            yield warning(_PART, detail, f"Give it: -o {LOGIN_HEADER}=yes")


def _counts_by_sender(postfix: Postfix, settings: Settings, service: MasterService) -> bool:
    """Whether limits are set, and nothing tells us the login, although nobody chose that."""
    has_limits = settings.outgoing.recipients_per_hour or settings.outgoing.recipients_per_day
    is_chosen = has_chosen_login_header(postfix, service)
    is_smtp = service.command == "smtpd"
    return bool(has_limits) and is_smtp and not (is_chosen or settings.milter.address)


def _addresses(postfix: Postfix, settings: Settings) -> Iterator[Check]:
    if "checkspam_addresses" in postfix.written:
        table = postfix.main.get("virtual_alias_maps", "")
        if missing := [address for address in own_addresses(settings) if address not in table]:
            detail = f"it may refuse mail to {', '.join(missing[:3])}"
            yield warning(_PART, detail, "Add them to checkspam_addresses in main.cf.")
