import pytest

from proxy.stages.lists.tables import ListCache
from proxy.store import lists, log_blocks
from proxy.store.database import StoreUnavailable
from proxy.store.lists import ListName
from tests.support.arrivals import COLLEAGUE, USER, arriving, only
from tests.support.mails import make_mail
from tests.support.signing import signed

ALLOW, BLOCK = ListName
SENDER, STRANGER = "sender@example.net", "203.0.113.9"
ALLOWED, IGNORED = ["LIST_ALLOWED"], ["LIST_ALLOW_IGNORED"]
UNVERIFIED = ["LIST_ALLOWED", "LIST_ALLOW_UNVERIFIED"]


@pytest.fixture
def codes(make_pipeline, store):
    async def run(entry, raw=None, envelope=None, **settings):
        await lists.add(store, ALLOW, [entry])
        pipeline = await make_pipeline(stages=only("lists"), **settings)
        return (await pipeline.scan(raw or make_mail(), envelope or arriving())).overall.codes

    return run


@pytest.mark.parametrize(
    ("narrow", "wide"),
    [
        (SENDER, "192.0.2.1"),
        ("192.0.2.1", "example.net"),
        ("example.net", "192.0.2.0/24"),
        ("192.0.2.0/24", "192.0.0.0/16"),
    ],
)
@pytest.mark.parametrize(("first", "second", "score"), [(ALLOW, BLOCK, -100), (BLOCK, ALLOW, 100)])
async def test_more_specific_entry_wins(make_pipeline, store, narrow, wide, first, second, score):
    await lists.add(store, first, [narrow])
    await lists.add(store, second, [wide], USER)
    pipeline = await make_pipeline(stages=only("lists"))
    assert (await pipeline.scan(make_mail(), arriving())).personal[USER].score == score


async def test_one_users_entry_covers_no_one_else_and_changes_arrive(make_pipeline, store):
    pipeline = await make_pipeline(stages=only("lists"))
    await lists.add(store, BLOCK, [SENDER])
    for name, verdict in ((ALLOW, "ham"), (BLOCK, "spam")):
        await lists.add(store, name, [SENDER], USER)
        await pipeline.refresh()
        personal = (await pipeline.scan(make_mail(), arriving(to=[USER, COLLEAGUE]))).personal
        assert (personal[USER].verdict, personal[COLLEAGUE].verdict) == (verdict, "spam")


async def test_users_list_counts_while_the_site_has_none(make_pipeline, store):
    await lists.add(store, BLOCK, [SENDER], USER)
    pipeline = await make_pipeline(stages=only("lists"))
    assert (await pipeline.scan(make_mail(), arriving())).personal[USER].verdict == "spam"


async def test_forged_from_does_not_ride_the_allow_list(codes, dns):
    dns.add("example.net", "TXT", "v=spf1 ip4:192.0.2.1 -all")
    dns.add("example.org", "TXT", "v=spf1 +all")
    forged = arriving("x@example.org", STRANGER)
    assert await codes(SENDER, dns=dns.settings) == ALLOWED
    assert await codes(SENDER, envelope=forged, dns=dns.settings) == IGNORED
    assert (
        await codes(SENDER, signed(make_mail(), dns, "example.net"), forged, dns=dns.settings)
        == ALLOWED
    )
    assert await codes(SENDER, make_mail(From=f'"{SENDER}" <x@example.org>'), forged) == []
    assert await codes(SENDER, make_mail(From=f"{SENDER}, x@example.org"), forged) == IGNORED


async def test_entry_is_kept_where_nothing_can_be_checked(codes, dns):
    assert await codes(SENDER) == await codes(SENDER, dns=dns.settings) == UNVERIFIED
    dns.fail("*")
    assert await codes(SENDER, dns=dns.settings) == IGNORED


async def test_mailing_list_is_allowed_by_its_proven_envelope(codes, dns):
    envelope = arriving("bounces@example.org")
    assert await codes("example.org", envelope=envelope, dns=dns.settings) == IGNORED
    dns.add("example.org", "TXT", "v=spf1 ip4:192.0.2.1 -all")
    assert await codes("example.org", envelope=envelope, dns=dns.settings) == ALLOWED


