"""What the answer says."""

import email
import re

import pytest

from proxy.findings import Verdict
from proxy.i18n import Language
from proxy.responder import wording
from proxy.responder.explanation import check_mail
from proxy.store import lists
from proxy.store.users import Profile, save_profile
from tests.support.attachments import make_msg, make_tnef, make_zip
from tests.support.clamd import EICAR, private_clamd
from tests.support.forwards import (
    ADDRESS,
    HTML,
    HTML_LAYOUTS,
    PHISHING,
    SENDER,
    SUBJECT,
    TEXT,
    TEXT_LAYOUTS,
    question,
)
from tests.support.mails import make_mail

HARMLESS = "From: Office <office@example.net>\nSubject: Re: Lunch\nTo: User\n\nAt noon, then."
GTUBE = "XJS*C4JDBQADN1.NSBN3*2IDNEN*GTUBE-STANDARD-ANTI-UBE-TEST-EMAIL*C.34X"
OUTLOOK_FILE = make_msg(SUBJECT, TEXT, headers=f"From: {SENDER}\r\nSubject: {SUBJECT}\r\n")
INLINE_PHISHING = question(html=HTML_LAYOUTS["gmail"])


async def test_the_answer_tells_which_mail_the_verdict_the_reasons_and_last_the_codes(desk):
    text = await desk.ask(question(attach=[PHISHING]))
    in_order = [
        f"“{SUBJECT}” from {SENDER}",
        wording.FRAUD.verdict,
        wording.FRAUD.advice,
        desk.pipeline.codes["LINK_IP_HOST"].sentence,
        f"Address given: {ADDRESS}",
        "Says: hxxps://www[.]paypal[.]com/\n  Really goes to: 203[.]0[.]113[.]9  <-- Warning",
        "LINK_BRAND_MISMATCH: 1 x",
    ]
    places = [text.index(piece) for piece in in_order]
    assert places == sorted(places)
    assert desk.sink.mails[0].message["Subject"] == f"Auto: Do not trust it - {SUBJECT}"


async def test_a_traditional_mail_is_quoted_in_its_own_script(desk):
    mail = make_mail("本公司可代開增值稅發票，點數優惠。")
    assert "代開增值稅發票" in await desk.ask(question(attach=[mail]))


async def test_nothing_found_is_never_called_safe(desk):
    text = await desk.ask(question(attach=[make_mail()]))
    assert wording.NOTHING_FOUND.verdict in text
    assert not re.search(r"safe|secure|clean", text + desk.part("html"), re.IGNORECASE)


async def test_the_users_own_note_does_not_colour_the_verdict(desk):
    for raw in (question(f"{GTUBE}\n\n{HARMLESS}"), question(GTUBE, attach=[make_mail()])):
        assert await desk.send(raw) == "answered: ham"


async def test_the_inner_mail_is_never_our_own_users(desk):
    forged = b"Received: from a.example ([198.51.100.7]) by mx.example.com\r\n" + make_mail(
        From="boss@example.com"
    )
    assert "FORGERY_LOCAL_DOMAIN" in await desk.ask(question(attach=[forged]))


async def test_a_colleagues_mail_that_we_saw_them_send_is_not_called_forged(desk):
    mail = b"Received: from laptop ([198.51.100.7]) by mx.example.com\r\n" + make_mail(
        From="boss@example.com"
    )
    await desk.arrives(mail, sender="boss@example.com", client="127.0.0.1")
    assert "FORGERY_LOCAL_DOMAIN" not in await desk.ask(question(attach=[mail]))


@pytest.mark.parametrize("sender", ["Office <office@example.net>", "Office", "boss@example.com"])
async def test_an_inline_forward_is_not_blamed_for_its_lost_headers_and_says_so(desk, sender):
    text = await desk.ask(question(HARMLESS.replace("Office <office@example.net>", sender)))
    assert "Total: 0.00" in text
    assert "FORGERY_" not in text
    assert wording.HEADERS_LOST in text
    assert "“Forward as attachment”" in text


async def test_an_inline_newsletter_is_not_blamed_for_its_lost_parts_and_list_fields(desk):
    news = '<a href="https://click.mailer.example/ls/click?u=7">www.shop.example.net</a>'
    page = HTML_LAYOUTS["gmail"].replace(HTML, news).replace(SUBJECT, "Spring news")
    assert "Total: 0.00" in await desk.ask(question(html=page))


