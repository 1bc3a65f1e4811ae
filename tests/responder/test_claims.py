"""A reply says only what we know: of nested mails, of proof, and of other users."""

import time

import pytest

from proxy.responder import wording
from proxy.responder.explanation import check_mail
from proxy.store import correspondents
from tests.support.forwards import PHISHING, SENDER, question
from tests.support.mails import make_mail
from tests.support.signing import signed

SAM = "Sam <sam@free.example>"
INVOICE = "As agreed below, the invoice is at https://docs.example.net/1"
THREADS = {
    "FW: Invoice": "From: Mei <mei@example.com>\nTo: Sam\nSubject: Invoice\n\nApproved.",
    "转发：发票": "发件人：Mei <mei@example.com>\n收件人：Sam\n主题：发票\n\n同意付款。",
}
ARRIVAL = (
    b"Return-Path: <pay@northwind.example>\r\n"
    b"Received: from mail.northwind.example (mail.northwind.example [198.51.100.25])\r\n"
    b" by mx.example.com; Mon, 2 Mar 2026 09:00:00 +0000\r\n"
)
NOTICE = make_mail("Our account number has changed.", From="Pay <pay@northwind.example>")
PROVEN = "did come from"


@pytest.fixture
async def desk(make_desk, dns):
    dns.add("northwind.example", "TXT", "v=spf1 ip4:198.51.100.25 -all")
    for domain in ("free.example", "northwlnd.example", "northwind.example", "example.net"):
        dns.add(domain, "A", "198.51.100.25")
    dns.add("_dmarc.northwind.example", "TXT", "v=DMARC1; p=reject")
    return await make_desk(dns=dns.settings)


async def notice_arrives(desk, raw=NOTICE):
    await desk.arrives(raw, sender="pay@northwind.example", client="198.51.100.25")


async def writes(desk, user, to):
    sent = correspondents.SentMail(user, "Alice Wong", "1@example.com", (to,), time.time())
    await correspondents.record(desk.store, [sent])
    await desk.pipeline.refresh()


async def explained(desk, raw, user):
    return (await check_mail(desk.pipeline, raw, user, "en")).mails


@pytest.mark.parametrize("subject", THREADS)
@pytest.mark.parametrize("attached", [False, True])
async def test_a_quoted_thread_is_the_outer_mails_claim(desk, subject, attached):
    body = f"{INVOICE}\n\n{THREADS[subject]}"
    if attached:
        raw = question(attach=[question(body, From=SAM, Subject=subject)])
    else:
        raw = question(f"Is this real?\n\nFrom: {SAM}\nTo: u\nSubject: {subject}\n\n{body}")
    outer, inner = (await desk.ask(raw)).split(wording.NESTED)
    assert outer.startswith(f"You asked about the mail “{subject}” from {SAM}.")
    assert "Really goes to: docs[.]example[.]net" in outer
    assert "claims to be from Mei <mei@example.com>" in inner
    assert wording.ONLY_CLAIMED.verdict in inner
    assert (wording.HEADERS_LOST in outer + inner) is not attached
    assert wording.ONLY_CLAIMED.verdict in desk.part("html")


async def test_the_mail_around_a_phishing_mail_takes_its_warning(desk):
    raw = question(attach=[question(attach=[PHISHING], From=SAM, Subject="Look")])
    assert await desk.send(raw) == "answered: spam"
    assert desk.sink.mails[0].message["Subject"] == "Auto: Do not trust it - Look"
    outer, inner = desk.part("plain").split(wording.NESTED)
    assert wording.FRAUD.verdict in outer
    assert f"claims to be from {SENDER}" in inner


async def test_a_nested_mail_proves_nothing_by_its_fields_or_by_copying_a_real_one(desk):
    await notice_arrives(desk)
    await writes(desk, "user@example.com", "pay@northwind.example")
    text = await desk.ask(question(attach=[question(attach=[ARRIVAL + NOTICE], From=SAM)]))
    assert SAM in text.splitlines()[0]
    assert wording.ONLY_CLAIMED.verdict in text
    for credit in (PROVEN, "AUTH_", wording.SERVER, "passed through our filter"):
        assert credit not in text


