"""Checks that the filter can ask Postfix's tables."""

from collections.abc import Iterator
from contextlib import closing, suppress

from proxy.operations.doctor.check import Check, failed, ok, warning
from proxy.postfix.config import NoPostfix, Postfix
from proxy.postfix.domains import find_domains
from proxy.postfix.lookups import Lookups, private_files
from proxy.postfix.postmap import TableUnavailable
from proxy.postfix.service import LookupClient, ServiceNotRunning
from proxy.postfix.tables import look_up
from proxy.responder.addresses import own_names
from proxy.settings import Settings

_PART = "tables"
_NOBODYS_DOMAIN = "checkspam.invalid"  # No list has it, so every table is asked.


def of_tables(postfix: Postfix, settings: Settings) -> Iterator[Check]:
    config = settings.postfix
    main = settings.local_domains[0].lstrip(".")
    question = [_NOBODYS_DOMAIN], [f"postmaster@{d}" for d in (main, postfix.main["myhostname"])]
    # Root, who runs `doctor`, can read what the filter's user cannot.
    is_root = not settings.state_dir.exists() or not settings.state_dir.stat().st_uid
    closed = [] if is_root else private_files(postfix)
    source = LookupClient(config.socket, config) if config.socket else Lookups(config)
    try:
        with closing(source):
            source.ask(*question)
    except ServiceNotRunning as error:
        report = failed if closed else warning
        yield report(_PART, str(error), "systemctl enable --now checkspam-tables")
    except TableUnavailable as error:
        yield failed(_PART, str(error), "Mend that table. Mail waits in Postfix's queue till then.")
    else:
        if closed and not config.socket:
            remedy = "Set postfix.socket, and start checkspam-tables.service."
            yield warning(_PART, f"the filter's user may be unable to read {closed[0]}", remedy)
        else:
            yield ok(_PART, "Postfix's tables answer for domains and aliases")
    yield from _of_own_addresses(postfix, settings)


def _of_own_addresses(postfix: Postfix, settings: Settings) -> Iterator[Check]:
    """A domain that main.cf names itself, or a new table, is not yet in checkspam_addresses."""
    if "checkspam_addresses" not in postfix.written or not (names := own_names(settings)):
        return
    missing = {f"{names[0]}@{d}" for d in find_domains(postfix).lists if not d.startswith(".")}
    with suppress(NoPostfix):
        for table in postfix.items("virtual_alias_maps"):
            missing -= look_up(postfix, table, missing).keys()
        if missing:
            detail = f"Postfix may refuse mail to {', '.join(sorted(missing)[:3])}"
            yield warning(_PART, detail, "Run `checkspam init --apply` again.")