@pytest.mark.parametrize(
    "forward",
    [
        INLINE_PHISHING,
        question(
            html=HTML_LAYOUTS["outlook"].replace(f"&lt;{ADDRESS}&gt;", ""),
            References="<card@cards.example>",
        ),
        question(html=HTML_LAYOUTS["apple"].replace(SUBJECT, f"[SPAM] {SUBJECT}")),
    ],
    ids=["by sender and subject", "by References", "tagged"],
)
async def test_an_inline_forward_uses_what_we_saw_of_the_original(desk, monkeypatch, forward):
    monkeypatch.setattr("proxy.filter.history.time.time", lambda: 1772442000.0)
    await desk.arrives(PHISHING, sender="bounce@elsewhere.example")
    text = await desk.ask(forward)
    assert "Sending server: 198[.]51[.]100[.]7" in text
    assert "Return address: bounce@elsewhere.example" in text
    assert "FORGERY_ENVELOPE_" in text
    assert "passed through our filter on 2026-03-0" in text
    assert wording.HEADERS_LOST not in text


async def test_another_users_copy_is_never_used(desk):
    await desk.arrives(PHISHING, to="other@example.com")
    text = await desk.ask(question(TEXT_LAYOUTS["gmail"], References="<card@cards.example>"))
    assert wording.HEADERS_LOST in text
    assert "198[.]51" not in text


async def test_an_earlier_mail_of_the_thread_is_not_taken_for_the_original(desk):
    await desk.arrives(make_mail(Subject=SUBJECT))
    text = await desk.ask(question(TEXT_LAYOUTS["gmail"], References="<1@example.net>"))
    assert wording.HEADERS_LOST in text


@pytest.mark.parametrize("owner", ["", "user@example.com"])
async def test_an_allow_entry_does_not_hide_phishing(desk, owner):
    await lists.add(desk.store, lists.ListName.ALLOW, [ADDRESS], owner)
    await desk.arrives(PHISHING, sender=ADDRESS)
    for raw in (question(attach=[PHISHING]), INLINE_PHISHING):
        text = await desk.ask(raw)
        assert wording.FRAUD.verdict in text
        assert wording.DESPITE_ALLOW_LIST in text


async def test_a_block_entry_is_told_beside_the_other_reasons(desk):
    await lists.add(desk.store, lists.ListName.BLOCK, ["cards.example"], "")
    text = await desk.ask(INLINE_PHISHING)
    assert "LIST_BLOCKED" in text and "LINK_BRAND_MISMATCH" in text


async def test_a_lenient_threshold_does_not_hide_phishing(desk):
    await save_profile(desk.store, Profile("user@example.com", threshold=50))
    assert await desk.send(INLINE_PHISHING) == "answered: spam"


@pytest.mark.parametrize(
    "attachment",
    [
        PHISHING,
        (PHISHING, "application/octet-stream", "mail.eml"),
        (OUTLOOK_FILE, "application/vnd.ms-outlook", "mail.msg"),
        (make_tnef({b"mail.eml": PHISHING}), "application/ms-tnef", "winmail.dat"),
        (make_zip({"邮件/mail.msg": OUTLOOK_FILE}), "application/zip", "mails.zip"),
    ],
    ids=["nameless", "eml", "msg", "winmail.dat", "zip"],
)
async def test_the_forwarded_mail_is_recognised_in_any_wrapping(desk, attachment):
    text = await desk.ask(question(attach=[attachment]))
    assert f"“{SUBJECT}” from {SENDER}" in text
    assert "LINK_IP_HOST" in text


async def test_a_mail_that_a_colleague_passes_on_is_explained_too(desk):
    colleague = question(attach=[PHISHING], From="Team <team@example.com>")
    text = await desk.ask(question(attach=[colleague]))
    assert f"from {SENDER}" in text
    assert "Passed on by: Team <team@example.com>" in text


async def test_spam_cannot_hide_behind_a_harmless_mail_that_it_carries(desk):
    wrapper = question(GTUBE, attach=[make_mail()], From=SENDER)
    assert await desk.send(question(attach=[wrapper])) == "answered: spam"


async def test_several_mails_get_one_reply(desk):
    text = await desk.ask(question(attach=[make_mail(), PHISHING]))
    first, second = text.split("Mail 2 of 2")
    assert wording.NOTHING_FOUND.verdict in first
    assert wording.FRAUD.verdict in second


async def test_a_redirected_newsletter_is_answered_to_the_user_and_not_its_author(desk):
    bulk = b"List-Id: <news.cards.example>\r\nAuto-Submitted: auto-generated\r\n" + PHISHING
    assert SENDER in await desk.ask(b"Resent-From: user@example.com\r\n" + bulk)
    assert desk.sink.mails[0].recipients == ["user@example.com"]


