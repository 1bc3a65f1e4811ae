"""The CPU that a DKIM signature costs, beside dkimpy's: `python -m tests.bench.signing`."""

import itertools
import time
import timeit
from functools import partial

import dkim
from cryptography.hazmat.primitives import serialization

from proxy.auth.canonical import SignedMail
from proxy.auth.signing import Algorithm, SigningKey, new_key_pair
from tests.support.mails import make_mail

LINE = "The figures for the third quarter are attached, and we will go through them on Monday.\n"
SECONDS = itertools.count(1_800_000_000)  # With the same time, a signature would be used again.


def milliseconds(work, times):
    """The best of some rounds, since other work on the machine only adds to the time."""
    return 1000 * min(timeit.repeat(work, timer=time.process_time, number=times, repeat=15)) / times


def sign(key, raw):
    return key.signature_field(SignedMail(raw), next(SECONDS))


def main():
    rsa, ed25519 = (SigningKey("example.com", "s", a, new_key_pair(a)[0]) for a in Algorithm)
    pem = serialization.load_der_private_key(rsa.private_key, None).private_bytes(
        serialization.Encoding.PEM,
        serialization.PrivateFormat.TraditionalOpenSSL,
        serialization.NoEncryption(),
    )
    for kilobytes, times in ((10, 30), (100, 10), (1000, 2)):
        raw = make_mail(LINE * (1000 * kilobytes // len(LINE)))
        ours, short = (milliseconds(partial(sign, key, raw), times) for key in (rsa, ed25519))
        peer = milliseconds(partial(dkim.sign, raw, b"s", b"example.com", pem), 1)
        print(
            f"{kilobytes} KB: RSA {ours:.2f} ms, Ed25519 {short:.2f} ms, "
            f"dkimpy's RSA {peer:.1f} ms ({peer / ours:.0f} times ours)"
        )


if __name__ == "__main__":
    main()
