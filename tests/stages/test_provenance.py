"""What a sender writes may accuse a mail, but only proof may excuse it."""

from dataclasses import replace

import pytest

from proxy.envelope import Envelope, Recipient
from tests.support.arrivals import COLLEAGUE, USER
from tests.support.detection import anchor, arriving, assess, two_part_mail, write_to
from tests.support.dns import dns  # noqa: F401
from tests.support.learning import mails_about, teach
from tests.support.mails import make_mail
from tests.support.signing import signed

PASSES, FAILS = "v=spf1 ip4:203.0.113.7 -all", "v=spf1 -all"
LIST = {"List_Id": "<talk.lists.example>", "List_Post": "<mailto:talk@lists.example>"}
THREAT = "Your account has been locked. Please verify your identity. "
GTUBE = "XJS*C4JDBQADN1.NSBN3*2IDNEN*GTUBE-STANDARD-ANTI-UBE-TEST-EMAIL*C.34X"


@pytest.fixture
def site(make_pipeline, dns):  # noqa: F811
    for domain in ("stranger.example", "lists.example", "forwarder.example", "mailer.example"):
        dns.add(domain, "TXT", PASSES)
    for domain in ("example.net", "harbour.onmicrosoft.com"):
        dns.add(domain, "MX", f"10 mx.{domain}")
    for domain in ("example.com", "paypal.com", "shop.example"):
        dns.add(domain, "TXT", FAILS)
        dns.add(f"_dmarc.{domain}", "TXT", "v=DMARC1; p=reject")
    for domain in ("harbourcu.example", "books.example"):
        dns.add(f"_dmarc.{domain}", "TXT", "v=DMARC1; p=none")
    return lambda on=True, **more: make_pipeline(
        dns=dns.settings if on else {"enabled": False}, **more
    )


def weighed(assessment):
    return {reason.code for reason in assessment.reasons if reason.points}


async def test_list_fields_and_srs_do_not_excuse_a_forgery(site):
    pipeline = await site()
    await write_to(pipeline, "talk@lists.example")
    threat = THREAT + anchor("https://www.paypal.com/")
    claims = {"List_Id": "<a.stranger.example>", "DKIM_Signature": "x"}
    for sender in ("a@stranger.example", "SRS0=a=b=c=d@stranger.example"):
        for fields in ({}, claims, LIST):
            ours = await assess(pipeline, make_mail(From=COLLEAGUE, **fields), arriving(sender))
            brand = make_mail(html=threat, From="PayPal <service@paypal.com>", **fields)
            theirs = await assess(pipeline, brand, arriving(sender))
            assert (ours.verdict, theirs.verdict) == ("gray", "spam")
            assert "LINK_ALL_OWN" not in theirs.codes


@pytest.mark.parametrize("dns_on", [True, False])
async def test_unproven_from_is_one_fact(site, dns_on):
    pipeline, web_host = await site(dns_on), arriving("www@srv12.webhost.example")
    contact_form = make_mail(From="form@example.com", Reply_To="visitor@gmail.com")
    assert (await assess(pipeline, contact_form, web_host)).verdict == "gray"
    order = await assess(pipeline, make_mail(From="orders@shop.example"), web_host)
    assert order.verdict == ("gray" if dns_on else "ham")


async def test_list_excuses_its_posts_once_our_users_write_to_it(site):
    pipeline, envelope = await site(), arriving("talk-bounces@lists.example")
    post = two_part_mail(anchor("https://demo.netlify.app/"), From=COLLEAGUE, **LIST)
    assert (await assess(pipeline, post, envelope)).score > 0.8
    await write_to(pipeline, "talk@lists.example")
    assert (await assess(pipeline, post, envelope)).score == 0
    assert (await assess(pipeline, post, arriving("other@lists.example"))).score > 0.8


async def test_reply_counts_for_its_writer_alone_and_excuses_no_brand(site):
    pipeline = await site()
    await write_to(pipeline, "client@example.org", message_id="<q@example.com>")
    lure = two_part_mail(
        anchor("https://page.pages.dev/"),
        From="PayPal <a@stranger.example>",
        References="<q@example.com>",
    )
    result = await pipeline.scan(lure, arriving("a@stranger.example"), users=[USER, COLLEAGUE])
    assert result.personal[COLLEAGUE].verdict == "spam"
    assert "AUTH_REPLY" not in result.personal[COLLEAGUE].codes
    assert weighed(result.personal[USER]) == {"AUTH_REPLY", "FORGERY_BRAND_NAME", "LINK_OFF_BRAND"}