async def test_a_pasted_link(desk):
    text = await desk.ask(question("http://www.paypal.com@203.0.113.9/", Subject="Check"))
    assert "LINK_USER_AT_HOST" in text
    assert wording.ONLY_TEXT in text
    assert wording.WHO not in text


async def test_a_screenshot_gets_no_verdict(desk):
    text = await desk.ask(question(attach=[(b"\x89PNG", "image/png", "screen.png")]))
    assert "We cannot read a screenshot" in text
    assert "Verdict" not in text


async def test_a_forward_that_we_read_only_in_part_is_not_called_unremarkable(make_desk):
    desk = await make_desk(limits={"mime_parts": 10})
    files = [(b"x", "text/csv", f"{number}.csv") for number in range(12)]
    assert wording.UNCHECKED.verdict in await desk.ask(question(HARMLESS, attach=files))


async def test_an_infected_sample_is_answered_and_not_returned(make_desk):
    infected = question("Hi", attach=[(EICAR, "application/pdf", "a.pdf")], Subject="Hi")
    with private_clamd() as clamd:
        desk = await make_desk(clamav={"address": clamd.address})
        assert wording.VIRUS.verdict in await desk.ask(question(attach=[infected]))
    types = [part.get_content_type() for part in desk.sink.mails[0].message.walk()]
    assert types == ["multipart/alternative", "text/plain", "text/html"]


async def test_unscanned_attachments_are_owned_up_to(desk):
    raw = question(HARMLESS, attach=[(b"a,b", "text/csv", "list.csv")])
    assert wording.NOT_VIRUS_SCANNED in await desk.ask(raw)


async def test_hostile_text_stays_text_and_bounded(desk):
    nasty = "<img src=x> 点http://evil.example {{7*7}} {x} \u202e =?utf-8?q?=3D=3Fx=3Fq=3F=3F=3D?="
    links = "".join(
        f'<a href="http://{n}.evil.example/">&lt;script {"x" * 900}</a>' for n in range(300)
    )
    name = "=?utf-8?q?a=0D=0ABcc=3A_b=40evil=2Eexample?="
    mail = make_mail(html=links, Subject=nasty * 20, From=f"{name} <www.evil.example@evil.example>")
    text = await desk.ask(question(attach=[mail]))
    page, reply = desk.part("html"), desk.sink.mails[0]
    assert not re.search(r"<(img|script|a |link)|http:|evil\.example|\u202e", page)
    assert not re.search(r"http:|evil\.example|\u202e", text + reply.message["Subject"])
    assert "{{7*7}} {x}" in text
    assert "Links not shown here: 292." in text
    assert "Bcc" not in email.message_from_bytes(reply.raw)
    assert len(reply.raw) < 16_000
    assert reply.raw.isascii()


async def test_a_long_host_shows_its_owners_end(desk):
    host = "www.bank.example." + "secure." * 20 + "evil.example"
    text = await desk.ask(question(f"http://{host}/", Subject="Check"))
    assert re.search(r"Really goes to: ….*evil\[\.\]example", text)


async def test_the_console_gets_the_same_as_data(desk):
    answer = await check_mail(desk.pipeline, PHISHING, "User@example.com", Language.TRADITIONAL)
    (mail,) = answer.mails
    assert (mail.tone, mail.label, mail.assessment.verdict) == ("danger", "請勿輕信", Verdict.SPAM)
    assert [(link.goes, link.suspicious) for link in mail.links] == [("203[.]0[.]113[.]9", True)]
    assert desk.sink.mails == []


async def test_a_forgotten_attachment_is_not_told_that_there_are_no_warning_signs(desk):
    text = await desk.ask(question("Is the attached mail from my bank real?"))
    assert desk.sink.mails[0].message["Subject"].startswith("Auto: No mail to check")
    assert "no clear sign" not in text
    link = question("Is https://www.example.org/ real?", Subject="Check")
    assert "no clear sign" in await desk.ask(link)


async def test_an_outsider_is_not_told_what_our_users_got(make_desk):
    desk = await make_desk(bulk={"recipients": 2})
    raw = make_mail(" ".join(f"Item {n * 7919} of the catalogue is in stock." for n in range(40)))
    for user in ("a@example.com", "b@example.com"):
        await desk.arrives(raw, to=user)
    for requester, is_told in (("user@example.com", True), (None, False)):
        [mail] = (await check_mail(desk.pipeline, raw, requester, Language.ENGLISH)).mails
        assert ("BULK_MANY_RECIPIENTS" in mail.assessment.codes) is is_told
