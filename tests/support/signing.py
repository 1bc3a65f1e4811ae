"""Signs mail with dkimpy, whose canonical forms are not ours, under keys made for the run."""

import base64
import subprocess
from functools import cache

import dkim
import nacl.signing

from tests.support.servers import need


@cache
def key_pair(kind="rsa", bits=1024):
    """The private key as dkimpy takes it, and the TXT record."""
    if kind == "ed25519":
        key = nacl.signing.SigningKey.generate()
        private, public = base64.b64encode(bytes(key)), bytes(key.verify_key)
    else:
        private = _openssl("genrsa", "-traditional", str(bits))
        public = _openssl("rsa", "-pubout", "-outform", "DER", stdin=private)
    return private, f"v=DKIM1; k={kind}; p={base64.b64encode(public).decode()}"


def signed(raw, server, domain, algorithm="rsa-sha256", *, bits=1024, **options):
    """The mail with one more signature, whose key the name server now has."""
    kind = algorithm.partition("-")[0]
    private = _publish(server, domain, kind, bits)
    options["signature_algorithm"] = algorithm.encode()
    return dkim.sign(raw, kind.encode(), domain.encode(), private, **options) + raw


def sealed(raw, server, domain, results):
    """The mail with one more ARC set, whose sealer found these results."""
    raw = f"Authentication-Results: {domain}; {results}\r\n".encode() + raw
    private, name = _publish(server, domain, "rsa", 1024), domain.encode()
    return b"".join(dkim.arc_sign(raw, b"rsa", name, private, name)) + raw


def _publish(server, domain, kind, bits):
    private, record = key_pair(kind, bits)
    server.records[f"{kind}._domainkey.{domain}"] = {"TXT": [record]}
    return private


def _openssl(*arguments, stdin=None):
    command = [need("openssl", "openssl"), *arguments]
    return subprocess.run(command, input=stdin, capture_output=True, check=True).stdout
