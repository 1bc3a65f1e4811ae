import asyncio

import pytest

from proxy.errors import InputError
from proxy.store import health
from tests.support.arrivals import arriving, only
from tests.support.dns import SERVFAIL, SILENCE
from tests.support.mails import make_mail

ZONE, CLIENT = "bl.example.net", "1.2.0.192"
LINKED = make_mail("See https://www.shop.example/a and http://192.0.2.7/ and https://example.com/")


@pytest.fixture
def pipeline_with(make_pipeline, dns):
    def make(*zones, **more):
        settings = {"dns": dns.settings | {"timeout": 1}, "dnsbl": {"zones": zones} | more}
        return make_pipeline(stages=only("lists"), **settings)

    return make


async def score(pipeline, client="192.0.2.1"):
    return (await pipeline.scan(LINKED, arriving(client=client), live=True)).overall.score


async def heartbeat(store, ok):
    async with asyncio.timeout(30):
        while not (beats := [beat for beat in await health.latest(store) if beat.ok == ok]):
            await asyncio.sleep(0.02)
    return beats[0]


async def test_clients_of_both_kinds_but_never_our_own(pipeline_with, dns):
    for name in (CLIENT, "1." + "0." * 23 + "8.b.d.0.1.0.0.2", "1.0.0.10", "1.0.64.100"):
        dns.add(f"{name}.{ZONE}", "A", "127.0.0.2")
    pipeline = await pipeline_with(ZONE)
    clients = (
        "192.0.2.1",
        "::ffff:192.0.2.1",
        "2001:db8::1",
        "192.0.2.2",
        "10.0.0.1",
        "100.64.0.1",
    )
    assert [await score(pipeline, client) for client in clients] == [0.97, 0.97, 0.97, 0, 0, 0]


async def test_two_lists_convict_and_answers_can_be_picked(pipeline_with, dns):
    dns.add(f"{CLIENT}.{ZONE}", "A", "127.0.0.5")
    dns.add(f"{CLIENT}.zen.spamhaus.org", "A", "127.0.0.4")
    assert await score(await pipeline_with(f"{ZONE}=127.0.0.[2;4..6]", "zen.spamhaus.org")) == 1.94
    assert await score(await pipeline_with(f"{ZONE}=127.0.0.2")) == 0


@pytest.mark.parametrize(
    ("zone", "answer", "points"),
    [
        ("dbl.spamhaus.org", "127.0.1.4", 0.97),
        ("dbl.spamhaus.org", "127.0.1.102", 0),
        ("dbl.spamhaus.org", "127.0.1.255", 0),
        ("multi.uribl.com", "127.0.0.6", 0.97),
        ("multi.uribl.com", "127.0.0.4", 0),
    ],
)
async def test_well_known_zone_brings_its_codes(pipeline_with, dns, zone, answer, points):
    dns.add(f"shop.example.{zone}", "A", answer)
    assert await score(await pipeline_with(zone)) == points


@pytest.mark.parametrize(
    ("zone", "more"),
    [
        (ZONE, set()),
        ("dbl.spamhaus.org", {"www.shop.example", "mx.example.net"}),
        ("multi.uribl.com", {"7.2.0.192"}),
        ("multi.surbl.org", {"www.shop.example", "mx.example.net", "7.2.0.192"}),
    ],
)
async def test_each_zone_is_asked_only_about_what_it_lists(pipeline_with, dns, zone, more):
    await score(await pipeline_with(domain_zones=[zone]))
    asked = {name.removesuffix(f".{zone}") for name, _ in dns.questions}
    assert asked - {"test", "invalid"} == {"shop.example", "example.net", *more}


async def test_each_name_of_the_sender_is_asked_about_and_counts_once(pipeline_with, dns):
    dns.add(f"bad.example.{ZONE}", "A", "127.0.0.2")
    pipeline = await pipeline_with(domain_zones=[ZONE])
    for raw, envelope in (
        (make_mail(From="a@news.bad.example"), arriving()),
        (make_mail(Reply_To="a@bad.example"), arriving()),
        (make_mail(DKIM_Signature="v=1; d=Bad.Example; s=a"), arriving()),
        (make_mail(), arriving("a@bad.example")),
        (make_mail(), arriving(helo="mx.bad.example")),
        (make_mail("https://bad.example/", From="a@bad.example"), arriving("a@bad.example")),
    ):
        assert (await pipeline.scan(raw, envelope)).overall.score == 0.97


@pytest.mark.parametrize(
    ("before", "after", "label"),
    [
        ('<a href="https://site{}.example/">News</a>', "", "Open"),
        ('<a href="https://site{}.example/"></a>',) * 2 + ("Open",),
        ('<a href="https://site{}.google.com/">News</a>',) * 2 + ("Open",),
        ('<a href="https://site{}.example/">News</a>',) * 2 + ("Verify your account",),
    ],
)
async def test_padding_does_not_hide_a_listed_link(pipeline_with, dns, before, after, label):
    dns.add(f"bad.example.{ZONE}", "A", "127.0.0.2")
    html = "".join(map(before.format, range(50))) + f'<a href="https://bad.example/">{label}</a>'
    html += "".join(map(after.format, range(50, 100)))
    pipeline = await pipeline_with(domain_zones=[ZONE])
    assert (await pipeline.scan(make_mail(html=html), arriving())).overall.score == 0.97


