import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from proxy.mail import parse
from proxy.responder.forwards.finder import MAX_MAILS, ForwardForm, read_request, read_upload
from proxy.settings.content import Limits
from tests.support.attachments import make_zip
from tests.support.forwards import (
    ADDRESS,
    HTML,
    HTML_LAYOUTS,
    NAME,
    PHISHING,
    SENDER,
    SUBJECT,
    TEXT,
    TEXT_LAYOUTS,
    question,
)
from tests.support.mails import make_mail

NOTE = "Is this real? See https://note.example.org/"
SIGNATURE = "-- \nUser, example.com\nhttps://signature.example.org/"
MARCH_2_AT_NINE = 1772442000


def mails_in(raw, **options):
    return read_request(parse(raw), Limits(), **options).mails


def hosts(mail):
    return {link.host for link in mail.message.links}


@pytest.mark.parametrize("program", TEXT_LAYOUTS)
def test_inline_text_gives_the_mail_without_the_users_words(program):
    (mail,) = mails_in(question(f"{NOTE}\n\n{TEXT_LAYOUTS[program]}\n\n{SIGNATURE}\n"))
    assert mail.form is ForwardForm.INLINE
    assert (mail.message.author, mail.message.subject) == ((NAME, ADDRESS), SUBJECT)
    assert mail.message.text.strip() == TEXT
    assert mail.time == MARCH_2_AT_NINE


@pytest.mark.parametrize("program", HTML_LAYOUTS)
def test_inline_html_keeps_each_link_under_its_label(program):
    (mail,) = mails_in(question(html=f"<div>{NOTE}</div>{HTML_LAYOUTS[program]}"))
    assert (mail.message.author, mail.message.subject) == ((NAME, ADDRESS), SUBJECT)
    assert mail.message.text.strip() == "Unlock it at https://www.paypal.com/ today."
    assert [(k.label, k.host) for k in mail.message.links] == [
        ("https://www.paypal.com/", "203.0.113.9")
    ]
    assert mail.time == MARCH_2_AT_NINE


@pytest.mark.parametrize(
    "program", ["gmail", "apple", "thunderbird", "yahoo", "iphone, simplified"]
)
def test_a_signature_below_the_forward_is_left_out(program):
    signature = '<div><a href="https://signature.example.org/">Our site</a></div>'
    (mail,) = mails_in(question(html=HTML_LAYOUTS[program] + signature))
    assert hosts(mail) == {"203.0.113.9"}


def test_the_mails_own_signature_stays():
    text = f"{TEXT_LAYOUTS['gmail']}\n-- \nCard Desk\nhttp://bait.example/"
    assert "bait.example" in hosts(mails_in(question(text))[0])


def test_a_quotation_inside_the_mail_does_not_hide_what_follows_it():
    text = f"From: {SENDER}\nSubject: Hello\nTo: user\n\n> You wrote this\n\n{TEXT}"
    assert hosts(mails_in(question(text))[0]) == {"203.0.113.9"}


@pytest.mark.parametrize("opening", ["Cc: http://bait.example/", "http://bait.example/\nCc: x"])
def test_the_mail_cannot_pass_a_link_off_as_one_more_field(opening):
    text = TEXT_LAYOUTS["netease"].replace(TEXT, f"{opening}\n\nHello")
    assert hosts(mails_in(question(text))[0]) == {"bait.example"}


def test_a_stray_end_tag_does_not_cut_the_mail_short():
    page = HTML_LAYOUTS["gmail"].replace(HTML, f"Hello</div></div>{HTML}")
    assert hosts(mails_in(question(html=page))[0]) == {"203.0.113.9"}


def test_a_mail_of_countless_tags_is_kept_to_its_end():
    page = HTML_LAYOUTS["apple"].replace(HTML, "<b></b>" * 11_000 + HTML)
    assert hosts(mails_in(question(html=page))[0]) == {"203.0.113.9"}


def test_plain_text_keeps_the_label_and_the_target_together():
    text = TEXT_LAYOUTS["outlook"].replace(TEXT, "https://www.paypal.com/<http://bait.example/a>")
    (link,) = mails_in(question(text))[0].message.links
    assert (link.label, link.host) == ("https://www.paypal.com/", "bait.example")


def test_an_inline_forward_keeps_its_attachments():
    raw = question(TEXT_LAYOUTS["qq"], attach=[(b"MZ", "application/pdf", "发票.exe")])
    (part,) = mails_in(raw)[0].message.attachments
    assert (part.filename, part.data) == ("发票.exe", b"MZ")


def test_an_attribution_line_is_a_forward_only_if_the_subject_says_so():
    text = f'On 02/03/2026 09:00, "{NAME}" <{ADDRESS}> wrote:\n\n    {TEXT}'
    (forward,) = mails_in(question(text, Subject=f"FW: {SUBJECT}"))
    assert (forward.message.author, forward.message.subject) == ((NAME, ADDRESS), SUBJECT)
    assert mails_in(question(text, Subject=f"Re: {SUBJECT}"))[0].form is ForwardForm.PASTED


def test_an_address_in_the_name_is_not_taken_for_the_sender():
    text = TEXT_LAYOUTS["gmail"].replace(NAME, '"Bank <help@bank.example>"')
    assert mails_in(question(text))[0].message.author == ("Bank <help@bank.example>", ADDRESS)


