import pytest

from proxy.filter.sent_mail import sent_mail
from proxy.stages.authentication import results_field
from proxy.store import correspondents
from tests.support.arrivals import COLLEAGUE, USER, arriving, only
from tests.support.detection import write_to
from tests.support.mails import make_mail
from tests.support.signing import sealed, signed

STRANGER, FORWARDER = "203.0.113.9", "198.51.100.1"
PASSING = "spf=pass smtp.mailfrom=example.net; dmarc=pass header.from=example.net"


@pytest.fixture
def pipeline_with(make_pipeline, dns):
    dns.add("example.net", "TXT", "v=spf1 ip4:192.0.2.1 -all")
    dns.add("_dmarc.example.net", "TXT", "v=DMARC1; p=reject")
    dns.add("example.org", "TXT", f"v=spf1 ip4:{FORWARDER} -all")
    return lambda **more: make_pipeline(**{"dns": dns.settings, "stages": only("auth")} | more)


@pytest.fixture
async def pipeline(pipeline_with):
    return await pipeline_with()


async def test_a_pass_earns_nothing(pipeline):
    scan_result = await pipeline.scan(make_mail(), arriving())
    assert (scan_result.overall.codes, scan_result.overall.score) == (["AUTH_ALIGNED"], 0)
    assert results_field(scan_result.case) == (
        "filter.example.com; spf=pass smtp.mailfrom=example.net; dkim=none; "
        "dmarc=pass (p=reject) header.from=example.net"
    )


@pytest.mark.parametrize("name", ["filter.example.com", "", "(checked) filter.example.com"])
async def test_forged_results_do_not_hide_a_forgery_which_counts_once(pipeline, name):
    raw = make_mail(Authentication_Results=f"{name}; {PASSING}")
    overall = (await pipeline.scan(raw, arriving(client=STRANGER))).overall
    assert (overall.codes, overall.score) == (["AUTH_DMARC_FAIL", "AUTH_SPF_FAIL"], 0.96)


async def test_trusted_servers_results_are_taken_only_in_transit(pipeline_with):
    pipeline = await pipeline_with(
        auth={"trusted_servers": ["mx.example.com"]}, dns={"enabled": False}
    )
    raw = make_mail(Authentication_Results=f"mx.example.com; {PASSING}")
    assert (await pipeline.scan(raw, arriving(client=STRANGER))).overall.codes == ["AUTH_ALIGNED"]
    assert (await pipeline.scan(raw)).overall.codes == []


@pytest.mark.parametrize(("year", "reason"), [(2020, "no key"), (2024, "expired")])
async def test_signature_expires_by_the_time_of_arrival(pipeline, year, reason):
    raw = make_mail(
        Received=f"by mx.example.com; 1 Jan {year} 00:00:00 +0000",
        DKIM_Signature="v=1; a=rsa-sha256; d=example.net; s=s; h=from; x=1600000000; bh=AA; b=AA",
    )
    (found,) = (await pipeline.scan(raw)).overall.reasons
    assert found.evidence == f"example.net: {reason}"


async def test_dns_outage_weighs_nothing(pipeline, dns):
    dns.fail("*")
    overall = (await pipeline.scan(make_mail(), arriving(client=STRANGER))).overall
    assert (overall.codes, overall.score) == (["AUTH_UNKNOWN"], 0)


@pytest.mark.parametrize(("client", "score"), [(FORWARDER, 0), (STRANGER, 0.96)])
async def test_known_list_is_no_forgery_if_it_authenticates(pipeline, dns, client, score):
    await write_to(pipeline, "users@example.org")
    raw = make_mail(List_Id="Users <users.example.org>", List_Post="<mailto:users@example.org>")
    raw = signed(raw, dns, "example.net") + b"Footer\r\n"
    scan_result = await pipeline.scan(raw, arriving("users-bounces@example.org", client))
    assert scan_result.overall.score == score


async def test_senders_own_list_id_excuses_nothing(pipeline):
    scan_result = await pipeline.scan(make_mail(List_Id="<news.example.net>"), arriving())
    assert scan_result.overall.codes == ["AUTH_ALIGNED"]


async def test_forwarder_with_the_authors_signature_is_no_forgery(pipeline, dns):
    raw = signed(make_mail(), dns, "example.net")
    assert (await pipeline.scan(raw, arriving(client=FORWARDER))).overall.score == 0
    rewritten = arriving("SRS0=ab=XY=example.net=sender@example.org", FORWARDER)
    assert (await pipeline.scan(raw, rewritten)).overall.codes == ["AUTH_ALIGNED", "AUTH_FORWARDED"]


async def test_sender_rewritten_by_our_own_srs_does_not_fail_spf(pipeline, dns):
    dns.add("example.com", "TXT", "v=spf1 -all")
    envelope = arriving("SRS0=ab=XY=example.net=sender@example.com")
    assert (await pipeline.scan(make_mail(), envelope)).overall.codes == ["AUTH_ALIGNED"]


@pytest.mark.parametrize(("trusted", "score"), [(["example.org"], 0), ([], 0.96)])
async def test_only_a_trusted_seal_excuses(pipeline_with, dns, trusted, score):
    pipeline = await pipeline_with(auth={"trusted_sealers": trusted})
    raw = sealed(make_mail(), dns, "example.org", PASSING)
    assert (await pipeline.scan(raw, arriving(client=FORWARDER))).overall.score == score


async def test_own_users_mail_is_not_checked(pipeline, dns):
    scan_result = await pipeline.scan(make_mail(), arriving(client="127.0.0.1"))
    assert (scan_result.overall.codes, results_field(scan_result.case), dns.questions) == (
        [],
        None,
        [],
    )


def outgoing(pipeline, client="127.0.0.1", **fields):
    raw = make_mail(**{"From": USER, "Message_ID": "<q@example.com>"} | fields)
    return sent_mail(
        pipeline.case_for(raw, arriving(USER, client, ["Sender@example.net", COLLEAGUE]))
    )


async def test_correspondent_and_reply_count_unless_forged(pipeline, store):
    await correspondents.record(store, [outgoing(pipeline)])
    await pipeline.refresh()
    known = await pipeline.scan(make_mail(), arriving(to=[USER, COLLEAGUE]))
    assert known.personal[USER].score < known.personal[COLLEAGUE].score < 0
    reply = make_mail(From="other@example.net", In_Reply_To="<q@example.com>")
    assert (await pipeline.scan(reply, arriving())).personal[USER].score == -0.98
    for raw in (make_mail(), reply):
        assert (await pipeline.scan(raw, arriving(client=STRANGER))).overall.score == 0.96


async def test_trouble_with_the_store_does_not_cost_the_proof(pipeline, store):
    await correspondents.record(store, [outgoing(pipeline)])
    await pipeline.refresh()
    async with store.writing() as connection:
        await connection.run_sync(correspondents.correspondents.drop)
    assert (await pipeline.scan(make_mail(), arriving())).personal[USER].codes == ["AUTH_ALIGNED"]


async def test_only_what_a_person_of_ours_wrote_is_remembered(pipeline):
    assert outgoing(pipeline).recipients == ("sender@example.net",)
    assert outgoing(pipeline, client=STRANGER) is None
    assert outgoing(pipeline, Auto_Submitted="auto-replied") is None
    assert outgoing(pipeline, From="outsider@example.org") is None
