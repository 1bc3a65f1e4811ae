"""DKIM and ARC on mail that dkimpy signed. A wrong tag is signed too, so only its check fails."""

import time

import dkim
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from proxy.auth.arc import check_arc
from proxy.auth.canonical import SignedMail
from proxy.auth.dkim import CLOCK_SKEW, check_dkim
from proxy.auth.signature import SignatureVerifier
from tests.support.mails import make_mail
from tests.support.signing import sealed, signed

MAIL = make_mail("Dear  customer, \n\tthe invoice.\n\n", Subject="Invoice \r\n\tfor  May")
ALGORITHMS = ["rsa-sha256", "ed25519-sha256"]
FORMS = [(header, body) for header in (b"simple", b"relaxed") for body in (b"simple", b"relaxed")]
NO_DEADLINE = None


class Keys:
    """Stands in for both the name server that `signed` fills, and the resolver that reads it."""

    def __init__(self):
        self.records = {}

    async def lookup(self, name, record_type):
        return self.records.get(name, {}).get(record_type, ())

    def for_dkimpy(self, name, timeout=None):
        return self.records[name.decode().rstrip(".")]["TXT"][0].encode()

    async def dkim(self, raw, now=None):
        verifier = SignatureVerifier(self, SignedMail(raw), len(raw))
        (signature,) = await check_dkim(verifier, now or time.time(), NO_DEADLINE)
        return signature

    async def arc(self, raw):
        return await check_arc(SignatureVerifier(self, SignedMail(raw), len(raw)), NO_DEADLINE)


@pytest.fixture
def keys():
    return Keys()


@pytest.fixture
def force_tags(monkeypatch):
    """Make dkimpy sign tags that it would refuse to write, in the field of that name."""
    make_field = dkim.DomainSigner.gen_header

    def force(field, **tags):
        def with_tags(signer, fields, include_headers, canonical, name, *rest, **options):
            if name == field:
                forced = {tag.encode(): value.encode() for tag, value in tags.items()}
                *others, signature = fields
                fields = [*(dict(others) | forced).items(), signature]
                if "h" in tags and field != b"ARC-Seal":
                    include_headers = forced[b"h"].split(b":")
            return make_field(signer, fields, include_headers, canonical, name, *rest, **options)

        monkeypatch.setattr(dkim.DomainSigner, "gen_header", with_tags)

    return force


@pytest.mark.parametrize("algorithm", ALGORITHMS)
@pytest.mark.parametrize("forms", FORMS)
async def test_each_canonicalisation_forgives_only_its_own_changes(keys, algorithm, forms):
    raw = signed(MAIL, keys, "example.net", algorithm, canonicalize=forms)
    header, body = (form == b"relaxed" for form in forms)
    reasons = {
        raw: "",
        raw + b"\r\n\r\n": "",
        b"Received: by mx.example.com\r\n" + raw: "",
        raw.replace(b"Subject:", b"SUBJECT:"): "" if header else "header changed",
        raw.replace(b" \r\n\tfor  May", b" for May"): "" if header else "header changed",
        raw.replace(b"Dear  customer, ", b"Dear\tcustomer,"): "" if body else "body changed",
        raw.replace(b"for  May", b"forMay"): "header changed",
        raw.replace(b"Subject:", b"X-Subject:"): "header changed",
        raw.replace(b"\tthe invoice", b"the invoice"): "body changed",
        raw + b"Pay today.\r\n": "body changed",
    }
    assert len(reasons) == 10
    for mail, reason in reasons.items():
        found = await keys.dkim(mail)
        assert (found.result, found.reason) == ("fail" if reason else "pass", reason)


@pytest.mark.parametrize("algorithm", ALGORITHMS)
async def test_a_length_covers_only_the_start_of_the_body(keys, algorithm):
    raw = signed(MAIL, keys, "example.net", algorithm, length=True)
    mails = raw, raw + b"Pay today.\r\n", raw.replace(b"Dear", b"Poor"), raw.split(b"\tthe")[0]
    found = [await keys.dkim(mail) for mail in mails]
    assert [each.result for each in found] == ["pass", "pass", "fail", "fail"]
    assert [each.whole for each in found[:2]] == [True, False]


@pytest.mark.parametrize(("times_signed", "result"), [(1, "pass"), (2, "fail")])
async def test_oversigning_forbids_one_more_field(keys, times_signed, result):
    names = [b"from", *[b"subject"] * times_signed]
    raw = signed(MAIL, keys, "example.net", include_headers=names)
    assert (await keys.dkim(raw)).result == "pass"
    assert (await keys.dkim(b"Subject: Pay today\r\n" + raw)).result == result


