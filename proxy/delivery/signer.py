"""Signs mail with the site's active DKIM keys. `authorship` says which mail may be signed."""

import time
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING

import structlog

from proxy.auth.canonical import SignedMail
from proxy.errors import TemporaryError
from proxy.mail.addresses import parse_addresses
from proxy.mail.wire import Content
from proxy.pipeline.scan import off_loop_if_large
from proxy.store import dkim_keys
from proxy.store.database import Store

if TYPE_CHECKING:
    from proxy.auth.signing import SigningKey

log = structlog.get_logger()


class Signer:
    """The active keys, in memory. A mail stays unsigned if its domain has none."""

    def __init__(
        self, store: Store, revision_of: Callable[[str], int | None] = lambda topic: 0
    ) -> None:
        """A process that lasts passes `Pipeline.revision_of`. Otherwise the keys are read once."""
        self._store = store
        self._revision_of = revision_of
        self._read_at: int | None = None
        self._keys: dict[str, list[SigningKey]] = {}

    async def signature_fields(self, domain: str | None, mail: bytes | Content) -> list[bytes]:
        """Whole DKIM-Signature fields, with CRLF, for a mail that has had its last edit."""
        if not domain or not (keys := (await self._current_keys()).get(domain)):
            return []
        try:
            return await off_loop_if_large(len(mail), _fields, keys, mail)
        except Exception as error:
            # A retry would fail in the same way. The error's text could quote the key.
            log.error("mail not signed", domain=domain, error=type(error).__name__)
            return []

    async def domain_for_notice(self, mail: bytes) -> str | None:
        """The domain that signs a mail which this site's software wrote, such as a bounce.

        A bounce comes from a host's name, so the nearest domain above that one will do.
        """
        keys = await self._current_keys()
        if not keys or not (authors := SignedMail(mail).fields(b"from")):
            return None
        addresses = parse_addresses(authors[0].value.decode(errors="replace").strip())
        domain = addresses[0].domain if addresses else ""
        while domain and domain not in keys:
            domain = domain.partition(".")[2]
        return domain or None

    async def _current_keys(self) -> dict[str, list["SigningKey"]]:
        revision = self._revision_of(dkim_keys.TOPIC)
        if revision != self._read_at:
            try:
                self._keys, self._read_at = await _read_keys(self._store), revision
            except TemporaryError:
                # An older key is still good, but unsigned mail could fail the domain's DMARC.
                if not self._keys:
                    raise
        return self._keys


async def _read_keys(store: Store) -> dict[str, list["SigningKey"]]:
    keys: dict[str, list[SigningKey]] = {}
    if rows := await dkim_keys.active_private_keys(store):
        from proxy.auth import signing  # A site without keys saves the memory of OpenSSL.

        for row in rows:
            keys.setdefault(row[0], []).append(signing.SigningKey(*row))
    return keys


def _fields(keys: Sequence["SigningKey"], mail: bytes | Content) -> list[bytes]:
    parsed, now = SignedMail(bytes(mail)), time.time()
    if not parsed.fields(b"from"):
        raise ValueError("a signature must cover From")
    return [key.signature_field(parsed, now) for key in keys]
