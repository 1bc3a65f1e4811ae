"""The Sender Rewriting Scheme, by which a forwarder sends under an address of its own."""

import re

_REWRITTEN = re.compile(
    r"SRS(?:0|1[=+-][^=]+=[^=]+=)[=+-][^=]+=[^=]+=(?P<domain>[^=@]+)=(?P<local_part>.+)@[^@]+", re.I
)
# Microsoft 365 writes `user+SRS=hash=time=domain=local@`, or `bounces+SRS=hash=time@`.
_MICROSOFT = re.compile(
    r"[^@]+\+SRS=[^=@]+=[^=@]+(?:=(?P<domain>[^=@]+)=(?P<local_part>[^@]+))?@[^@]+", re.I
)


def is_rewritten(address: str) -> bool:
    return bool(_REWRITTEN.fullmatch(address[:320]) or _MICROSOFT.fullmatch(address[:320]))


def original_sender(address: str) -> str | None:
    """The address that an SRS address says it stands for. Only the forwarder can prove that."""
    match = _REWRITTEN.fullmatch(address[:320]) or _MICROSOFT.fullmatch(address[:320])
    return f"{match['local_part']}@{match['domain']}" if match and match["domain"] else None