async def test_a_signature_expires(keys, force_tags):
    force_tags(b"DKIM-Signature", t="1000", x="2000")
    raw = signed(MAIL, keys, "example.net")
    assert (await keys.dkim(raw, now=2000 + CLOCK_SKEW)).result == "pass"
    late = await keys.dkim(raw, now=2001 + CLOCK_SKEW)
    assert (late.result, late.reason) == ("permerror", "expired")


@pytest.mark.parametrize(
    ("tags", "reason"),
    [
        ({"h": "from:subject"}, ""),
        ({"h": "to:subject"}, "From is not signed"),
        ({"i": "ann@news.example.net"}, ""),
        ({"i": "@example.org"}, "identity outside the domain"),
        ({"i": "@badexample.net"}, "identity outside the domain"),
        ({"i": "@example.net.example.org"}, "identity outside the domain"),
        ({"v": "2"}, "unknown version"),
        ({"q": "http"}, "unknown query method"),
        ({"c": "relaxed/loose"}, "unknown canonicalisation"),
        ({"t": "9000000001", "x": "9000000000"}, "expired"),
    ],
)
async def test_a_sound_signature_with_a_forbidden_tag_proves_nothing(
    keys, force_tags, tags, reason
):
    force_tags(b"DKIM-Signature", **tags)
    found = await keys.dkim(signed(MAIL, keys, "example.net"))
    assert (found.result, found.reason) == ("permerror" if reason else "pass", reason)


@pytest.mark.parametrize(
    ("first", "second", "result"),
    [
        ("none", "pass", "pass"),
        ("none", "fail", "fail"),
        ("none", "none", "fail"),
        ("pass", "pass", "fail"),
        ("fail", "pass", "fail"),
    ],
)
async def test_each_seal_must_report_a_sound_chain(keys, force_tags, first, second, result):
    force_tags(b"ARC-Seal", cv=first)
    once = sealed(MAIL, keys, "example.org", "spf=pass smtp.mailfrom=example.net")
    force_tags(b"ARC-Seal", cv=second)
    twice = sealed(once, keys, "lists.example", "arc=pass")
    assert twice.count(b"ARC-Seal:") == 2
    assert (await keys.arc(twice)).result == result


@pytest.mark.parametrize(
    ("field", "names", "result"),
    [
        (b"ARC-Message-Signature", "from:subject", "pass"),
        (b"ARC-Message-Signature", "to:subject", "fail"),
        (b"ARC-Seal", "from", "fail"),
    ],
)
async def test_the_fields_that_an_arc_set_may_sign(keys, force_tags, field, names, result):
    force_tags(field, h=names)
    raw = sealed(MAIL, keys, "example.org", "spf=pass smtp.mailfrom=example.net")
    assert (await keys.arc(raw)).result == result


def joined(*pieces):
    return st.lists(st.sampled_from(pieces), max_size=6).map(b"".join)


VALUES = joined(b" ", b"\t", b"a", b"B", b":", b"\r\n a", b"\r\n\ta", "发".encode())
FIELDS = st.lists(
    st.tuples(st.sampled_from([b"Subject", b"SUBJECT", b"To", b"X-A"]), VALUES), max_size=4
)
BODIES = joined(b" ", b"\t", b"\r\n", b"a", b".", "发".encode())
CHANGES = [
    (b"", b""), (b" ", b"  "), (b"\t", b" "), (b"\r\n a", b" a"), (b"a", b"A"), (b"To:", b"to:"),
    (b"\r\n\r\n", b"\r\n\r\n\r\n"), (b"\r\n\r\n", b"\r\nTo: b\r\n\r\n"), (b"a\r\n", b"a \r\n"),
]  # fmt: skip


@given(FIELDS, BODIES, st.sampled_from(ALGORITHMS), st.sampled_from(FORMS), st.booleans())
@settings(max_examples=100)
async def test_we_agree_with_dkimpys_verifier(fields, body, algorithm, forms, length):
    header = b"".join(b"%b:%b\r\n" % field for field in [(b"From", b" b@example.net"), *fields])
    mail, keys = header + b"\r\n" + body + b"\r\n", Keys()
    raw = signed(mail, keys, "example.net", algorithm, canonicalize=forms, length=length)
    assert (await keys.dkim(raw)).result == "pass"
    for old, new in CHANGES:
        changed = raw.removesuffix(mail) + mail.replace(old, new)
        ours = (await keys.dkim(changed)).result == "pass"
        assert ours == dkim.verify(changed, dnsfunc=keys.for_dkimpy), changed