@pytest.mark.parametrize("answer", ["127.0.0.2", "127.0.0.5", "127.0.0.7"])
async def test_zones_of_one_operator_count_once(pipeline_with, dns, answer):
    zones = ("zen.spamhaus.org", "sbl-xbl.spamhaus.org", "k" * 26 + ".zen.dq.spamhaus.net")
    for zone in zones:
        dns.add(f"{CLIENT}.{zone}", "A", answer)
    assert await score(await pipeline_with(zones[0])) == 0.97
    assert await score(await pipeline_with(*zones)) == 0.97


@pytest.mark.parametrize(
    "zone",
    ["list.dnswl.org", "List.DNSWL.org=127.0.5.3", "rep.mailspike.net", "score.senderscore.com"],
)
async def test_list_of_good_senders_is_refused(pipeline_with, zone):
    with pytest.raises(InputError, match="lists good senders"):
        await pipeline_with(zone)


async def test_mixed_list_serves_with_a_filter_and_may_use_the_loopback_code(pipeline_with, dns):
    zone = "hostkarma.junkemailfilter.com"
    for name, answer in (("1.0.0.127", 1), ("2.2.0.192", 1), (CLIENT, 2)):
        dns.add(f"{name}.{zone}", "A", f"127.0.0.{answer}")
    pipeline = await pipeline_with(f"{zone}=127.0.0.2")
    assert [await score(pipeline, "192.0.2.2"), await score(pipeline)] == [0, 0.97]


async def test_wrapped_link_is_asked_about_by_its_real_target(pipeline_with, dns):
    dns.add(f"shop.example.{ZONE}", "A", "127.0.0.2")
    raw = make_mail(
        "https://eur01.safelinks.protection.outlook.com/?url=https%3A%2F%2Fshop.example"
    )
    pipeline = await pipeline_with(domain_zones=[ZONE])
    assert (await pipeline.scan(raw, arriving())).overall.codes == ["LIST_DNS_DOMAIN"]


@pytest.mark.parametrize(
    "answer",
    [
        "127.255.255.254",
        "127.255.255.255",
        "127.0.0.1",
        "192.0.2.1",
        "127.0.0.2",
        SERVFAIL,
        SILENCE,
    ],
)
async def test_refusing_or_dead_list_scores_nothing_and_is_shown(pipeline_with, dns, store, answer):
    if isinstance(answer, str):
        dns.add(f"*.{ZONE}", "A", answer)
    else:
        dns.fail(f"*.{ZONE}", answer)
    assert await score(await pipeline_with(ZONE)) == 0
    assert (await heartbeat(store, ok=False)).part == f"dnsbl {ZONE}"


async def test_error_code_suspends_a_list_that_passed_its_test(pipeline_with, dns, store):
    pipeline = await pipeline_with(ZONE)
    await score(pipeline, "192.0.2.2")
    assert "lacks the test entry" in (await heartbeat(store, ok=True)).detail
    dns.add(f"{CLIENT}.{ZONE}", "A", "127.255.255.254")
    assert await score(pipeline) == 0
    assert "public resolver" in (await heartbeat(store, ok=False)).detail


async def test_list_is_restored_when_it_recovers(pipeline_with, dns, store, monkeypatch):
    monkeypatch.setattr("proxy.stages.lists.dns_lists.TEST_SECONDS", 0.05)
    dns.add(f"*.{ZONE}", "A", "127.0.0.2")
    pipeline = await pipeline_with(ZONE)
    assert await score(pipeline) == 0
    dns.records = {f"{CLIENT}.{ZONE}": {"A": ["127.0.0.2"]}}
    await heartbeat(store, ok=True)
    assert await score(pipeline) == 0.97


async def test_account_key_is_not_shown(pipeline_with, dns):
    zone = "k" * 26 + ".zen.dq.spamhaus.net"
    dns.add(f"{CLIENT}.{zone}", "A", "127.0.0.2")
    (reason,) = (await (await pipeline_with(zone)).scan(LINKED, arriving())).overall.reasons
    assert reason.evidence == "192.0.2.1: zen.dq.spamhaus.net (SBL)"


@pytest.mark.parametrize("zone", ["spamhaus", f"{ZONE}*2", f"{ZONE}=2", f"{ZONE}=127.0.0.[4..2]"])
async def test_bad_zone_is_refused_at_the_start(pipeline_with, zone):
    with pytest.raises(InputError, match="dnsbl"):
        await pipeline_with(zone)
