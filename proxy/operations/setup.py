"""Drafts a settings file from what Postfix knows."""

import json
import re
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from ipaddress import ip_network
from pathlib import Path

import proxy
from proxy.errors import InputError
from proxy.formats.text import read_text
from proxy.formats.toml import parse_toml
from proxy.operations.block_lists import BLOCK_LISTS, CONDITIONS
from proxy.operations.clamd_conf import find_clamd, largest_mail
from proxy.postfix.config import NoPostfix, Postfix
from proxy.postfix.domains import DOMAIN, find_domains
from proxy.postfix.lookups import origin_of, private_files, uses_database
from proxy.postfix.tables import look_up, text_table
from proxy.settings import Settings

_FEW_DOMAINS = 20
_TABLES_SOCKET = "/run/checkspam-tables/socket"


@dataclass
class SettingsDraft:
    text: str
    notes: list[str] = field(default_factory=list)
    """What a person must look at."""

    @property
    def settings(self) -> Settings:
        return Settings.model_validate(parse_toml(self.text, "the draft"))

    def put(self, example: str, value: object) -> None:
        """Give a value to the key whose line in the shipped file begins like `example`."""
        line = re.compile(rf"^(?:# )?({re.escape(example)}.*)$", re.MULTILINE)
        key, spelt = example.partition(" =")[0], json.dumps(value, ensure_ascii=False)
        self.text = line.sub(
            lambda old: f"{key} = {spelt}" if value else f"# {old[1]}", self.text, 1
        )

    def append(self, key: str, value: object) -> None:
        """Add a key to the last table."""
        self.text += f"{key} = {json.dumps(value, ensure_ascii=False)}\n"


def shipped_folder() -> Path:
    """The folder that holds `conf` and `systemd`: in the installed package, or the checkout."""
    package = Path(proxy.__file__).parent
    return package / "share" if (package / "share").is_dir() else package.parent


def draft_settings(
    postfix: Postfix | None,
    domains: list[str],
    zones: Sequence[str] = (),
    postfix_folder: Path | None = None,
) -> SettingsDraft:
    """Postfix's tables say which domains are local. `domains` replace those that are in files."""
    draft = SettingsDraft(read_text(shipped_folder() / "conf/checkspam.toml"))
    for domain in domains:
        if not DOMAIN.fullmatch(domain):
            raise InputError(f"{domain!r} is not a domain such as example.com")
    are_given = bool(domains)
    if postfix and not are_given:
        domains = _main_domains(postfix, draft)
    draft.put("local_domains =", domains)
    if not domains:
        draft.notes.append(
            "No local domain was found. Run this again with --force --domain and your main domain."
        )
    clamd = find_clamd()
    draft.put('address = "/run/clamav', clamd and clamd.address)
    if not clamd:
        draft.notes.append("clamd was not found, so mail is not scanned. Set clamav.address.")
    else:
        faults = clamd.faults(largest_mail(postfix, draft.settings))
        draft.notes += [f"{fault.consequence}. {fault.remedy}" for fault in faults]
    if postfix:
        _copy_from_postfix(postfix, draft)
        # A database cannot be listed, and a domain that was left out would get its spam unmarked.
        asks_tables = bool(domains) and (not are_given or uses_database(postfix))
        if are_given or not domains:
            unread = _use_alias_file(postfix, draft)
            draft.notes += [] if asks_tables else unread
        if asks_tables:
            _use_tables(postfix, postfix_folder, draft)
    _offer_block_lists(zones, draft)
    return draft


def use_milter(postfix: Postfix | None, draft: SettingsDraft) -> None:
    host = "[::1]" if postfix and postfix.lacks_ipv4 else "127.0.0.1"
    draft.put('address = "127.0.0.1:10027"', f"{host}:10027")
    draft.notes.append('The milter refuses only what has the action "reject": see docs/milter.md.')


def _main_domains(postfix: Postfix, draft: SettingsDraft) -> list[str]:
    """The domains for `local_domains`, of which the first is the site's own."""
    found = find_domains(postfix)
    likely = list(dict.fromkeys([origin_of(postfix), postfix.main["mydomain"].lower()]))
    domains = list(found.lists)
    if len(domains) > _FEW_DOMAINS:
        domains = [each for each in likely if each in found.lists] or domains[:1]
    for table, name in found.unlisted.items():
        with suppress(NoPostfix):
            known = look_up(postfix, table, likely)
            domains[:0] = [each for each in likely if each in known and each not in domains]
        if name in postfix.written:
            draft.notes.append(f"{name} has {table}, which is asked about each domain.")
    if found.unlisted and domains == [host := postfix.main["myhostname"].lower()]:
        draft.notes.append(
            f"The main domain is {host}, so alerts go to its postmaster. "
            "To choose another, put it first in local_domains."
        )
    return domains


def _use_tables(postfix: Postfix, folder: Path | None, draft: SettingsDraft) -> None:
    draft.text += "\n[postfix]\n# More domains, and all aliases, come from Postfix's tables.\n"
    draft.append("tables", True)
    if folder:
        draft.append("config_directory", str(folder.absolute()))
    if uses_database(postfix) or private_files(postfix):
        draft.append("socket", _TABLES_SOCKET)
        draft.notes.append("checkspam-tables.service asks Postfix's tables for the filter.")


def _use_alias_file(postfix: Postfix, draft: SettingsDraft) -> list[str]:
    """Gives a note for each table that is not read."""
    read, notes = False, []
    for table in postfix.items("virtual_alias_maps"):
        if not read and (path := text_table(table)) and path.is_file():
            draft.append("alias_file", str(path))
            read = True
        elif table not in postfix.items("checkspam_addresses"):
            notes.append(f"The aliases in {table} are read only if you set postfix.tables.")
    return notes


def _offer_block_lists(zones: Sequence[str], draft: SettingsDraft) -> None:
    draft.put("zones =", zones)
    if not zones:
        draft.notes.append("No DNS block list is on. Choose with --dnsbl NAME, or in dnsbl.zones:")
    for name, each in BLOCK_LISTS.items():
        if not zones or each.zones[0] in zones:
            draft.notes.append(f"  {name} ({', '.join(each.zones)}): {each.terms}")
    draft.notes.append(f"  {CONDITIONS}")


def _copy_from_postfix(postfix: Postfix, draft: SettingsDraft) -> None:
    networks = []
    for item in postfix.items("mynetworks"):
        try:
            networks.append(str(ip_network(re.sub(r"[\[\]]", "", item), strict=False)))
        except ValueError:
            draft.notes.append(f"mynetworks has {item}: put its networks in trusted_networks.")
    draft.put("trusted_networks =", networks)
    if any(not ip_network(network).is_loopback and "ffff:" not in network for network in networks):
        draft.notes.append(
            "trusted_networks is Postfix's mynetworks. If one of those hosts forwards outside mail "
            "to you, such as a backup MX, name it in relays."
        )
    if postfix.lacks_ipv4:
        draft.text = re.sub(r"127\.0\.0\.1(?=:1002[456])", "[::1]", draft.text)
    draft.text += "\n[users]\n"
    draft.append("delimiters", postfix.main.get("recipient_delimiter") or "+")
