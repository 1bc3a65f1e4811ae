"""Drafts a settings file from what Postfix knows."""

import json
import re
from dataclasses import dataclass, field
from ipaddress import ip_network
from pathlib import Path

import proxy
from proxy.errors import InputError
from proxy.formats.text import read_text
from proxy.formats.toml import parse_toml
from proxy.operations.clamd_conf import find_clamd, largest_mail
from proxy.postfix.config import Postfix
from proxy.postfix.domains import DOMAIN, find_domains
from proxy.postfix.tables import text_table
from proxy.settings import Settings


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


def shipped_folder() -> Path:
    """The folder that holds `conf` and `systemd`: in the installed package, or the checkout."""
    package = Path(proxy.__file__).parent
    return package / "share" if (package / "share").is_dir() else package.parent


def draft_settings(postfix: Postfix | None, domains: list[str]) -> SettingsDraft:
    draft = SettingsDraft(read_text(shipped_folder() / "conf/checkspam.toml"))
    for domain in domains:
        if not DOMAIN.fullmatch(domain):
            raise InputError(f"{domain!r} is not a domain such as example.com")
    if postfix and not domains:
        found = find_domains(postfix)
        domains = list(found.lists)
        draft.notes += [
            f"{name} has {table}: add its domains to local_domains."
            for table, name in found.unlisted.items()
            if name in postfix.written
        ]
    draft.put("local_domains =", domains)
    if not domains:
        draft.notes.append("No local domain was found. Set local_domains, or give --domain.")
    clamd = find_clamd()
    draft.put('address = "/run/clamav', clamd and clamd.address)
    if not clamd:
        draft.notes.append("clamd was not found, so mail is not scanned. Set clamav.address.")
    else:
        faults = clamd.faults(largest_mail(postfix, draft.settings))
        draft.notes += [f"{fault.consequence}. {fault.remedy}" for fault in faults]
    if postfix:
        _copy_from_postfix(postfix, draft)
    return draft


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
    users = {"delimiters": postfix.main.get("recipient_delimiter") or "+"}
    tables = filter(None, map(text_table, postfix.items("virtual_alias_maps")))
    if table := next((path for path in tables if path.is_file()), None):
        users["alias_file"] = str(table)
    lines = (f"{key} = {json.dumps(value, ensure_ascii=False)}\n" for key, value in users.items())
    draft.text += "\n[users]\n" + "".join(lines)
