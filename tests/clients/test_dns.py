import asyncio

import pytest

from proxy.clients import dns
from proxy.clients.dns import DnsFailure, Resolver
from proxy.settings.network import Dns
from tests.support.dns import REFUSED, SERVFAIL, SILENCE, name_server


@pytest.fixture
def server():
    with name_server() as started:
        yield started


@pytest.fixture
async def resolver(server):
    made = Resolver(Dns(**server.settings, timeout=2))
    yield made
    await made.close()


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
async def test_records_come_as_text_through_an_alias(server, resolver, record_type, value):
    server.add("alias.example.net", "CNAME", "example.net")
    server.add("example.net", record_type, value)
    assert await resolver.lookup("Alias.Example.NET.", record_type) == (value,)


async def test_unicode_name_is_asked_in_punycode(server, resolver):
    server.add("_dmarc.xn--fsqu00a.example", "TXT", "found")
    assert await resolver.lookup("_dmarc.例子.example", "TXT") == ("found",)


@pytest.mark.parametrize("name", ["", "a..b", "x" * 64 + ".example", "a\0b.example", "\udcff.test"])
async def test_impossible_name_is_never_asked(server, resolver, name):
    assert await resolver.lookup(name, "A") == ()
    assert not server.questions


@pytest.mark.parametrize("how", [SERVFAIL, REFUSED, SILENCE])
async def test_failure_is_not_taken_for_absence(server, resolver, how):
    server.fail("example.net", how)
    with pytest.raises(DnsFailure, match=r"example\.net"):
        await resolver.lookup("example.net", "A")


async def test_one_question_serves_many_callers(server, resolver):
    answers = await asyncio.gather(*(resolver.lookup("absent.example", "A") for _ in range(20)))
    assert {*answers, await resolver.lookup("absent.example", "A")} == {()}
    assert server.questions == [("absent.example", "A")]


async def test_cache_forgets_its_oldest_answer(server, resolver, monkeypatch):
    monkeypatch.setattr(dns, "MAX_CACHED", 2)
    for name in "abcca":
        await resolver.lookup(f"{name}.example", "A")
    assert [name[0] for name, _ in server.questions] == list("abca")
