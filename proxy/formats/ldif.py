"""Finds the addresses in LDIF (RFC 2849), as Thunderbird and directories export it."""

import base64
import re
from collections.abc import Iterator
from contextlib import suppress

_FIRST_LINE = re.compile(r"^dn::? ?(?:$|\S)", re.I | re.M)
_FOLDED_LINE = re.compile(r"^.+(?:\n .*)*", re.M)
_ADDRESS = re.compile(
    r"(?:mail|x?mozillaSecondEmail|mailAlternateAddress|mailLocalAddress|otherMailbox"
    r"|proxyAddresses(?=: *smtp:))(?:;[\w;-]*)?:(:?) *(?:smtp:)?(.+)",
    re.I,
)


def is_ldif(text: str) -> bool:
    return bool(_FIRST_LINE.search(text))


def email_values(text: str, max_line: int) -> Iterator[tuple[int, str]]:
    """The line and the value of each attribute that holds a contact's own address."""
    line, position = 1, 0
    for folded in _FOLDED_LINE.finditer(text):
        line += text.count("\n", position, folded.start())
        position = folded.start()
        if attribute := _ADDRESS.match(folded[0].replace("\n ", "")[:max_line]):
            is_encoded, value = attribute.groups()
            if is_encoded:
                with suppress(ValueError):
                    value = base64.b64decode(value).decode()
            yield line, value
