"""The advice, the order of reasons and links, and what a reply owns up to."""

import io
import re

import pytest
from PIL import Image

from proxy.responder import wording
from proxy.responder.explanation import check_mail
from tests.support.attachments import make_zip
from tests.support.documents import make_docx, make_pdf
from tests.support.forwards import question
from tests.support.mails import make_mail

REAL_LINK = '<a href="https://files.example.net/1">Open</a>'
REAL_PICTURE = '<a href="https://files.example.net/1"><img src="https://files.example.net/a"></a>'
FACEBOOK = {"From": "Facebook <alerts@notices.example.org>", "Reply_To": "help-desk@gmail.com"}


async def explained(desk, raw, language="en"):
    (mail,) = (await check_mail(desk.pipeline, raw, "user@example.com", language)).mails
    return mail


async def test_impersonation_is_deceit_and_its_first_reason(desk):
    mail = await explained(desk, make_mail("Someone signed in.", **FACEBOOK))
    assert mail.verdict == wording.FRAUD.verdict
    assert mail.reasons[0].code == "FORGERY_BRAND_NAME"


async def test_a_broken_field_comes_after_a_borrowed_name_that_weighs_less(make_desk):
    desk = await make_desk(score={"weights": {"FORGERY_DATE_BROKEN": 1, "FORGERY_BRAND_NAME": 0.9}})
    hop = b"Received: from a.example.org (a.example.org [198.51.100.7]) by mx.example.com\r\n"
    mail = await explained(desk, hop + make_mail(From=FACEBOOK["From"], Date="never"))
    assert [r.code for r in mail.reasons[:2]] == ["FORGERY_BRAND_NAME", "FORGERY_DATE_BROKEN"]


@pytest.mark.parametrize("real", [REAL_LINK, REAL_PICTURE])
@pytest.mark.parametrize(
    "filler",
    [
        '<div style="display:none"><a href="https://site{}.example/">Help</a></div>',
        '<a style="font-size:0" href="https://site{}.example/">Help</a>',
        '<a href="https://site{}.example/">&#8203;</a>',
        '<a href="https://site{}.example/"><img width="1" height="1" src="cid:a"></a>',
        '<div hidden><a href="http://203.0.113.1{}/"><img src="cid:a"></a></div>',
    ],
)
async def test_the_visible_link_comes_first(desk, filler, real):
    mail = await explained(desk, make_mail(html="".join(map(filler.format, range(9))) + real))
    assert mail.links[0].goes == "files[.]example[.]net"
    assert {link.says for link in mail.links[1:]} == {wording.LINK_IS_HIDDEN}


async def test_neither_the_unseen_alternative_nor_one_sites_hosts_fill_the_list(desk):
    text = " ".join(f"https://site{n}.example/" for n in range(9))
    page = "".join(f'<a href="https://h{n}.big.example/">Help</a>' for n in range(9)) + REAL_LINK
    mail = await explained(desk, make_mail(text, html=page))
    assert [link.goes for link in mail.links[:2]] == ["h0[.]big[.]example", "files[.]example[.]net"]


@pytest.mark.parametrize("subject", ["Fwd: Notice", "转发：通知", "[EXT] 轉寄: 通知"])
async def test_a_forward_that_we_cannot_find_is_not_fully_checked(desk, subject):
    text = await desk.ask(question("Sender = Ann\nSee https://example.net/", Subject=subject))
    assert re.search("Not fully checked|未能完整", desk.sink.mails[0].message["Subject"]), text


@pytest.mark.parametrize("language", ["zh_CN", "zh_TW"])
async def test_a_chinese_reply_has_chinese_words_and_punctuation(desk, language):
    raw = make_mail("本公司有多余发票，可以向外代开，点数优惠，验证后付款。")
    mail = await explained(desk, raw, language)
    assert not re.search("[a-z]", mail.total)
    quotations = "".join(r.evidence for r in mail.reasons if r.code.startswith("RULE_"))
    assert "，" in quotations and "、" in quotations
    assert not re.search("[|,]", quotations)


@pytest.mark.parametrize(
    "file",
    [
        (b"\xe4\x52\x5c\x7b notes", "application/octet-stream", "Notes.xyz"),
        (b"{\\rtf1 Pay}", "image/png", "通知"),
        (b"Pay here", "application/pgp-signature", "notice.rtf"),
        (make_pdf(b""), "application/pdf", "scan.pdf"),
        (make_zip({"a.docx": make_docx("Pay now")}), "application/zip", "files.zip"),
    ],
)
async def test_an_attachment_that_was_not_read_is_named(desk, file):
    mail = await explained(desk, question("See the file.", attach=[file], Subject="Hello"))
    assert mail.verdict == wording.UNCHECKED.verdict
    assert any(f"“{file[2].partition('.')[0]}" in caveat for caveat in mail.caveats)


async def test_a_document_that_was_read_is_no_gap_and_covers_for_no_namesake(desk):
    minutes = (make_docx("The minutes of Monday's meeting."), "application/msword", "a.docx")
    mail = await explained(desk, question("See the file.", attach=[minutes], Subject="Hello"))
    assert mail.verdict == wording.NOTHING_FOUND.verdict
    both = [minutes, (b"{\\rtf1 Pay}", *minutes[1:])]
    mail = await explained(desk, question("See the files.", attach=both, Subject="Hello"))
    assert mail.verdict == wording.UNCHECKED.verdict


@pytest.mark.parametrize("words, expected", [(1, wording.UNCHECKED), (50, wording.NOTHING_FOUND)])
async def test_a_picture_is_owned_up_to_and_matters_where_the_text_is_short(desk, words, expected):
    Image.new("L", (80, 80)).save(png := io.BytesIO(), "PNG")
    raw = question(
        "Hello. " * words, attach=[(png.getvalue(), "image/png", "a.png")], Subject="Hello"
    )
    mail = await explained(desk, raw)
    assert mail.verdict == expected.verdict
    assert wording.PICTURES_UNREAD in mail.caveats


@pytest.mark.parametrize("last", ["checkspam@example.com", "reportspam@example.com"])
async def test_the_last_reply_of_the_hour_tells_of_the_limit(make_desk, last):
    desk = await make_desk(mailboxes={"replies_per_sender": 2})
    notice = wording.LAST_ANSWER.format(limit=2)
    assert notice not in await desk.ask(question("One", attach=[make_mail()]))
    assert (await desk.ask(question("Two", attach=[make_mail()]), to=last)).startswith(notice)
    assert notice in desk.part("html")
