"""Makes DKIM keys and signatures (RFC 6376, 8301 and 8463)."""

import hashlib
from base64 import b64encode
from collections.abc import Callable
from dataclasses import dataclass, field
from enum import StrEnum
from functools import cached_property, lru_cache
from typing import cast

from cryptography.hazmat.primitives import hashes, serialization
from cryptography.hazmat.primitives.asymmetric import ed25519, padding, rsa, utils

from proxy.auth.canonical import RawField, SignedMail, header_hash

_RSA_BITS = 2048
_WIDTH = 76
# Section 5.4.1. A field that the mail lacks is not named, since Postfix may add it later.
_OVERSIGNED = (
    *(b"from", b"sender", b"reply-to", b"to", b"cc", b"subject", b"date", b"message-id"),
    *(b"mime-version", b"content-type"),
)
"""These are named once more than they occur, so that nobody can add another (section 8.15)."""
_SIGNED = (
    *_OVERSIGNED,
    *(b"content-transfer-encoding", b"in-reply-to", b"references", b"auto-submitted"),
    *(b"resent-from", b"resent-to", b"resent-cc", b"resent-date", b"list-id", b"list-post"),
    *(b"list-unsubscribe", b"list-unsubscribe-post"),  # RFC 8058 needs both signed.
)
_MAX_REPEATS = 10

_PrivateKey = rsa.RSAPrivateKey | ed25519.Ed25519PrivateKey


class Algorithm(StrEnum):
    """A type of key, as `k=` in its record names it."""

    RSA = "rsa"
    ED25519 = "ed25519"


def new_key_pair(algorithm: Algorithm) -> tuple[bytes, str]:
    """A private key in PKCS #8, and its public key as `p=` in a record spells it."""
    der = serialization.Encoding.DER
    key: _PrivateKey
    if algorithm is Algorithm.RSA:
        key = rsa.generate_private_key(65537, _RSA_BITS)
        public = key.public_key().public_bytes(der, serialization.PublicFormat.SubjectPublicKeyInfo)
    else:
        key = ed25519.Ed25519PrivateKey.generate()
        public = key.public_key().public_bytes_raw()
    private = key.private_bytes(
        der, serialization.PrivateFormat.PKCS8, serialization.NoEncryption()
    )
    return private, b64encode(public).decode()


@dataclass(frozen=True)
class SigningKey:
    """A private key, with the name under which DNS has its public half."""

    domain: str
    selector: str
    algorithm: str
    private_key: bytes = field(repr=False)

    def signature_field(self, mail: SignedMail, now: float) -> bytes:
        """A whole DKIM-Signature field: relaxed/relaxed, and over all of the body."""
        names = [name for name in _SIGNED for _ in mail.fields(name)[:_MAX_REPEATS]]
        names += [name for name in _OVERSIGNED if mail.fields(name)]
        body_hash = b64encode(hashlib.sha256(mail.body(relaxed=True)).digest())
        lines = [
            f" v=1; a={self.algorithm}-sha256; c=relaxed/relaxed; t={int(now)};".encode(),
            f"d={self.domain}; s={self.selector};".encode(),
            *_folded_names(names),
            b"bh=" + body_hash + b";",
            b"b=",
        ]
        own = RawField(b"DKIM-Signature", b"\n ".join(lines))
        digest = header_hash("sha256", mail.select(names), own, relaxed=True).digest()
        last = b"b=" + b64encode(self._sign_once(digest))
        lines[-1:] = [last[start : start + _WIDTH] for start in range(0, len(last), _WIDTH)]
        return own.name + b":" + b"\r\n ".join(lines) + b"\r\n"

    @cached_property
    def _sign_once(self) -> Callable[[bytes], bytes]:
        """RSA is most of the cost, and a mail's local and outside copies have the same digest."""
        return lru_cache(maxsize=8)(self._sign)

    def _sign(self, digest: bytes) -> bytes:
        if isinstance(self._key, rsa.RSAPrivateKey):
            return self._key.sign(digest, padding.PKCS1v15(), utils.Prehashed(hashes.SHA256()))
        return self._key.sign(digest)  # RFC 8463 section 3 signs the digest, not the text.

    @cached_property
    def _key(self) -> _PrivateKey:
        # We made the key ourselves, and to validate it would block the event loop for 50 ms.
        key = serialization.load_der_private_key(
            self.private_key, None, unsafe_skip_rsa_key_validation=True
        )
        return cast(_PrivateKey, key)


def _folded_names(names: list[bytes]) -> list[bytes]:
    lines = [b"h="]
    for name in names:
        if len(lines[-1]) + len(name) >= _WIDTH:
            lines.append(b"")
        lines[-1] += name + b":"
    return [*lines[:-1], lines[-1][:-1] + b";"]
