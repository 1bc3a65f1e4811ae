"""Checks that users can send from their own addresses, and from no others.

Postfix cannot list the logins. So addresses are taken from its tables, and the table of sender
logins is asked who may use them.
"""

import re
from collections.abc import Iterator
from itertools import chain, islice

from proxy.operations import sender_logins
from proxy.operations.doctor.check import Check, failed, warning
from proxy.operations.sender_logins import LOGIN_MAPS
from proxy.postfix.config import MasterService, NoPostfix, Postfix, split_list
from proxy.postfix.domains import find_domains
from proxy.postfix.tables import entries, look_up

_PART = "postfix"
_SAMPLE = 200
"""Addresses taken from each table. A look-up may cost an SQL server many queries."""
_USE_INIT = (
    f"Put the lines that `checkspam init` prints in place of {LOGIN_MAPS} and the other old "
    "lines, and reload Postfix."
)
_ADDRESS = re.compile(r"[\w.+=-]+@[\w.-]+")


def of_service(postfix: Postfix, service: MasterService) -> Iterator[Check]:
    """Check a service whose mail the filter takes for our own users'."""
    if service.command != "smtpd":
        return
    unchecked = f"{service.name} sends mail as our users' without checking who owns the sender"
    if not sender_logins.rules_for_logins(postfix, service) & sender_logins.RULES:
        remedy = "Give it: -o smtpd_sender_restrictions=reject_sender_login_mismatch"
        yield failed(_PART, unchecked, remedy)
    elif not postfix.value(service, LOGIN_MAPS):
        yield failed(_PART, f"{unchecked}: {LOGIN_MAPS} is empty", _USE_INIT)
    elif postfix.spelling(service, LOGIN_MAPS) == sender_logins.ONLY_OWN_ADDRESS:
        yield _only_own_address(postfix)
    elif re.search(".-.", delimiters := postfix.main.get("checkspam_delimiters", "")):
        detail = f"checkspam_delimiters is {delimiters}, and so stands for a range of characters"
        yield failed(_PART, detail, f"Set it to {delimiters.replace('-', '')}- in main.cf.")
    else:
        try:
            yield from _system_users(postfix, service)
            yield from _refused_senders(postfix, service)
        except NoPostfix as error:
            remedy = "Run doctor as root. If this stays, mend that table: users cannot send."
            yield warning(_PART, f"{LOGIN_MAPS} could not be asked: {error}", remedy)


def _only_own_address(postfix: Postfix) -> Check:
    host, ours = postfix.main["myhostname"].lower(), postfix.main.get("checkspam_addresses")
    aliases = (*postfix.items("virtual_alias_maps"), *postfix.items("alias_maps"))
    in_use = (
        postfix.main["recipient_delimiter"]
        or any(table != ours for table in aliases)
        or set(find_domains(postfix, ["mydestination"]).lists) - {host}
    )
    detail = (
        f"{LOGIN_MAPS} refuses users who send from an alias, with a +tag, "
        "or with a login that has no domain"
    )
    return (failed if in_use else warning)(_PART, detail, _USE_INIT)


def _system_users(postfix: Postfix, service: MasterService) -> Iterator[Check]:
    """Check that a login without a domain owns its address in each domain of mydestination."""
    if sender_logins.is_sites_own(postfix.spelling(service, LOGIN_MAPS)):
        return
    domains = find_domains(postfix, ["mydestination"]).lists
    senders = {f"someone@{domain}": domain for domain in domains if not domain.startswith(".")}
    owners = _owners(postfix, service, list(senders))
    if refused := [domain for sender, domain in senders.items() if "someone" not in owners[sender]]:
        detail = f"system users may not send from their addresses in {', '.join(refused[:3])}"
        remedy = f"Add |{'|'.join(refused)} to checkspam_login_domains in main.cf."
        yield failed(_PART, detail, remedy)


