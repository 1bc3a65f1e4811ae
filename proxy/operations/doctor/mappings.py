"""Checks that Postfix maps each mail's addresses once, and not after a milter has signed it."""

from collections.abc import Iterator

from proxy.operations import header_rewriting
from proxy.operations.doctor.check import Check, failed
from proxy.operations.header_rewriting import EXPANSIONS, NO_MAPPINGS
from proxy.postfix.config import MasterService, Postfix

_PART = "postfix"
_OPTIONS = "receive_override_options"


def of_mappings(
    postfix: Postfix, back: MasterService, fronts: list[MasterService]
) -> Iterator[Check]:
    for front in fronts:
        if _expands(postfix, front) and _expands(postfix, back):
            detail = f"aliases are expanded twice for mail from {front.name}, which doubles it"
            yield failed(_PART, detail, f"Add {NO_MAPPINGS} to its {_OPTIONS}.")
        elif not _expands(postfix, front) and not _expands(postfix, back):
            detail = f"aliases are never expanded for mail from {front.name}"
            yield failed(_PART, detail, f"Take {NO_MAPPINGS} out of {_OPTIONS} for {back.name}.")
    yield from _without_filter(postfix, back, fronts)
    yield from _signatures(postfix, back, fronts)


def _expands(postfix: Postfix, service: MasterService) -> bool:
    cleanup = postfix.cleanup_of(service)
    emptied = cleanup and all(cleanup.overrides.get(name) == "" for name in EXPANSIONS)
    return NO_MAPPINGS not in postfix.receive_options(service) and not emptied


def _without_filter(
    postfix: Postfix, back: MasterService, fronts: list[MasterService]
) -> Iterator[Check]:
    # A service may take mail back from another filter, in front of which aliases were expanded.
    expanded_before = any(_expands(postfix, front) for front in fronts)
    for service in postfix.receivers:
        if (
            service in (back, *fronts)
            or _expands(postfix, service)
            or postfix.value(service, "smtpd_proxy_filter")  # Another service queues its mail.
            or (expanded_before and _OPTIONS in service.overrides)
        ):
            continue
        detail = (
            f"{service.name} has no filter, and aliases are never expanded for its mail, "
            "so mail to an alias bounces"
        )
        others = ",".join(o for o in postfix.receive_options(service) if o != NO_MAPPINGS)
        remedy = f"Give {service.name} in master.cf: -o {_OPTIONS}={others}"
        if NO_MAPPINGS not in postfix.receive_options(service):
            remedy = f"Give {service.name} in master.cf: -o cleanup_service_name=cleanup"
        yield failed(_PART, detail, remedy)


def _signatures(
    postfix: Postfix, back: MasterService, fronts: list[MasterService]
) -> Iterator[Check]:
    cleanup = postfix.cleanup_of(back)
    if not cleanup or not _expands(postfix, back) or _signs_again(postfix, back):
        return
    if not (mappings := header_rewriting.header_mappings(postfix, cleanup)):
        return
    for front in fronts:
        before = postfix.cleanup_of(front)
        maps_first = header_rewriting.maps_first(postfix, front, mappings)
        if maps_first or not header_rewriting.may_sign(postfix, front):
            continue
        detail = (
            f"Postfix applies {' and '.join(mappings)} to mail from {front.name} after its milter, "
            "which breaks a DKIM signature"
        )
        remedy = (
            "Run `checkspam init` again, and put its lines in place of the old ones. "
            "They map the header before the milter signs it."
        )
        if before and "cleanup_service_name" in front.overrides:
            options = header_rewriting.header_only_options(postfix, before)
            spelt = " ".join(f"-o {name}={value}" for name, value in options.items())
            remedy = f"In master.cf, give {front.name}: -o {_OPTIONS}= and {before.name}: {spelt}"
        elif _OPTIONS in front.overrides:
            remedy += f" Take {NO_MAPPINGS} out of the entry {front.name}."
        yield failed(_PART, detail, remedy)


def _signs_again(postfix: Postfix, back: MasterService) -> bool:
    has_milter = bool(postfix.value(back, "smtpd_milters"))
    return has_milter and "no_milters" not in postfix.receive_options(back)
