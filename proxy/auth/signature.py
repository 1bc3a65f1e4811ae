"""Checks one signature: of DKIM (RFC 6376, 8301, 8463), or either kind of ARC's (RFC 8617)."""

import asyncio
import base64
import hashlib
from collections.abc import Callable
from typing import TypeVar

import nacl.exceptions
import nacl.signing
from cryptography.exceptions import InvalidSignature
from cryptography.hazmat.primitives import hashes
from cryptography.hazmat.primitives.asymmetric import padding, rsa, utils
from dkim.crypto import UnparsableKeyError, parse_public_key
from dkim.util import InvalidTagValueList, parse_tag_value

from proxy.auth.canonical import RawField, SignedMail, header_hash
from proxy.auth.results import Result
from proxy.clients.dns import DnsFailure, Resolver, dns_name

T = TypeVar("T")
Tags = dict[str, str]

LARGE_MAIL = 64 << 10
MAX_FIELD = 16 << 10
MIN_RSA_BITS, MAX_RSA_BITS, MAX_EXPONENT_BITS = 1024, 8192, 64
_MAX_KEYS = 3
_ALGORITHMS = ("rsa-sha256", "ed25519-sha256", "rsa-sha1")


class NotVerified(Exception):
    """Why a signature does not pass."""

    def __init__(self, result: Result, reason: str) -> None:
        super().__init__(reason)
        self.result = result


class SignatureVerifier:
    """Verifies one mail's signatures. Each method raises NotVerified unless one passes."""

    def __init__(self, resolver: Resolver, mail: SignedMail, size: int) -> None:
        self.mail = mail
        self._resolver = resolver
        self._size = size
        self._hashing = asyncio.Lock()

    async def verify_message(self, field: RawField, tags: Tags, default_form: str) -> bool:
        """Verify a signature of header and body, and say whether it covers all of the body."""
        require(tags, "bh", "h")
        header_form, _, body_form = tags.get("c", default_form).lower().partition("/")
        if not {header_form, body_form or "simple"} <= {"simple", "relaxed"}:
            raise NotVerified(Result.PERMERROR, "unknown canonicalisation")
        names = [name.encode(errors="surrogateescape") for name in listed(tags["h"])]
        if b"from" not in names:
            raise NotVerified(Result.PERMERROR, "From is not signed")
        keys = await self._keys(tags)

        def verify() -> bool:
            whole = _check_body(self.mail.body(relaxed=body_form == "relaxed"), tags)
            # From is taken once more than it was signed, so a second one breaks the signature.
            fields = self.mail.select([*names, b"from"])
            _check_header(fields, field, tags, keys, relaxed=header_form == "relaxed")
            return whole

        return await self._compute(verify)

    async def verify_seal(self, field: RawField, tags: Tags, sealed: list[RawField]) -> None:
        keys = await self._keys(tags)
        await self._compute(lambda: _check_header(sealed, field, tags, keys, relaxed=True))

    async def _compute(self, work: Callable[[], T]) -> T:
        async with self._hashing:  # One thread a mail, however many signatures it has.
            return await off_loop_if_large(self._size, work)

    async def _keys(self, tags: Tags) -> list[Tags]:
        require(tags, "a", "b", "d", "s")
        if tags["a"].lower() not in _ALGORITHMS:
            raise NotVerified(Result.PERMERROR, "unknown algorithm")
        try:
            records = await self._resolver.lookup(f"{tags['s']}._domainkey.{tags['d']}", "TXT")
        except DnsFailure:
            raise NotVerified(Result.TEMPERROR, "no answer about the key") from None
        keys, problem = [], NotVerified(Result.PERMERROR, "no key")
        for record in records[:_MAX_KEYS]:
            try:
                keys.append(usable_key(record, tags))
            except NotVerified as error:
                problem = error
        if not keys:
            raise problem
        return keys


async def off_loop_if_large(size: int, work: Callable[[], T]) -> T:
    return await asyncio.to_thread(work) if size >= LARGE_MAIL else work()


def tags_of(text: bytes) -> Tags:
    if len(text) > MAX_FIELD:
        raise NotVerified(Result.PERMERROR, "too long")
    try:
        tags = parse_tag_value(text)
    except InvalidTagValueList:
        raise NotVerified(Result.PERMERROR, "malformed") from None
    return {k.decode("latin-1"): v.decode(errors="surrogateescape") for k, v in tags.items()}


def require(tags: Tags, *names: str) -> None:
    for name in names:
        if not tags.get(name):
            raise NotVerified(Result.PERMERROR, f"no {name} tag")