def _refused_senders(postfix: Postfix, service: MasterService) -> Iterator[Check]:
    mailboxes = list(_addresses_in(postfix, "virtual_mailbox_maps"))
    aliases = _addresses_in(postfix, "virtual_alias_maps")
    delimiters = postfix.main["recipient_delimiter"]
    tagged = {
        address.replace("@", f"{delimiter}tag@"): address
        for address in mailboxes[:3]
        for delimiter in delimiters
        if not set(address.partition("@")[0]) & set(delimiters)
    }
    owners = _owners(postfix, service, [*mailboxes, *aliases, *tagged])
    is_ours = not sender_logins.is_sites_own(postfix.spelling(service, LOGIN_MAPS))
    remedy = _USE_INIT if is_ours else f"Add a line with the address and its login to {LOGIN_MAPS}."
    if is_ours:
        # An account is its own user, so a forward from it gives its address to nobody.
        accounts = _found(postfix, postfix.items("virtual_mailbox_maps"), list(aliases))
        expected = tagged | {
            alias: target
            for alias, targets in aliases.items()
            if alias not in accounts
            and (target := re.split("[, ]", targets.lower())[0]) in mailboxes
        }
        for sender, login in expected.items():
            if login not in owners[sender] and not _is_system_user(postfix, sender):
                yield failed(_PART, f"the login {login} may not send as {sender}", remedy)
                return
    elif sender_logins.rules_for_logins(postfix, service) & sender_logins.STRICT_RULES:
        # The site's own table may deny an alias on purpose, but hardly a user their address.
        for report, addresses in ((failed, [*mailboxes, *tagged]), (warning, list(aliases))):
            if unowned := sorted(address for address in addresses if not owners[address]):
                yield report(_PART, f"no login may send as {', '.join(unowned[:3])}", remedy)


def _addresses_in(postfix: Postfix, name: str) -> dict[str, str]:
    """A sample of the addresses in these tables. Of two entries, the first table's counts."""
    found: dict[str, str] = {}
    for table in postfix.items(name):
        if table != postfix.main.get("checkspam_addresses"):
            rows = (entries(postfix, table) or {}).items()
            found = dict(islice((r for r in rows if _ADDRESS.fullmatch(r[0])), _SAMPLE)) | found
    return found


def _is_system_user(postfix: Postfix, address: str) -> bool:
    tables = [table for table in postfix.items("local_recipient_maps") if "passwd" in table]
    return bool(_found(postfix, tables, [address.partition("@")[0]]))


def _found(postfix: Postfix, tables: list[str], keys: list[str]) -> dict[str, str]:
    answers = (look_up(postfix, table, keys) for table in reversed(tables) if keys)
    return {key: value for answer in answers for key, value in answer.items()}


def _owners(postfix: Postfix, service: MasterService, senders: list[str]) -> dict[str, list[str]]:
    """The logins that may use each sender, in the search order of postconf(5)."""
    tables = postfix.value(service, LOGIN_MAPS)
    if ours := postfix.main.get("checkspam_addresses"):
        # It occurs many times, and with many domains would not fit on postmap's command line.
        tables = tables.replace(ours, "inline:{none=none}")
    # One sender is always asked about, so that a table that is broken shows.
    senders = [*senders, f"postmaster@{postfix.main['myhostname']}".lower()]
    delimiters = postfix.main["recipient_delimiter"]
    found = _found(postfix, split_list(tables), senders)
    shorter = {each: _shorter_keys(each, delimiters) for each in senders if each not in found}
    answers = _found(postfix, split_list(tables), list(chain(*shorter.values())))
    for sender, keys in shorter.items():
        found[sender] = next((answers[key] for key in keys if key in answers), "")
    return {sender: split_list(logins.lower()) for sender, logins in found.items()}


def _shorter_keys(address: str, delimiters: str) -> list[str]:
    name, _, domain = address.rpartition("@")
    untagged = re.split(f"[{re.escape(delimiters)}]", name)[0] if delimiters else name
    return [f"{untagged}@{domain}", name, untagged, f"@{domain}"]
