"""Makes saved mail arrive as today's does: signed, from a domain with SPF and DMARC records."""

import re
import time

from proxy.auth.canonical import SignedMail
from proxy.auth.signing import Algorithm, SigningKey, new_key_pair
from proxy.mail import parse

CLIENT, HELO = "203.0.113.7", "mta.example.net"

_PROVIDER = "_spf.example.net"
_RECEIVED = (
    f"Received: from {HELO} ({HELO} [{CLIENT}])\r\n"
    "\tby front.example.com (Postfix) with ESMTPS id 4FAA42317A6\r\n"
)
_DOMAIN = re.compile(r"(?:[a-z0-9][a-z0-9-]*\.)+[a-z]{2,}")


def sign_and_publish(mails, names):
    """Each mail with a 2048-bit signature of its From domain, whose records `names` is given."""
    private, public = new_key_pair(Algorithm.RSA)
    names.ttl = 300
    names.add(_PROVIDER, "TXT", "v=spf1 ip4:198.51.100.0/24 ip6:2001:db8::/32 ip4:203.0.113.0/24")
    signed = []
    for raw in mails:
        domain = parse(raw).author.domain
        domain = domain if _DOMAIN.fullmatch(domain) else "example.net"
        if domain not in names.records:
            names.add(domain, "TXT", f"v=spf1 include:{_PROVIDER} -all")
            names.add(f"_dmarc.{domain}", "TXT", "v=DMARC1; p=reject")
            names.add(f"s._domainkey.{domain}", "TXT", f"v=DKIM1; k=rsa; p={public}")
        key = SigningKey(domain, "s", Algorithm.RSA, private)
        trace = f"Return-Path: <sender@{domain}>\r\n{_RECEIVED}".encode()
        signed.append(trace + key.signature_field(SignedMail(raw), time.time()) + raw)
    return signed


def sender_of(raw):
    return raw[raw.index(b"<") + 1 : raw.index(b">")]
