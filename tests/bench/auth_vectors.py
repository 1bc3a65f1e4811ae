"""Runs the RFC 7208 test suite and Mail::DKIM's vectors, the latter beside dkimpy.

Usage: python tests/bench/auth_vectors.py rfc7208-tests.yml DKIM_FOLDER
The folder holds FAKE_DNS.dat and corpus/. No look-up leaves the process.
"""

import argparse
import asyncio
import re
import sys
import time
from collections import Counter
from ipaddress import ip_address
from pathlib import Path

import dkim
import yaml

from proxy.auth.canonical import SignedMail
from proxy.auth.dkim import check_dkim
from proxy.auth.signature import NotVerified, SignatureVerifier, tags_of
from proxy.auth.spf import check_spf
from proxy.clients.dns import DnsFailure, dns_name

GOOD = ("good", "mine_", "multiple_", "no_body_")
DRAFT = "a draft of DKIM, without v=1"
GRANULARITY = {f"badkey_{number}.txt" for number in (8, 9, 12, 13)}


class Zones:
    """Answers as a Resolver does, from the suite's zone data."""

    def __init__(self, zones):
        self.zones = {name.lower().rstrip("."): entries for name, entries in zones.items()}

    async def lookup(self, name, record_type, depth=0):
        entries = self.zones.get(dns_name(name), ())
        pairs = [pair for entry in entries if entry != "TIMEOUT" for pair in entry.items()]
        if alias := dict(pairs).get("CNAME"):
            if depth > 8:
                raise DnsFailure("CNAME loop")
            return await self.lookup(alias, record_type, depth + 1)
        # The suite asks drivers to serve its SPF records as TXT, unless it names TXT itself.
        wanted = "SPF" if record_type == "TXT" and "TXT" not in dict(pairs) else record_type
        values = [value for kind, value in pairs if kind == wanted and value != "NONE"]
        if "TIMEOUT" in values or (not values and "TIMEOUT" in entries):
            raise DnsFailure("timeout")
        if record_type == "MX":
            return tuple(f"{preference} {host.rstrip('.')}" for preference, host in values)
        texts = ("".join(value).encode().decode("latin-1") for value in values)
        return tuple(text if record_type == "TXT" else text.rstrip(".") for text in texts)


async def run_spf(path):
    tally = Counter()
    for scenario in yaml.safe_load_all(path.read_bytes()):
        zones = Zones(scenario["zonedata"])
        for name, test in scenario["tests"].items():
            got = await check_spf(zones, ip_address(test["host"]), test["mailfrom"], test["helo"])
            wanted = test["result"] if isinstance(test["result"], list) else [test["result"]]
            tally["right" if got in wanted else "wrong"] += 1
            if got not in wanted:
                print(f"wrong: {name}: {got}, not {' or '.join(wanted)}")
    return tally


def read_keys(path):
    keys = {}
    for name, text in re.findall(r"^([^#\s]\S*)\s+(.*)", path.read_text(), re.M):
        if text != "NXDOMAIN":
            keys[name] = ["TIMEOUT"] if text.startswith("~~") else [{"TXT": text.strip('"')}]
    return keys


def reason_to_set_aside(name, raw):
    signatures = [field.value for field in SignedMail(raw).fields(b"dkim-signature")]
    if not signatures:
        return "DomainKeys, which DKIM replaced"
    if not any(re.search(rb"(^|;)\s*v\s*=\s*1\s*(;|$)", each) for each in signatures):
        return DRAFT
    return "the key's g= tag, which RFC 6376 says to ignore" if name in GRANULARITY else None


def dkimpy_verifies(raw, keys):
    def key_of(name, timeout):
        entry = keys.get(name.decode().rstrip("."), ["TIMEOUT"])[0]
        return None if entry == "TIMEOUT" else entry["TXT"].encode()

    try:
        return dkim.verify(raw, dnsfunc=key_of, minkey=0)
    except Exception:
        return False


async def verifies_as_a_draft(raw, keys):
    """The later drafts hash as RFC 6376 does, so they can still test the hashing and the keys."""
    verifier = SignatureVerifier(Zones(keys), SignedMail(raw), len(raw))
    for field in verifier.mail.fields(b"dkim-signature"):
        try:
            await verifier.verify_message(field, tags_of(field.value), "simple/simple")
            return True
        except NotVerified as error:
            if error.result == "policy":
                return True
    return False


async def run_dkim(folder):
    keys, tally = read_keys(folder / "FAKE_DNS.dat"), Counter()
    for path in sorted((folder / "corpus").iterdir()):
        raw = path.read_bytes()
        if reason := reason_to_set_aside(path.name, raw):
            print(f"set aside: {path.name}: {reason}")
            tally["set aside"] += 1
            if reason == DRAFT and re.search(rb"\bbh\s*=", raw):
                right = await verifies_as_a_draft(raw, keys) == path.name.startswith(GOOD)
                tally[f"drafts with bh=, version waived, {'right' if right else 'wrong'}"] += 1
                if not right:
                    print(f"  and wrong with the version waived: {path.name}")
            continue
        verifier = SignatureVerifier(Zones(keys), SignedMail(raw), len(raw))
        signatures = await check_dkim(verifier, time.time(), asyncio.get_running_loop().time() + 5)
        # `policy` is a signature that verifies, but by SHA-1 or a short key (RFC 8301).
        results = {each.result for each in signatures}
        good = path.name.startswith(GOOD)
        right = bool(results & {"pass", "policy"}) == good
        tally["right" if right else "wrong"] += 1
        tally["of which verify, but are obsolete"] += good and right and "pass" not in results
        tally["right by dkimpy alone"] += dkimpy_verifies(raw, keys) == good
        if not right:
            print(f"wrong: {path.name}:", *(f"{s.result} ({s.reason})" for s in signatures))
    return tally


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("spf_suite", type=Path)
    parser.add_argument("dkim_folder", type=Path)
    arguments = parser.parse_args()
    spf = asyncio.run(run_spf(arguments.spf_suite))
    signatures = asyncio.run(run_dkim(arguments.dkim_folder))
    print("SPF:", dict(spf))
    print("DKIM:", dict(signatures))
    sys.exit(bool(spf["wrong"] or signatures["wrong"]))


if __name__ == "__main__":
    main()
