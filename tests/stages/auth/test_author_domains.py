import pytest

from tests.support.arrivals import arriving, only
from tests.support.mails import make_mail

OWN = "x@example.org"
PADDING = ", ".join(f"x@site{number}.example" for number in range(30))


@pytest.fixture
async def judge(make_pipeline, dns):
    dns.add("example.org", "TXT", "v=spf1 +all")
    pipeline = await make_pipeline(dns=dns.settings, stages=only("auth"))

    async def run(author, sender=OWN):
        return (await pipeline.scan(make_mail(From=author, Sender=OWN), arriving(sender))).overall

    return run


@pytest.mark.parametrize(
    "authors",
    [
        f"a@bank.example, {OWN}",
        f"{OWN}, a@mild.example, a@bank.example",
        f"{PADDING}, a@bank.example",
        f"a@bank.example, {PADDING}",
        "a@bank.example, x@broken.example",
    ],
)
async def test_strictest_policy_of_several_authors_applies(judge, dns, authors):
    dns.add("_dmarc.bank.example", "TXT", "v=DMARC1; p=reject")
    dns.add("_dmarc.mild.example", "TXT", "v=DMARC1; p=none")
    dns.add("_dmarc.example.org", "TXT", "v=DMARC1; p=reject")
    dns.fail("*.broken.example")
    overall = await judge(authors)
    counted = [(reason.code, reason.evidence) for reason in overall.reasons if reason.weight]
    assert counted == [("AUTH_DMARC_FAIL", "bank.example p=reject")]


@pytest.mark.parametrize(
    ("author", "sender", "score"),
    [
        ("a@absent.example", "a@absent.example", 0.92),
        ("a@absent.example", OWN, 0.92),
        ("a@plain.example", "a@absent.example", 0.92),
        ("a@plain.example", "a@plain.example", 0),
        ("a@made-up.plain.example", "", 0),
        ("a@broken.example", "a@broken.example", 0),
        ("a@example.com", "a@example.com", 0),
    ],
)
async def test_domain_that_does_not_exist_is_one_hit(judge, dns, author, sender, score):
    dns.add("plain.example", "MX", "10 mx.plain.example")
    dns.fail("broken.example")
    overall = await judge(author, sender)
    assert (overall.score, "AUTH_NO_SUCH_DOMAIN" in overall.codes) == (score, bool(score))
