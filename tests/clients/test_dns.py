import asyncio

import pytest

from proxy.clients.dns import DnsFailure, Resolver
from proxy.settings.network import Dns
from tests.support.dns import REFUSED, SERVFAIL, SILENCE


@pytest.mark.parametrize(
    ("record_type", "value"),
    [
        ("A", "192.0.2.1"),
        ("AAAA", "2001:db8::1"),
        ("MX", "10 mx.example.net"),
        ("MX", "0 "),
        ("PTR", "host.example.net"),
        ("TXT", "long " * 100),
    ],
)
async def test_records_come_as_text_through_an_alias(dns, resolver, record_type, value):
    dns.add("alias.example.net", "CNAME", "example.net")
    dns.add("example.net", record_type, value)
    assert await resolver.lookup("Alias.Example.NET.", record_type) == (value,)


async def test_unicode_name_is_asked_in_punycode(dns, resolver):
    dns.add("_dmarc.xn--fsqu00a.example", "TXT", "found")
    assert await resolver.lookup("_dmarc.例子.example", "TXT") == ("found",)


@pytest.mark.parametrize("name", ["", "a..b", "x" * 64 + ".example", "a\0b.example", "\udcff.test"])
async def test_impossible_name_is_never_asked(dns, resolver, name):
    assert await resolver.lookup(name, "A") == ()
    assert not dns.questions


@pytest.mark.parametrize("how", [SERVFAIL, REFUSED, SILENCE])
async def test_failure_is_not_taken_for_absence(dns, resolver, how):
    dns.fail("example.net", how)
    with pytest.raises(DnsFailure, match=r"example\.net"):
        await resolver.lookup("example.net", "A")


async def test_one_question_serves_many_callers(dns, resolver):
    answers = await asyncio.gather(*(resolver.lookup("absent.example", "A") for _ in range(20)))
    assert {*answers, await resolver.lookup("absent.example", "A")} == {()}
    assert dns.questions == [("absent.example", "A")]


async def test_cache_forgets_its_oldest_answer(dns, resolver, monkeypatch):
    monkeypatch.setattr("proxy.clients.dns.MAX_CACHED", 2)
    for name in "abcca":
        await resolver.lookup(f"{name}.example", "A")
    assert [name[0] for name, _ in dns.questions] == list("abca")


async def test_slow_answer_is_awaited_after_many_quick_ones(dns):
    resolver = Resolver(Dns(**dns.settings, timeout=30))
    for number in range(20):
        await resolver.lookup(f"quick{number}.example", "A")
    dns.add("slow.example", "A", "192.0.2.1")
    dns.delay("slow.example", 1.2)
    assert await resolver.lookup("slow.example", "A") == ("192.0.2.1",)
    assert dns.questions.count(("slow.example", "A")) <= 2
    await resolver.close()


@pytest.mark.parametrize("label", ["ann+tag", "srs0=a=b", "a b", "[192"])
async def test_name_that_no_host_could_have_is_asked_too(dns, resolver, label):
    dns.add(f"{label}.example.net", "A", "192.0.2.1")
    dns.add(f"{label}.example.net", "TXT", "found")
    dns.add(f"{label}.example.net", "MX", "10 mx.example.net", "0 ")
    dns.fail("*.broken.example")
    mail_hosts = await resolver.lookup(f"{label}.example.net", "MX")
    assert set(mail_hosts) == {"10 mx.example.net", "0 "}
    assert await resolver.lookup(f"{label}.example.net", "A") == ("192.0.2.1",)
    assert await resolver.lookup(f"{label}.example.net", "TXT") == ("found",)
    assert await resolver.lookup(f"{label}.example.org", "A") == ()
    with pytest.raises(DnsFailure):
        await resolver.lookup(f"{label}.broken.example", "A")


async def test_name_with_any_record_exists(dns, resolver):
    dns.add("example.net", "MX", "10 mx.example.net")
    assert await resolver.exists("example.net")
    assert not await resolver.exists("absent.example")
