"""The spellings that one address has in envelopes and in tables."""

from contextlib import suppress

import idna


def spellings_of(address: str) -> tuple[str, ...]:
    """The regular ways to write an address: with its domain in ASCII, and in Unicode."""
    plain = plain_address(address)
    local_part, at, domain = plain.rpartition("@")
    if at and "xn--" in domain:
        with suppress(UnicodeError):
            return plain, local_part + at + idna.decode(domain)
    return (plain,)


def plain_address(address: str) -> str:
    """In lower case, without brackets, and with its domain in ASCII."""
    # Bytes that are no UTF-8 could not be stored as a key.
    text = address.encode(errors="backslashreplace").decode().strip().strip("<>").lower()
    local_part, at, domain = text.rpartition("@")
    # IDNA turns the full stops of other scripts into dots.
    return local_part + at + plain_domain(domain.rstrip(".")).rstrip(".") if at else text


def plain_domain(domain: str) -> str:
    try:
        return domain if domain.isascii() else idna.encode(domain, uts46=True).decode()
    except UnicodeError:
        return domain
