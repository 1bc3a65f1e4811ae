"""The web address that a link's label shows, and what a link costs to judge."""

import re
from typing import NamedTuple
from urllib.parse import unquote

from proxy.mail.blanks import narrowed
from proxy.mail.domains import MAX_HOST, public_suffix
from proxy.mail.links import Link
from proxy.mail.normalise import normalise

_MAX_LABEL = 2000
_MAX_BARE_LABEL = 200
_LONGEST_INTERNATIONAL_TLD = 12
_INTERNATIONAL_LETTERS_PER_LINK = 8
_AUTHORITY = re.compile(r"^(?:\w+:)?[/\\]*([^/\\?#]*)")
_INNER_DOT = re.compile(r"[.．]\S")
# Chinese runs on without a space, so an address ends where it follows a Latin letter.
_ADDRESS = re.compile(
    r"(?:https?://|(?<![a-z0-9.@_-])www\.)"
    r"(?:[^\s<>\"'()\[\],，。\u3400-\u9fff]|(?<![a-z0-9])[\u3400-\u9fff])+",
    re.IGNORECASE,
)
# A name amid other words, as in a headline, promises nothing, unless the reader is sent there.
_BARE_NAME = re.compile(
    r"(?:\W{0,3}|.{0,40}(?:\b(?:at|to|on|visit|open) |: ?|[\u3400-\u9fff] ?(?=[a-z0-9])))"
    r"((?:[^\W_][\w-]{0,62}\.){1,8}[^\W_][\w-]{1,23}(?:/\S*)?)\W{0,3}",
    re.IGNORECASE,
)


class ShownAddress(NamedTuple):
    """A web address in a link's label."""

    text: str
    is_bare: bool
    """It has neither a scheme nor www, so it may as well be a file's name."""


def shown_address(label: str, real_host: str) -> ShownAddress | None:
    text = narrowed(label)[:_MAX_LABEL]
    # Normalising would respell an international domain, which would then differ from itself.
    if "xn--" not in real_host:
        text = normalise(text).text.strip()
    if written := _ADDRESS.search(text):
        return ShownAddress(written[0], is_bare=False)
    bare = _BARE_NAME.fullmatch(text) if len(text) < _MAX_BARE_LABEL else None
    return ShownAddress(bare[1], is_bare=True) if bare and _may_be_host(bare[1]) else None


def _may_be_host(name: str) -> bool:
    """A numbered title in Chinese has the form of a name too, but no top-level domain."""
    last = name.partition("/")[0].rpartition(".")[2]
    return last.isascii() or (len(last) <= _LONGEST_INTERNATIONAL_TLD and bool(public_suffix(last)))


def link_cost(link: Link) -> int:
    """Against `limits.links`. Punycode is slow, so a long international host counts as several."""
    href, label = link.href, link.label
    letters = 0
    if "%" in href or not href.isascii():
        letters += _international_letters(href)
    may_show_one = not label.isascii() and _INNER_DOT.search(label)
    if may_show_one and (shown := shown_address(label, link.host)):
        letters += _international_letters(shown.text)
    return 1 + letters // _INTERNATIONAL_LETTERS_PER_LINK


def _international_letters(address: str) -> int:
    host = unquote(_AUTHORITY.findall(address[: 9 * MAX_HOST])[0])
    return 0 if host.isascii() or "." not in host else min(len(host), MAX_HOST)