def listed(value: str) -> list[str]:
    return [item.strip() for item in value.lower().split(":")]


def number(value: str) -> int:
    if not (value.isascii() and value.isdecimal() and len(value) <= 76):
        raise NotVerified(Result.PERMERROR, "malformed number")
    return int(value)


def identity_domain(tags: Tags) -> str | None:
    """The domain in DKIM's i=, which is quoted-printable; else the one in d=."""
    identity = "".join(tags.get("i", "").split()).replace("=40", "@").replace("=2E", ".")
    return dns_name(identity.rpartition("@")[2] if "@" in identity else tags["d"])


def usable_key(record: str, tags: Tags) -> Tags:
    """The tags of a key record, if it suits this signature (RFC 6376 section 3.6.1)."""
    try:
        key = tags_of(record.encode("latin-1"))
    except NotVerified:
        raise NotVerified(Result.PERMERROR, "malformed key") from None
    kind, _, digest = tags["a"].lower().partition("-")
    subdomain = identity_domain(tags) != dns_name(tags["d"])
    faults = {
        "unknown key version": key.get("v", "DKIM1") != "DKIM1",
        "key revoked": not key.get("p"),
        "key of another type": key.get("k", "rsa").lower() != kind,
        "key not for this hash": digest not in listed(key.get("h", digest)),
        "key not for mail": {"*", "email"}.isdisjoint(listed(key.get("s", "*"))),
        "key not for subdomains": subdomain and "s" in listed(key.get("t", "")),
    }
    if reason := next((reason for reason, found in faults.items() if found), None):
        raise NotVerified(Result.PERMERROR, reason)
    return key


def _check_body(body: bytes, tags: Tags) -> bool:
    length = number(tags["l"]) if "l" in tags else len(body)
    digest = hashlib.new(tags["a"].lower().partition("-")[2], memoryview(body)[:length]).digest()
    if length > len(body) or digest != _decoded(tags["bh"]):
        raise NotVerified(Result.FAIL, "body changed")
    return length == len(body)


def _check_header(
    fields: list[RawField], own: RawField, tags: Tags, keys: list[Tags], *, relaxed: bool
) -> None:
    kind, _, digest = tags["a"].lower().partition("-")
    hashed = header_hash(digest, fields, own, relaxed=relaxed)
    matches = _rsa_matches if kind == "rsa" else _ed25519_matches
    if not any(matches(hashed, _decoded(tags["b"]), _decoded(key["p"])) for key in keys):
        raise NotVerified(Result.FAIL, "header changed")
    if digest == "sha1":
        raise NotVerified(Result.POLICY, "SHA-1 is obsolete")


def _rsa_matches(hashed: "hashlib._Hash", signature: bytes, key_data: bytes) -> bool:
    try:
        numbers = parse_public_key(key_data)  # It takes keys that are not in strict DER, too.
        modulus, exponent = numbers["modulus"], numbers["publicExponent"]
        bits = modulus.bit_length()
        if bits > MAX_RSA_BITS or exponent.bit_length() > MAX_EXPONENT_BITS:
            raise NotVerified(Result.POLICY, "key too long")
        key = rsa.RSAPublicNumbers(exponent, modulus).public_key()
        algorithm = utils.Prehashed(hashes.SHA1() if hashed.name == "sha1" else hashes.SHA256())
        # Some signers drop a signature's leading zeros.
        padded = signature.rjust((bits + 7) // 8, b"\0")
        key.verify(padded, hashed.digest(), padding.PKCS1v15(), algorithm)
    except InvalidSignature:
        return False
    except (UnparsableKeyError, ValueError, AssertionError, LookupError, TypeError):
        raise NotVerified(Result.PERMERROR, "malformed key") from None
    if bits < MIN_RSA_BITS:
        raise NotVerified(Result.POLICY, "key too short")
    return True


def _ed25519_matches(hashed: "hashlib._Hash", signature: bytes, key_data: bytes) -> bool:
    try:
        key = nacl.signing.VerifyKey(key_data)
    except ValueError:
        raise NotVerified(Result.PERMERROR, "malformed key") from None
    try:
        key.verify(hashed.digest(), signature)
    except (nacl.exceptions.BadSignatureError, ValueError):
        return False
    return True


def _decoded(text: str) -> bytes:
    text = "".join(text.split()).rstrip("=")
    try:
        return base64.b64decode(text + "=" * (-len(text) % 4), validate=True)
    except ValueError:
        raise NotVerified(Result.PERMERROR, "malformed base64") from None
