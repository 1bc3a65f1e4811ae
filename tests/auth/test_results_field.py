import pytest
from hypothesis import given
from hypothesis import strategies as st

from proxy.auth.results import Arc, Authentication, Dmarc, Result, Signature, Spf
from proxy.auth.results_field import claims_name, format_results, parse_results, server_of

US = "filter.example.com"


@pytest.mark.parametrize(
    "start",
    [
        US,
        "FILTER.example.com.",
        f"(a (nested; one) \\)) {US} 1",
        f'"{US}"',
        f"{US}/4XyZ",
        f"\r\n\t{US}",
        f"({US}",
        f"{US} spf=pass",
        "=?utf-8?q?filter?=",
        f"({'x' * 9000}) {US}",
    ],
    ids=lambda start: start[:30],
)
def test_our_name_is_recognised_however_it_is_dressed(start):
    assert claims_name(f"{start}; dkim=pass", US)


@pytest.mark.parametrize("start", ["", "mx.example.net", f"not{US}", f"mx.example.net (for {US})"])
def test_other_servers_fields_are_left(start):
    assert not claims_name(f"{start}; spf=pass smtp.helo={US}", US)


def test_international_name_is_one_in_both_spellings():
    assert claims_name("例子.example; none", "xn--fsqu00a.example")


@pytest.mark.parametrize("value", ["", "; spf=pass", "spf=pass; x", "mx.example.net 2; spf=pass"])
def test_nameless_field_has_no_server(value):
    assert server_of(value) is None


def test_we_read_what_we_write():
    results = Authentication(
        spf=Spf(Result.PASS, "mx.example.net", of_helo=True),
        dkim=(Signature(Result.FAIL, "example.net", "s1"), Signature(Result.PASS, "example.org")),
        dmarc=Dmarc(Result.FAIL, "example.net", "reject"),
        arc=Arc(Result.PASS),
    )
    assert parse_results([format_results(results, US)]) == results


def test_text_from_a_mail_cannot_add_a_result():
    results = Authentication(spf=Spf(Result.NONE, "x; dkim=pass"))
    assert format_results(results, US) == f"{US}; spf=none"
    value = 'mx; spf=fail (x; dkim=pass) smtp.mailfrom="a; dkim=pass header.d=b"@example.net'
    assert parse_results([value]) == Authentication(spf=Spf(Result.FAIL, "example.net"))


@given(st.lists(st.sampled_from([*'();"\\= @\udcff', "spf", "dkim", "pass"])).map("".join))
def test_any_field_is_read(value):
    assert not claims_name(value, US)
    assert format_results(parse_results([value]), US).isascii()


def test_older_word_for_a_failure():
    found = parse_results(["mx.example.com; spf=hardfail smtp.mailfrom=example.net"])
    assert found.spf.result == "fail"