async def test_microsofts_srs_is_recognised(site):
    pipeline = await site()
    for name in ("SRS0=ab=XY=example.net=sender", "me+SRS=ab=XY=example.net=sender", "b+SRS=ab=XY"):
        assessment = await assess(pipeline, make_mail(), arriving(f"{name}@forwarder.example"))
        assert ("AUTH_FORWARDED" in assessment.codes, assessment.score) == (True, 0)


async def test_only_a_dns_failure_for_from_softens_a_finding(site, dns):  # noqa: F811
    pipeline, envelope = await site(), arriving("a@stranger.example")
    raw = make_mail(html=THREAT + anchor("https://paypal.com/"), From="PayPal <a@paypal.com>")
    dns.fail("stranger.example")
    assert (await assess(pipeline, raw, envelope)).verdict == "spam"
    newsletter = signed(make_mail(From="news@example.com"), dns, "example.com")
    dns.fail("*")
    assert (await assess(pipeline, raw, envelope)).verdict == "gray"
    assert (await assess(pipeline, newsletter, envelope)).verdict == "gray"


async def test_unsigned_bounce_and_tenant_are_not_spam(site):
    pipeline = await site()
    bounce = make_mail(From="MAILER-DAEMON@shop.example", Auto_Submitted="auto-replied")
    assert (await assess(pipeline, bounce, arriving(""))).verdict != "spam"
    tenant = make_mail(From="ann@harbour.onmicrosoft.com")
    assert (await assess(pipeline, tenant)).verdict != "spam"


@pytest.mark.parametrize("dns_on", [True, False])
@pytest.mark.parametrize("bank", ["harbourcu.example", "nodmarc.example", "chase.com"])
async def test_forged_bank_shows_its_address_over_another(site, bank, dns_on):
    pipeline = await site(dns_on)
    for href, path in (
        ("http://other.example/", ""),
        ("http://other.example/files/old/site/pages/index.html", ""),
        ("http://other.example/r/index.php?session=0123456789", "login"),
    ):
        raw = two_part_mail(anchor(href, f"https://www.{bank}/{path}"), From=f"service@{bank}")
        fitting = await assess(pipeline, raw)
        assert weighed(fitting) & {"LINK_FROM_MISMATCH", "LINK_BRAND_MISMATCH"}
        borrowed = await assess(pipeline, raw, arriving("www@stranger.example"))
        assert (borrowed.verdict, "LINK_FROM_BORROWED" in borrowed.codes) == ("spam", True)


@pytest.mark.parametrize("dns_on", [True, False])
async def test_newsletters_click_counter_is_no_forgery(site, dns_on):
    pipeline = await site(dns_on)

    async def verdict(counter, shown):
        raw = two_part_mail(anchor(counter + "a1" * 20, shown), From="news@books.example")
        return (await assess(pipeline, raw, arriving("bounce@mailer.example"))).verdict

    unlisted = "https://click.mailer.example/track/"
    for counter in ("https://u1.ct.sendgrid.net/ls/click?upn=", unlisted):
        assert await verdict(counter, "https://www.books.example") == "ham"
    assert await verdict(unlisted, "https://www.books.example/account") == "gray"


async def test_providers_site_is_not_its_users_own(site, dns):  # noqa: F811
    raw = two_part_mail(anchor("https://other.example/", "mail.163.com"), From="ann@163.com")
    assessment = await assess(await site(), signed(raw, dns, "163.com"))
    assert weighed(assessment) == {"LINK_BRAND_MISMATCH"}


def hop(client, protocol="ESMTP", by="mx.example.com"):
    return f"from {client} by {by} with {protocol}; Mon, 02 Mar 2026 09:00:00 +0000"


async def test_learning_an_inbox_disarms_no_check(site):
    pipeline = await site(False, stages={"off": ["svm", "bayes"]})
    alert = {"From": "Apple <id@apple.com>", "html": THREAT + anchor("https://apple.com/")}

    async def scores():
        forged = await assess(pipeline, make_mail(From=COLLEAGUE))
        careless = await assess(pipeline, make_mail(), arriving(helo="[198.51.100.1]"))
        return forged.score, careless.score, (await assess(pipeline, make_mail(THREAT))).score

    before = await scores()
    signed_in = hop("[198.51.100.1] (unknown [203.0.113.5])", "ESMTPSA")
    await teach(pipeline, mails_about("work", 30, From=COLLEAGUE, Received=signed_in), False)
    await teach(pipeline, mails_about("garden", 30, **alert), False)
    assert await scores() == before
    assert min(before) > 0.8


