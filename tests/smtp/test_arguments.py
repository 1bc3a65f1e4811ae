from contextlib import suppress
from ipaddress import ip_address

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from proxy.envelope import Client
from proxy.smtp.arguments import BadArgument, XForward, parse_path

PIECES = ["<", ">", '"', "\\", " ", "@", "=", "+", "+0A", "\r", "\0", "\udcff", "李", "%", ":", "."]
WORDS = ["ADDR=", "HELO=", "IPv6:", "::1", "1.2.3.4", "[UNAVAILABLE]", "SOURCE=LOCAL", "ſ", "a"]
noise = st.lists(st.sampled_from(PIECES + WORDS), max_size=12).map("".join)


@pytest.mark.parametrize(
    ("argument", "expected"),
    [
        ("FROM:<>", ("", ())),
        ("from: <a@example.net>  SIZE=1 x", ("a@example.net", ("SIZE=1", "x"))),
        ("FROM:a@example.net BODY=7BIT", ("a@example.net", ("BODY=7BIT",))),
        ('FROM:<"a> \\"b"@example.net> ENVID=>', ('"a> \\"b"@example.net', ("ENVID=>",))),
    ],
)
def test_paths(argument, expected):
    assert parse_path("FROM", argument) == expected


def forwarded(argument):
    said = XForward()
    said.add(argument)
    return said.envelope("", (), (), submission=False)


@pytest.mark.parametrize("address", ["1.2.3", "01.2.3.4", "1.2.3.4+00", "+FF", "::1::", "１.2.3.4"])
def test_a_bad_address_is_refused(address):
    with pytest.raises(BadArgument, match="ADDR"):
        forwarded(f"ADDR={address}")


def test_xforward_is_decoded_and_kept():
    envelope = forwarded("addr=ipv6:::ffff:192.0.2.1 NAME=[UNAVAILABLE] HELO=a+2Bb IDENT=Q1")
    assert envelope.client == Client(ip_address("192.0.2.1"), None, "a+b")
    assert envelope.queue_id == "Q1" and ("HELO", "a+2Bb") in envelope.xforward


@settings(max_examples=400)
@given(noise, noise)
def test_a_path_is_refused_or_reads_the_same_at_the_next_hop(inner, rest):
    with suppress(BadArgument):
        address, parameters = parse_path("TO", f"TO:<{inner}> {rest}")
        again = " ".join([f"TO:<{address}>", *parameters])
        assert not set(again) & set("\r\n\0")
        assert parse_path("TO", again) == (address, parameters)


@given(noise)
def test_a_path_without_brackets_is_refused_or_can_be_given_them(text):
    with suppress(BadArgument):
        address, _ = parse_path("TO", f"TO:{text}")
        assert parse_path("TO", f"TO:<{address}>") == (address, ())


@settings(max_examples=400)
@given(noise)
def test_xforward_is_refused_or_can_be_passed_on(text):
    with suppress(BadArgument):
        envelope = forwarded(text)
        assert not any(set(value) & set(" \r\n\0") for _, value in envelope.xforward)