def test_a_ticket_is_no_forward():
    (mail,) = mails_in(question("From: Taipei\nTo: Shanghai\nDate: 2026-03-02\n\nPay now."))
    assert mail.form is ForwardForm.PASTED


@pytest.mark.parametrize(
    "attachment",
    [
        PHISHING,
        (PHISHING, "application/octet-stream", "mail.eml"),
        (PHISHING, "text/plain", "MAIL.EML"),
        (make_zip({"a.eml": PHISHING}), "application/zip", "mails.zip"),
    ],
    ids=["nameless", "octet-stream", "text", "zip"],
)
def test_an_attached_mail_is_recognised_however_it_is_labelled(attachment):
    (mail,) = mails_in(question(attach=[attachment]))
    assert mail.form is ForwardForm.ATTACHED
    assert mail.message.raw.strip() == PHISHING.strip()


def test_the_inner_mails_text_attachment_is_not_missed():
    inner = question("Hello", attach=[(b"Pay now", "text/plain", "a.txt")], Subject="Hello")
    (mail,) = mails_in(question(attach=[inner]))
    assert [part.data for part in mail.message.attachments] == [b"Pay now"]


def test_mails_past_the_limit_are_counted():
    many = [make_mail(Subject=f"Number {number}") for number in range(MAX_MAILS + 3)]
    found = read_request(parse(question(attach=many)), Limits())
    assert (len(found.mails), found.left_out) == (MAX_MAILS, 3)


def test_a_forward_of_a_forward_holds_the_inner_mail():
    twice_inline = f"From: Team <team@example.com>\nSubject: Fwd: x\nTo: u\n\n{TEXT_LAYOUTS['qq']}"
    for raw in (
        question(attach=[question(attach=[PHISHING])]),
        question(attach=[question(TEXT_LAYOUTS["outlook"])]),
        question(twice_inline),
    ):
        assert mails_in(raw)[0].inner[0].message.author.address == ADDRESS


def test_a_reply_with_a_mail_attached_asks_about_that_mail():
    thread = "From: checkspam <postmaster@example.com>\nSubject: Auto: x\nTo: u\n\nAttach it."
    (mail,) = mails_in(question(thread, attach=[PHISHING], Subject="Re: Auto: x"))
    assert mail.message.subject == SUBJECT


def test_a_redirected_mail_loses_only_what_the_redirection_added():
    original = b"Received: from a.example ([198.51.100.7]) by mx.example.com\r\n" + PHISHING
    added = b"Received: from laptop ([192.0.2.1])\r\n\tby mx\r\nResent-From: user@example.com\r\n"
    (mail,) = mails_in(added + original, redirected=True)
    assert (mail.form, mail.message.raw) == (ForwardForm.REDIRECTED, original)


def test_resent_fields_at_the_end_of_the_header():
    head, _, body = PHISHING.partition(b"\r\n\r\n")
    raw = (
        b"Received: from laptop\r\n" + head + b"\r\nResent-To: checkspam@example.com\r\n\r\n" + body
    )
    assert mails_in(raw, redirected=True)[0].message.raw == PHISHING


def test_pasted_text_has_neither_the_user_as_its_sender_nor_their_signature():
    (mail,) = mails_in(question(f"{TEXT}\n\n{SIGNATURE}", Subject="Please check"))
    assert (mail.form, str(mail.message.author), hosts(mail)) == (
        ForwardForm.PASTED,
        "",
        {"203.0.113.9"},
    )
    signature = '<div class="gmail_signature"><div><a href="//s.example">Us</a></div></div>'
    assert hosts(mails_in(question(html=signature + HTML))[0]) == {"203.0.113.9"}


def test_a_link_pasted_into_the_subject():
    assert hosts(mails_in(question("", Subject="http://bait.example/a"))[0]) == {"bait.example"}


def test_pasted_source_is_the_whole_mail():
    source = "Received: from a.example ([198.51.100.7])\n" + PHISHING.decode()
    (mail,) = mails_in(question(f"Here is the source:\n\n{source}"))
    assert (mail.form, str(mail.message.hops[0].ip)) == (ForwardForm.ATTACHED, "198.51.100.7")


def test_a_screenshot_is_no_mail():
    assert mails_in(question(attach=[(b"\x89PNG", "image/png", "screen.png")])) == ()


def test_an_upload_is_a_mail_or_pasted_text():
    assert read_upload(PHISHING, Limits()).mails[0].form is ForwardForm.ATTACHED
    (text,) = read_upload("注意: http://bait.example/".encode(), Limits()).mails
    assert (text.form, hosts(text)) == (ForwardForm.PASTED, {"bait.example"})


PIECES = [
    piece
    for layout in (*TEXT_LAYOUTS.values(), *HTML_LAYOUTS.values())
    for piece in layout.replace("><", ">\0<").replace("\n", "\n\0").split("\0")
]


@settings(max_examples=150)
@given(st.lists(st.sampled_from(PIECES) | st.text(max_size=8), max_size=25), st.booleans())
def test_no_jumble_of_layouts_crashes_the_reader_or_forges_a_field(pieces, as_html):
    text = "".join(pieces)
    for mail in mails_in(make_mail(text, html=text if as_html else None, Subject="Fwd: x")):
        if not mail.form.has_headers:
            assert {field.name for field in mail.message.headers} <= {
                *("From", "To", "Reply-To", "Subject", "Date", "Message-ID", "MIME-Version"),
                *("Content-Type", "Content-Transfer-Encoding", "List-Unsubscribe", "In-Reply-To"),
            }
