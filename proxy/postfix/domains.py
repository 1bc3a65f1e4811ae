"""Finds the domains for which Postfix takes mail."""

import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from pathlib import Path

from proxy.errors import InputError
from proxy.formats.text import read_text
from proxy.postfix.config import Postfix, split_list
from proxy.postfix.tables import entries

DOMAIN = re.compile(r"\.?(?!localhost\b)(?:[\w-]+\.)+[^\W\d][\w-]*")
DOMAIN_LISTS = (
    "virtual_mailbox_domains",
    "virtual_alias_domains",
    "mydestination",
    "relay_domains",
)


@dataclass
class Domains:
    lists: dict[str, str] = field(default_factory=dict)
    """Each domain, with the first parameter that names it."""
    unlisted: dict[str, str] = field(default_factory=dict)
    """Each table or file that cannot be listed, with the first parameter that names it."""


def find_domains(postfix: Postfix, parameters: Iterable[str] = DOMAIN_LISTS) -> Domains:
    found = Domains()
    for name in parameters:
        excluded = set()
        for item in with_files_read(postfix.items(name)):
            keys = entries(postfix, item) if re.search("[:/]", item) else [item.lower()]
            if item.startswith("!"):
                excluded.add(item[1:].lower())
            elif keys is None:
                found.unlisted.setdefault(item, name)
            else:
                for key in keys:
                    if DOMAIN.fullmatch(key) and key not in excluded:
                        found.lists.setdefault(key, name)
    return found


def with_files_read(items: list[str], opened: tuple[str, ...] = ()) -> Iterator[str]:
    """Replace each file's name by the items in that file, as Postfix does in a domain list."""
    for item in items:
        if not item.lstrip("!").startswith("/") or item in opened:
            yield item
            continue
        try:
            text = re.sub("#.*", "", read_text(Path(item.lstrip("!"))))
        except InputError:
            yield item
        else:
            sign = "!" if item.startswith("!") else ""
            yield from with_files_read([sign + each for each in split_list(text)], (*opened, item))
