"""Whose mail a query is limited to: one user's, or that of all users in some domains."""

from dataclasses import dataclass

from sqlalchemy import ColumnElement, false, or_

from proxy.spelling import spellings_of


@dataclass(frozen=True, slots=True)
class Domains:
    """All users of these domains, which are in lower case and ASCII. Subdomains do not count."""

    names: tuple[str, ...]


Scope = str | Domains


@dataclass(frozen=True, slots=True)
class WithOutgoing:
    """A scope's held copies, and also those that its users have sent. It is for reading only."""

    scope: Scope


def is_within(owner: str, scope: Scope) -> bool:
    if isinstance(scope, Domains):
        return any(owner.endswith("@" + domain) for domain in scope.names)
    return owner == scope


def within(owner: ColumnElement[str], scope: Scope) -> ColumnElement[bool]:
    """`is_within`, as a condition on a column."""
    if isinstance(scope, Domains):
        return or_(false(), *(owner.endswith("@" + d, autoescape=True) for d in scope.names))
    return owner == scope


def in_domain(address: ColumnElement[str], domain: str) -> ColumnElement[bool]:
    """Whether a column's address is in a domain that someone typed, in Unicode or in punycode."""
    endings = spellings_of("@" + domain.strip().rpartition("@")[2])
    return or_(*(address.endswith(ending, autoescape=True) for ending in endings))
