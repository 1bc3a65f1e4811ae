"""Drafts a settings file from what Postfix knows, and the lines that Postfix needs from us."""

import json
import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from ipaddress import ip_network
from pathlib import Path

import proxy
from proxy.errors import InputError
from proxy.files.text import read_text
from proxy.files.toml import parse_toml
from proxy.mailboxes.addresses import own_addresses
from proxy.operations.clamd_conf import find_clamd
from proxy.operations.postfix import Postfix, text_table
from proxy.settings import Settings

_DOMAIN_LISTS = (
    "virtual_mailbox_domains",
    "virtual_alias_domains",
    "mydestination",
    "relay_domains",
)
_DOMAIN = re.compile(r"\.?(?!localhost\b)(?:[\w-]+\.)+[^\W\d][\w-]*")


@dataclass
class Draft:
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


def draft_settings(postfix: Postfix | None, domains: list[str]) -> Draft:
    draft = Draft(read_text(shipped_folder() / "conf/checkspam.toml"))
    for domain in domains:
        if not _DOMAIN.fullmatch(domain):
            raise InputError(f"{domain!r} is not a domain such as example.com")
    if postfix and not domains:
        domains = list(dict.fromkeys(_domains(postfix, draft.notes)))
    draft.put("local_domains =", domains)
    if not domains:
        draft.notes.append("No local domain was found. Set local_domains, or give --domain.")
    clamd = find_clamd()
    draft.put('address = "/run/clamav', clamd and clamd.address)
    if not clamd:
        draft.notes.append("clamd was not found, so mail is not scanned. Set clamav.address.")
    elif not clamd.reports_limits:
        draft.notes.append(f"Add `AlertExceedsMax yes` to {clamd.path}, and restart clamd.")
    if postfix:
        _copy_from_postfix(postfix, draft)
    return draft


def postfix_lines(postfix: Postfix | None, settings: Settings) -> dict[str, str]:
    """The lines for main.cf and master.cf, fitted to what this Postfix has already."""
    main, master = (
        read_text(shipped_folder() / "conf" / name) for name in ("main.cf", "master.cf")
    )
    if addresses := own_addresses(settings):
        table = ",\n".join(f"    {address}=postmaster" for address in addresses)
        main = re.sub(r"(?<=inline:\{\n)[^}]*", lambda _: table + " ", main, count=1)
    written = postfix.written if postfix else {}
    for name in ("virtual_alias_maps", "receive_override_options", "smtpd_sender_login_maps"):
        if theirs := written.get(name):
            main = _joined_with(main, name, theirs)
    return {"main.cf": main, "master.cf": master}


def _joined_with(main: str, name: str, theirs: str) -> str:
    def join(line: re.Match[str]) -> str:
        enough = line[1] in theirs or name == "smtpd_sender_login_maps"
        return f"{name} = {theirs}" if enough else f"{name} = {line[1]}, {theirs}"

    return re.sub(rf"^{name} = (.*)$", join, main, count=1, flags=re.MULTILINE)


def _copy_from_postfix(postfix: Postfix, draft: Draft) -> None:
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
    users = {"delimiters": postfix.main.get("recipient_delimiter") or "+"}
    tables = filter(None, map(text_table, postfix.items("virtual_alias_maps")))
    if table := next((path for path in tables if path.is_file()), None):
        users["alias_file"] = str(table)
    lines = (f"{key} = {json.dumps(value, ensure_ascii=False)}\n" for key, value in users.items())
    draft.text += "\n[users]\n" + "".join(lines)


def _domains(postfix: Postfix, notes: list[str]) -> Iterator[str]:
    for name in _DOMAIN_LISTS:
        for item in postfix.items(name):
            try:
                words = _keys(path) if (path := text_table(item)) else [item]
            except InputError:
                words = [item]
            yield from (word.lower() for word in words if _DOMAIN.fullmatch(word))
            if words == [item] and re.search("[:/]", item) and name in postfix.written:
                notes.append(f"{name} has {item}: add its domains to local_domains.")


def _keys(table: Path) -> list[str]:
    lines = read_text(table).splitlines()
    return [line.split()[0].rstrip(",") for line in lines if line.strip() and not line[0].isspace()]