async def test_a_nested_mails_signature_speaks_only_for_that_mail(desk, dns):
    inner = ARRIVAL + signed(NOTICE, dns, "northwind.example")
    text = await desk.ask(question(attach=[question(attach=[inner], From=SAM)]))
    assert wording.SENDER_SIGNED.format(domain="northwind[.]example") in text
    assert PROVEN not in text


async def test_only_a_signature_or_our_own_record_proves_the_sender(desk, dns):
    (mail,) = await explained(desk, ARRIVAL + NOTICE, "user@example.com")
    assert mail.proof == wording.SENDER_UNPROVEN
    assert "AUTH_ALIGNED" not in mail.assessment.codes
    assert PROVEN in await desk.ask(question(attach=[signed(NOTICE, dns, "northwind.example")]))
    await notice_arrives(desk)
    assert PROVEN in await desk.ask(question(attach=[ARRIVAL + NOTICE]))


@pytest.mark.parametrize(
    "written_to, probe, code",
    [
        ("pay@northwind.example", ARRIVAL + NOTICE, "AUTH_CORRESPONDENT"),
        (
            "pay@northwind.example",
            ARRIVAL + make_mail(List_Post="<mailto:pay@northwind.example>"),
            "AUTH_KNOWN_LIST",
        ),
        (
            "pay@northwind.example",
            make_mail(From="pay@northwlnd.example"),
            "FORGERY_LOOKALIKE_CORRESPONDENT",
        ),
    ],
    ids=["correspondent", "list", "look-alike"],
)
async def test_only_the_writer_learns_of_a_correspondent(desk, written_to, probe, code):
    others = ("bob@example.com", None)
    before = [await explained(desk, probe, user) for user in others]
    await writes(desk, "alice@example.com", written_to)
    assert [await explained(desk, probe, user) for user in others] == before
    (mail,) = await explained(desk, probe, "alice@example.com")
    assert code in mail.assessment.codes


async def test_a_mail_that_arrived_names_no_colleagues_correspondent(desk):
    await writes(desk, "alice@example.com", "pay@northwind.example")
    await notice_arrives(desk)
    assert "CORRESPONDENT" not in await desk.ask(question(attach=[NOTICE]))
    await desk.arrives(imitation := make_mail(From="pay@northwlnd.example"))
    text = await desk.ask(question(attach=[imitation]))
    assert "FORGERY_LOOKALIKE_CORRESPONDENT" in text
    assert "northwind" not in text


async def test_an_outsider_cannot_guess_our_users_names(desk):
    await writes(desk, "alice@example.com", "pay@northwind.example")
    probe = make_mail(From="Alice Wong <x@free.example>")
    for user, is_told in (("bob@example.com", True), (None, False)):
        (mail,) = await explained(desk, probe, user)
        assert ("FORGERY_COLLEAGUE_NAME" in mail.assessment.codes) is is_told


async def test_a_report_is_about_the_outsiders_mail_and_not_the_thread_in_it(desk):
    outer = question(f"{INVOICE}\n\n{THREADS['FW: Invoice']}", From=SAM, Subject="FW: Invoice")
    assert f"from {SAM} is spam" in await desk.ask(
        question(attach=[outer]), to="reportspam@example.com"
    )


async def test_pasted_text_is_not_replaced_by_the_thread_at_its_end(desk):
    pasted = f"{INVOICE}\n\n{THREADS['FW: Invoice']}"
    outer, inner = (await desk.ask(question(pasted, Subject="Is it real?"))).split(wording.NESTED)
    assert "Really goes to: docs[.]example[.]net" in outer
    assert "claims to be from Mei" in inner
    assert wording.LINKS_LEFT_OUT in await desk.ask(question(pasted, Subject="Fwd: Invoice"))
    report = question(pasted, Subject="Junk")
    assert "has learnt" in await desk.ask(report, to="reportspam@example.com")
