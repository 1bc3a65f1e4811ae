from ipaddress import ip_address

import pytest
from hypothesis import given
from hypothesis import strategies as st

from proxy.auth.canonical import SignedMail
from proxy.auth.check import Arrival, authenticate
from proxy.auth.results import Authentication
from proxy.envelope import Client
from tests.support.dns import SILENCE
from tests.support.mails import make_mail
from tests.support.signing import key_pair, sealed, signed

MAIL = make_mail("Dear  customer, \n\tthe invoice.\n\n", Subject="发票 \r\n\tfor  May")
KEY = "rsa._domainkey.example.net"


@pytest.fixture
def check(resolver):
    def run(raw=MAIL, sender="a@example.net", client="192.0.2.1", author="example.net", seconds=20):
        host = Client(ip_address(client), helo="mx.example.net") if client else None
        return authenticate(
            resolver, Arrival(raw, sender, host, time=0), Authentication(author), seconds
        )

    return run


@pytest.mark.parametrize(
    ("policy", "result"),
    [
        ("ip4:192.0.2.0/24 -all", "pass"),
        ("ip4:198.51.100.0/24 -all", "fail"),
        ("~all", "softfail"),
        ("mx -all", "pass"),
        ("include:spf.example.org -all", "pass"),
        ("exists:%{ir}.%{l}.example.org -all", "pass"),
        ("ptr -all", "fail"),
        ("-all exp=broken.example.org", "fail"),
        ("include:broken.example.org -all", "temperror"),
        ("include:example.net -all", "permerror"),
        ("a:1.example a:2.example a:3.example +all", "permerror"),
        ("ip4:192.0.2.300 -all", "permerror"),
        (f"a:{'x.' * 250}example +all", "permerror"),
    ],
)
async def test_spf(dns, check, policy, result):
    dns.add("example.net", "TXT", "other", f"v=spf1 {policy}")
    dns.add("example.net", "MX", *(f"{n} mx{n}.example.net" for n in range(4)))
    dns.add("mx3.example.net", "A", "192.0.2.1")
    dns.add("spf.example.org", "TXT", "v=spf1 ip4:192.0.2.1")
    dns.add("1.2.0.192.a.example.org", "A", "127.0.0.2")
    dns.fail("broken.example.org")
    dns.fail("*.in-addr.arpa")
    assert (await check()).spf.result == result


async def test_null_sender_is_checked_by_its_greeting(dns, check):
    dns.add("mx.example.net", "TXT", "v=spf1 ip6:2001:db8::/32 -all")
    spf = (await check(sender="", client="2001:db8::1")).spf
    assert (spf.result, spf.domain, spf.of_helo) == ("pass", "mx.example.net", True)


@pytest.mark.parametrize("algorithm", ["rsa-sha256", "ed25519-sha256"])
@pytest.mark.parametrize("form", [b"simple", b"relaxed"])
async def test_signature_holds_until_the_mail_is_changed(dns, check, algorithm, form):
    raw = signed(MAIL, dns, "example.net", algorithm, canonicalize=(form, form))
    outcomes = {
        raw: "pass",
        raw.replace(b"\r\n", b"\n"): "pass",
        b"stray line\r\n" + raw: "pass",
        raw.replace(b"Dear  ", b"Dear "): "pass" if form == b"relaxed" else "fail",
        raw.replace(b"invoice", b"payment"): "fail",
        raw.replace(b"May", b"June"): "fail",
        b"From: chief@example.net\r\n" + raw: "fail",
    }
    assert [(await check(mail)).dkim[0].result for mail in outcomes] == list(outcomes.values())


async def test_a_second_from_breaks_a_signature_that_did_not_guard_against_it(dns, check):
    raw = signed(MAIL, dns, "example.net", include_headers=[b"from", b"subject"])
    assert (await check(raw)).dkim[0].result == "pass"
    assert (await check(b"From: chief@example.net\r\n" + raw)).dkim[0].result == "fail"


async def test_large_mail_with_a_long_run_of_spaces(dns, check):
    raw = signed(make_mail("a b"), dns, "example.net", canonicalize=(b"relaxed", b"relaxed"))
    assert (await check(raw.replace(b"a b\r", b"a" + b" " * 2_000_000 + b"b\r"))).aligned