async def test_own_servers_report_is_gray_at_most_for_a_local_reader(site):
    pipeline, outsider = await site(False), "admin@example.org"
    root = "root@mx.example.com"

    async def scan(*to, more="", **fields):
        quoted = f"Rejected: sales@cheap-viagra.example\nProbed: http://203.0.113.9/a.sh\n{more}"
        envelope = Envelope(root, tuple(map(Recipient, to)), source_local=True)
        return await pipeline.scan(make_mail(quoted, From=root, **fields), envelope)

    assert (await scan(USER)).for_recipient(USER).verdict == "gray"
    both = await scan(USER, outsider)
    assert [both.for_recipient(each).verdict for each in (USER, outsider)] == ["gray", "spam"]
    assert (await scan(USER, more=GTUBE)).overall.verdict == "spam"
    redirected = await scan(USER, Received=hop("a.example.net (a.example.net [203.0.113.7])"))
    assert redirected.for_recipient(USER).verdict == "spam"
    claimed = make_mail((await scan(USER)).case.message.text, Auto_Submitted="auto-generated")
    assert (await assess(pipeline, claimed, arriving(root))).verdict == "spam"


def bounce_of(kind, **fields):
    original = make_mail(**{"From": USER, "Message_ID": "<7@desk>"} | fields).decode()
    parts = f"--r\n\nNo such user.\n--r\nContent-Type: {kind}\n\n{original}\n--r--"
    form = "multipart/report; report-type=delivery-status; boundary=r"
    return make_mail(parts, From="MAILER-DAEMON@example.net", Content_Type=form)


@pytest.mark.parametrize("kind", ["message/rfc822", "text/rfc822-headers"])
async def test_bounce_for_mail_that_we_never_sent_is_gray(site, kind):
    pipeline = await site(False)

    async def found(**fields):
        return weighed(await assess(pipeline, bounce_of(kind, **fields), arriving("")))

    elsewhere = hop("example.com (unknown [198.51.100.9])", by="mx.example.net")
    assert await found(Received=elsewhere) == {"AUTH_BACKSCATTER"}
    assert await found(Received=hop("desk (unknown [198.51.100.9])")) == set()
    from_us = hop("mx (mx.example.com [192.0.2.1])", by="mx.example.net")
    assert await found(Received=from_us) == await found() == set()
    await write_to(pipeline, "gone@example.net", message_id="<7@desk>")
    assert await found(Received=elsewhere) == set()


@pytest.mark.parametrize(
    "fetch",
    [
        hop("imap.example.org [198.51.100.5]", "IMAP (fetchmail-6.4.37)"),
        hop("pop.example.org (198.51.100.5:995)", "POP3-SSL"),
    ],
)
async def test_fetched_mail_is_judged_as_if_sent_directly(site, fetch):
    inner = hop("mx.example.org (mx.example.org [10.1.2.3])", "LMTP", "store.example.org")
    outer = hop("mx.example.net (mx.example.net [203.0.113.7])", by="mx.example.org")
    chain = [hop("localhost (localhost [127.0.0.1])"), fetch, inner, outer]
    raw = make_mail(From="orders@shop.example", Received="\r\nReceived: ".join(chain))
    direct = arriving("a@stranger.example")
    loopback = replace(direct, client=arriving(ip="127.0.0.1").client)
    assert "AUTH_FETCHED" in (await assess(await site(), raw, loopback)).codes
    pipeline = await site(relays=["127.0.0.0/8"])
    assert await assess(pipeline, raw, loopback) == await assess(pipeline, raw, direct)


async def test_via_a_nameless_service_does_not_excuse_a_brands_name(make_pipeline):
    raw = make_mail(From="PayPal via Mail <info@mail.elsewhere.example>")
    assert "FORGERY_BRAND_NAME" in (await assess(await make_pipeline(), raw)).codes


async def test_other_links_do_not_hide_a_throwaway_host_under_a_brands_name(make_pipeline):
    others = "".join(anchor(f"https://{name}.example/{n}") for name in "ab" for n in range(3))
    html = others + anchor("https://x-1a2b3c.a.run.app/start", "Open")
    raw = make_mail(html=html, From="PayPal <info@elsewhere.example>")
    assert "LINK_THROWAWAY_HOST" in (await assess(await make_pipeline(), raw)).codes
