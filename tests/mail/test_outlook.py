import compressed_rtf
import pytest

from proxy.mail import parse
from proxy.mail.archives import walk_files
from proxy.mail.attached import attached_mails
from proxy.mail.budget import Budget
from proxy.mail.outlook import msg_to_mail
from tests.support.attachments import make_msg, make_ole, make_tnef, make_zip, with_file
from tests.support.mails import make_mail


def test_msg_becomes_a_mail():
    message = parse(msg_to_mail(make_msg("代开发票", "请联系我们", files={"报价.txt": b"1"})))
    assert (message.subject, message.text) == ("代开发票", "请联系我们")
    assert str(message.author) == "Accounts team <accounts@example.net>"
    assert [(part.filename, part.data) for part in message.attachments] == [("报价.txt", b"1")]


def test_msg_keeps_its_original_header():
    headers = (
        "Received: from a ([192.0.2.1])\r\n by b\r\nFrom: a@example.org\r\nContent-Type: x/y\r\n"
    )
    message = parse(msg_to_mail(make_msg(headers=headers)))
    assert (str(message.hops[0].ip), message.author.address) == ("192.0.2.1", "a@example.org")
    assert message.text == "Please pay."


def test_html_kept_inside_rtf():
    rtf = (
        rb"{\rtf1\ansicpg936\fromhtml1{\fonttbl{\f0 Arial;}}"
        rb'{\*\htmltag <a href="https://example.net/">}\htmlrtf RTF only\htmlrtf0 '
        rb"\'b7\'a2\u31080?{\*\htmltag </a>}}"
    )
    links = parse(msg_to_mail(make_msg(rtf=compressed_rtf.compress(rtf)))).links
    assert [(link.href, link.label) for link in links] == [("https://example.net/", "发票")]


def test_other_files_are_no_msg():
    assert msg_to_mail(make_ole({"WordDocument": b"text"})) is None
    assert msg_to_mail(make_msg()[:600]) is None


@pytest.mark.parametrize(("charset", "code_page"), [("big5", 950), ("gbk", 936), ("big5", 1252)])
def test_chinese_names_inside_winmail_dat(charset, code_page):
    tnef = make_tnef({"會議記錄.txt".encode(charset): b"1"}, code_page)
    files = walk_files(parse(with_file("winmail.dat", tnef)), Budget())
    assert next(files).path == ["winmail.dat", "會議記錄.txt"]


@pytest.mark.parametrize(
    "attachment",
    [
        (None, make_mail(Subject="Invoice"), "message/rfc822"),
        ("a.EML", make_mail(Subject="Invoice")),
        ("a.msg", make_msg("Invoice")),
        ("a.zip", make_zip({"a.eml": make_mail(Subject="Invoice")})),
        ("winmail.dat", make_tnef({b"a.msg": make_msg("Invoice")})),
    ],
)
def test_attached_mail_in_each_wrapping(attachment):
    mails = attached_mails(parse(with_file(*attachment)))
    assert [parse(raw).subject for raw in mails] == ["Invoice"]