async def test_silent_signer_costs_only_its_own_signature(dns, check):
    raw = signed(signed(MAIL, dns, "example.net"), dns, "example.org")
    dns.fail("*.example.org", SILENCE)
    found = await check(raw, seconds=1)
    assert [each.result for each in found.dkim] == ["temperror", "pass"]
    assert found.aligned


@pytest.mark.parametrize("options", [{"algorithm": "rsa-sha1"}, {"bits": 768}])
async def test_obsolete_signature_proves_nothing(dns, check, options):
    found = await check(signed(MAIL, dns, "example.net", **options))
    assert (found.dkim[0].result, found.aligned) == ("policy", False)


async def test_text_after_the_signed_length_proves_nothing(dns, check):
    found = await check(signed(MAIL, dns, "example.net", length=True) + b"New account number\r\n")
    assert (found.dkim[0].result, found.aligned) == ("pass", False)


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("DKIM1", "DKIM2"),
        ("k=rsa", "k=ed25519"),
        ("k=rsa", "h=sha1"),
        ("k=rsa", "s=chat"),
        ("k=rsa", "t=s"),
        ("p=", "p=; n="),
        ("p=", "p=MAA=; n="),
        ("p=", "p=!"),
    ],
)
async def test_unfit_key(dns, check, old, new):
    raw = signed(MAIL, dns, "example.net", identity=b"@news.example.net")
    dns.records[KEY]["TXT"] = [key_pair("rsa", 1024)[1].replace(old, new, 1)]
    assert (await check(raw)).dkim[0].result == "permerror"


async def test_signature_damaged_anywhere_never_passes(dns, check):
    raw = signed(MAIL, dns, "example.net")
    for at in range(16, len(raw) - len(MAIL) - 2, 3):
        if not raw[at : at + 1].isspace():
            for byte in (b"\xff", b"\0"):
                assert not (await check(raw[:at] + byte + raw[at + 1 :])).aligned


@pytest.mark.parametrize(
    ("records", "result", "policy"),
    [
        (["v=DMARC1; p=reject", "other"], "pass", "reject"),
        (["v=DMARC1; p=reject; aspf=s"], "fail", "reject"),
        (["v=DMARC1; p=reject; sp=none; aspf=s"], "fail", "none"),
        (["v=DMARC1; P=Reject; pct=0; aspf=s"], "fail", "quarantine"),
        (["v=DMARC1; p=reject; t=y; aspf=s"], "fail", "quarantine"),
        (["v=DMARC1; p=quarantine; t=y; aspf=s"], "fail", "none"),
        (["v=DMARC1; p=reject; t=y; pct=0; aspf=s"], "fail", "quarantine"),
        (["v=DMARC1; p=bogus; rua=mailto:a@example.net"], "pass", "none"),
        (["v=DMARC1; p=bogus"], "none", "none"),
        (["v=DMARC1; p=reject", "v=DMARC1; p=none"], "none", "none"),
        (["p=reject; v=DMARC1"], "none", "none"),
    ],
)
async def test_dmarc_of_a_subdomain(dns, check, records, result, policy):
    dns.add("example.net", "TXT", "v=spf1 +all")
    dns.add("_dmarc.example.net", "TXT", *records)
    found = await check(author="news.example.net")
    assert (found.dmarc.result, found.dmarc.policy) == (result, policy)
    assert found.aligned == (result != "fail")


async def test_np_is_for_subdomains_that_do_not_exist(dns, check):
    dns.add("_dmarc.example.net", "TXT", "v=DMARC1; p=none; sp=quarantine; np=reject")
    dns.add("real.example.net", "A", "192.0.2.1")
    authors = ("example.net", "real.example.net", "absent.example.net")
    policies = [(await check(author=author)).dmarc.policy for author in authors]
    assert policies == ["none", "quarantine", "reject"]


