import pytest

from proxy.stages.auth import results_field, sent_mail
from proxy.store import correspondents
from tests.support.arrivals import COLLEAGUE, USER, arriving, only
from tests.support.mails import make_mail
from tests.support.signing import sealed, signed

STRANGER, FORWARDER = "203.0.113.9", "198.51.100.1"
PASSING = "spf=pass smtp.mailfrom=example.net; dmarc=pass header.from=example.net"


@pytest.fixture
def judge_with(make_judge, dns):
    dns.add("example.net", "TXT", "v=spf1 ip4:192.0.2.1 -all")
    dns.add("_dmarc.example.net", "TXT", "v=DMARC1; p=reject")
    dns.add("example.org", "TXT", f"v=spf1 ip4:{FORWARDER} -all")
    return lambda **more: make_judge(**{"dns": dns.settings, "stages": only("auth")} | more)


@pytest.fixture
async def judge(judge_with):
    return await judge_with()


async def test_a_pass_earns_nothing(judge):
    judgement = await judge.examine(make_mail(), arriving())
    assert (judgement.overall.codes, judgement.overall.score) == (["AUTH_ALIGNED"], 0)
    assert results_field(judgement.case) == (
        "filter.example.com; spf=pass smtp.mailfrom=example.net; dkim=none; "
        "dmarc=pass (p=reject) header.from=example.net"
    )


@pytest.mark.parametrize("name", ["filter.example.com", "", "(checked) filter.example.com"])
async def test_forged_results_do_not_hide_a_forgery_which_counts_once(judge, name):
    raw = make_mail(Authentication_Results=f"{name}; {PASSING}")
    overall = (await judge.examine(raw, arriving(client=STRANGER))).overall
    assert (overall.codes, overall.score) == (["AUTH_DMARC_FAIL", "AUTH_SPF_FAIL"], 0.96)


async def test_trusted_servers_results_are_taken_only_in_transit(judge_with):
    judge = await judge_with(auth={"trusted_servers": ["mx.example.com"]}, dns={"enabled": False})
    raw = make_mail(Authentication_Results=f"mx.example.com; {PASSING}")
    assert (await judge.examine(raw, arriving(client=STRANGER))).overall.codes == ["AUTH_ALIGNED"]
    assert (await judge.examine(raw)).overall.codes == []


@pytest.mark.parametrize(("year", "reason"), [(2020, "no key"), (2024, "expired")])
async def test_signature_expires_by_the_time_of_arrival(judge, year, reason):
    raw = make_mail(
        Received=f"by mx.example.com; 1 Jan {year} 00:00:00 +0000",
        DKIM_Signature="v=1; a=rsa-sha256; d=example.net; s=s; h=from; x=1600000000; bh=AA; b=AA",
    )
    (found,) = (await judge.examine(raw)).overall.reasons
    assert found.evidence == f"example.net: {reason}"


async def test_dns_outage_weighs_nothing(judge, dns):
    dns.fail("*")
    overall = (await judge.examine(make_mail(), arriving(client=STRANGER))).overall
    assert (overall.codes, overall.score) == (["AUTH_UNKNOWN"], 0)


@pytest.mark.parametrize(("client", "score"), [(FORWARDER, 0), (STRANGER, 0.96)])
async def test_mailing_list_is_no_forgery_if_it_authenticates(judge, dns, client, score):
    raw = signed(make_mail(List_Id="Users <users.example.org>"), dns, "example.net") + b"Footer\r\n"
    judgement = await judge.examine(raw, arriving("users-bounces@example.org", client))
    assert judgement.overall.score == score


async def test_senders_own_list_id_excuses_nothing(judge):
    judgement = await judge.examine(make_mail(List_Id="<news.example.net>"), arriving())
    assert judgement.overall.codes == ["AUTH_ALIGNED"]


async def test_forwarder_with_the_authors_signature_is_no_forgery(judge, dns):
    raw = signed(make_mail(), dns, "example.net")
    assert (await judge.examine(raw, arriving(client=FORWARDER))).overall.score == 0
    rewritten = arriving("SRS0=ab=XY=example.net=sender@example.org", FORWARDER)
    assert (await judge.examine(raw, rewritten)).overall.codes == ["AUTH_ALIGNED", "AUTH_FORWARDED"]


async def test_sender_rewritten_by_our_own_srs_does_not_fail_spf(judge, dns):
    dns.add("example.com", "TXT", "v=spf1 -all")
    envelope = arriving("SRS0=ab=XY=example.net=sender@example.com")
    assert (await judge.examine(make_mail(), envelope)).overall.codes == ["AUTH_ALIGNED"]


@pytest.mark.parametrize(("trusted", "score"), [(["example.org"], 0), ([], 0.96)])
async def test_only_a_trusted_seal_excuses(judge_with, dns, trusted, score):
    judge = await judge_with(auth={"trusted_sealers": trusted})
    raw = sealed(make_mail(), dns, "example.org", PASSING)
    assert (await judge.examine(raw, arriving(client=FORWARDER))).overall.score == score


async def test_own_users_mail_is_not_checked(judge, dns):
    judgement = await judge.examine(make_mail(), arriving(client="127.0.0.1"))
    assert (judgement.overall.codes, results_field(judgement.case), dns.questions) == ([], None, [])


def outgoing(judge, client="127.0.0.1", **fields):
    raw = make_mail(**{"From": USER, "Message_ID": "<q@example.com>"} | fields)
    return sent_mail(judge.case_for(raw, arriving(USER, client, ["Sender@example.net", COLLEAGUE])))


async def test_correspondent_and_reply_count_unless_forged(judge, store):
    await correspondents.record(store, [outgoing(judge)])
    await judge.refresh()
    known = await judge.examine(make_mail(), arriving(to=[USER, COLLEAGUE]))
    assert known.personal[USER].score < known.personal[COLLEAGUE].score < 0
    reply = make_mail(From="other@example.net", In_Reply_To="<q@example.com>")
    assert (await judge.examine(reply, arriving())).overall.score == -0.98
    for raw in (make_mail(), reply):
        assert (await judge.examine(raw, arriving(client=STRANGER))).overall.score == 0.96


async def test_trouble_with_the_store_does_not_cost_the_proof(judge, store):
    await correspondents.record(store, [outgoing(judge)])
    await judge.refresh()
    async with store.writing() as connection:
        await connection.run_sync(correspondents.correspondents.drop)
    assert (await judge.examine(make_mail(), arriving())).personal[USER].codes == ["AUTH_ALIGNED"]


async def test_only_what_a_person_of_ours_wrote_is_remembered(judge):
    assert outgoing(judge).recipients == ("sender@example.net",)
    assert outgoing(judge, client=STRANGER) is None
    assert outgoing(judge, Auto_Submitted="auto-replied") is None
    assert outgoing(judge, From="outsider@example.org") is None