@pytest.mark.parametrize("entry", [COLLEAGUE, SENDER, "192.0.2.1"])
@pytest.mark.parametrize("domains", [["example.com"], []])
async def test_outsider_never_gets_in_under_a_local_from(codes, dns, entry, domains):
    raw = make_mail(From=COLLEAGUE)
    assert await codes(entry, raw, local_domains=domains) == IGNORED
    assert await codes(entry, raw, local_domains=domains, dns=dns.settings) == IGNORED


async def test_own_user_is_believed(codes):
    envelope = arriving(COLLEAGUE, "127.0.0.1")
    assert await codes("example.com", make_mail(From=COLLEAGUE), envelope) == ALLOWED


async def test_client_caught_in_a_log_scores_unless_allowed(codes, store):
    blocks = [("192.0.2.1", 2**40), (STRANGER, 1)]
    await log_blocks.add_blocks(
        store, [log_blocks.BlockedClient(a, "X", "mx", 0, end) for a, end in blocks]
    )
    assert await codes("other.example") == ["LIST_LOG_BLOCK"]
    assert await codes("other.example", envelope=arriving(client=STRANGER)) == []
    assert await codes("192.0.2.0/24") == ALLOWED


async def test_only_recent_users_lists_stay_in_memory(store, monkeypatch):
    monkeypatch.setattr("proxy.stages.lists.tables.MAX_KEPT_ENTRIES", 2)
    tables = ListCache(store)
    for owner in "abc":
        await lists.add(store, ALLOW, [SENDER], owner)
    await tables.refresh()
    first = {owner: await tables.of_owner(owner) for owner in "abc"}
    assert [await tables.of_owner(owner) is first[owner] for owner in "cba"] == [True, True, False]


async def test_mail_waits_while_a_users_lists_cannot_be_read(make_pipeline, store):
    await lists.add(store, BLOCK, [SENDER])
    await lists.add(store, ALLOW, [SENDER], USER)
    pipeline = await make_pipeline(stages=only("lists"))
    watching = await make_pipeline(stages=only("lists") | {"log_only": ["lists"]})
    async with store.writing() as connection:
        await connection.run_sync(lists.list_entries.drop)
    with pytest.raises(StoreUnavailable):
        await pipeline.scan(make_mail(), arriving())
    other = await pipeline.scan(make_mail(), arriving(to=[COLLEAGUE]))
    assert other.personal[COLLEAGUE].codes == ["LIST_BLOCKED"]
    logged = await watching.scan(make_mail(), arriving())
    assert logged.personal[USER].codes == ["STAGE_FAILED"]


@pytest.mark.parametrize(("trusted", "found"), [([], ["LIST_BLOCKED"]), ([STRANGER], [])])
async def test_a_blocked_network_does_not_hold_our_own_users(make_pipeline, store, trusted, found):
    await lists.add(store, BLOCK, ["203.0.113.0/24"])
    pipeline = await make_pipeline(stages=only("lists"), trusted_networks=trusted)
    assert (await pipeline.scan(make_mail(), arriving(client=STRANGER))).overall.codes == found


@pytest.mark.parametrize("author", ["other@example.net", "other@news.example.net"])
async def test_entry_that_matches_only_the_envelope_needs_spf(codes, dns, author):
    dns.add("example.net", "TXT", "v=spf1 ip4:192.0.2.1 ~all")
    raw = signed(make_mail(From=author), dns, "example.net")
    assert await codes(SENDER, raw, arriving(SENDER, STRANGER), dns=dns.settings) == IGNORED
    assert await codes(SENDER, raw, arriving(SENDER), dns=dns.settings) == ALLOWED


@pytest.mark.parametrize(
    ("signer", "outcome"), [("other", IGNORED), ("other.mail", IGNORED), ("partner", ALLOWED)]
)
async def test_each_tenant_of_a_provider_proves_only_itself(codes, dns, signer, outcome):
    tenant = "partner.onmicrosoft.com"
    dns.add(tenant, "TXT", "v=spf1 -all")
    raw = signed(make_mail(From=f"a@{tenant}"), dns, f"{signer}.onmicrosoft.com")
    assert await codes(tenant, raw, dns=dns.settings) == outcome