@pytest.mark.parametrize(
    ("records", "sender", "outcome"),
    [
        ({"b.example.net": "p=reject"}, "example.net", "pass reject"),
        ({"b.example.net": "p=reject", "example.net": "p=none"}, "example.net", "pass none"),
        (
            {"b.example.net": "p=reject; psd=n", "example.net": "p=none"},
            "example.net",
            "fail reject",
        ),
        ({"b.example.net": "p=reject; psd=n"}, "c.b.example.net", "pass reject"),
        (
            {"example.net": "p=reject", "c.example.net": "p=none; psd=n"},
            "c.example.net",
            "fail reject",
        ),
        ({"example.net": "p=reject; psd=y"}, "c.example.net", "fail reject"),
        (
            {"example.net": "p=reject; psd=y", "b.example.net": "p=none"},
            "b.example.net",
            "pass none",
        ),
        ({"net": "p=reject; psd=y"}, "other.net", "fail reject"),
        ({"net": "p=reject"}, "other.net", "none none"),
    ],
)
async def test_tree_walk(dns, check, records, sender, outcome):
    dns.add(sender, "TXT", "v=spf1 +all")
    for name, tags in records.items():
        dns.add(f"_dmarc.{name}", "TXT", f"v=DMARC1; {tags}")
    found = await check(sender=f"a@{sender}", author="a.b.example.net")
    assert f"{found.dmarc.result} {found.dmarc.policy}" == outcome


async def test_tree_walk_of_a_long_name_is_short(dns, check):
    await check(author="a." * 100 + "example.net")
    assert sum(name.startswith("_dmarc.") for name, _ in dns.questions) == 8


async def test_spf_macro_takes_any_local_part(dns, check):
    dns.add("example.net", "TXT", "v=spf1 exists:%{l}._spf.example.net -all")
    dns.add("ann+tag._spf.example.net", "A", "127.0.0.2")
    assert (await check(sender="ann+tag@example.net")).spf.result == "pass"
    assert (await check(sender="eve+tag@example.net")).spf.result == "fail"


@pytest.mark.parametrize("name", ["example.net", "_dmarc.example.net", KEY])
async def test_dns_failure_is_never_a_dmarc_failure(dns, check, name):
    raw = signed(MAIL, dns, "example.net") + b"changed"
    dns.add("_dmarc.example.net", "TXT", "v=DMARC1; p=reject")
    dns.fail(name)
    assert (await check(raw)).dmarc.result == "temperror"


async def test_mail_without_a_client_cannot_fail_dmarc(dns, check):
    dns.add("_dmarc.example.net", "TXT", "v=DMARC1; p=reject")
    assert (await check(client=None)).dmarc is None


async def test_arc(dns, check):
    once = sealed(MAIL, dns, "example.org", "dmarc=pass header.from=example.net")
    twice = sealed(once + b"List footer\r\n", dns, "lists.example", "arc=pass")
    arc = (await check(twice)).arc
    assert [seal.domain for seal in arc.seals] == ["lists.example", "example.org"]
    assert (await check(MAIL)).arc.result == "none"
    for broken in (
        twice + b"more",
        twice.replace(b"dmarc=pass", b"dmarc=none"),
        twice.replace(b"ARC-Seal: i=1", b"X-Seal: i=1"),
    ):
        assert (await check(broken)).arc.result == "fail"
    dns.fail("*.example.org")
    assert (await check(twice)).arc.result == "temperror"


@given(st.lists(st.sampled_from([b" ", b"\t", b"\r\n", b"a"])).map(b"".join))
def test_body_forms_agree_with_dkimpy(text):
    from dkim.canonicalization import Relaxed, Simple

    body = text + b"\r\n"
    mail = SignedMail(b"From: a\r\n\r\n" + body)
    assert mail.body(relaxed=True) == Relaxed.canonicalize_body(body)
    assert mail.body(relaxed=False) == Simple.canonicalize_body(body)


async def test_a_signed_mail_does_not_vouch_for_text_put_before_it_with_bare_crs(dns, check):
    genuine = signed(MAIL, dns, "example.net")
    assert (await check(genuine)).aligned
    smuggled = b"X-Note: 1\rFrom: accounts@example.net\rSubject: Pay\r\rPay today.\r\n" + genuine
    assert not (await check(smuggled)).aligned
