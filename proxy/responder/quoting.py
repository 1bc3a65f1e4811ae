"""Makes a stranger's text safe to show to a user: short, on one line, and with no live link."""

import re

from proxy.mail import Address
from proxy.mail.urls import defang

_DECIMAL = re.compile(r"(?<![\w\]/])(\d+)\[\.\](\d+)(?![\w\[])")  # A price is no host name.
_PLAIN_ADDRESS = re.compile(r"(?!www\.)[\w.+=-]{1,64}@(?!www\.)[\w.-]{1,100}")


def plain(text: str, length: int) -> str:
    """A stranger's text on one line, bounded, and without characters that turn text around."""
    words = " ".join("".join(filter(_is_visible, text[: 8 * length])).split())
    return words if len(words) <= length else f"{words[: length - 1]}…"


def quoted(text: str, length: int) -> str:
    """`plain`, and with nothing that a mail program would make a link of."""
    return _DECIMAL.sub(r"\1.\2", defang(plain(text, length)))


def shown_sender(sender: Address) -> str:
    name, address = quoted(sender.name, 60), shown_address(sender.address)
    return f"{name} <{address}>" if name and address else name or address


def shown_address(address: str) -> str:
    """An ordinary address is left readable: it is what the user must compare, and opens no site."""
    return address if _PLAIN_ADDRESS.fullmatch(address) else quoted(address, 100)


def _is_visible(character: str) -> bool:
    return character.isprintable() or character.isspace()
