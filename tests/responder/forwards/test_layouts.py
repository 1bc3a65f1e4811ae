"""Unusual blocks of fields, and the ways in which programs write the sender."""

import pytest

from proxy.mail import parse
from proxy.responder.forwards.finder import ForwardForm, read_request
from proxy.responder.forwards.inline import split_sender
from proxy.settings.content import Limits
from tests.support.forwards import ADDRESS, NAME, PHISHING, SENDER, SUBJECT, TEXT, question

AGENT = "bounce@mailer.example"


def only_mail(raw):
    (mail,) = read_request(parse(raw), Limits()).mails
    return mail


@pytest.mark.parametrize(
    "block",
    [
        f'原始邮件\n\n发件人："{NAME}"< {ADDRESS} &gt;;\n\n发件时间：2026/3/2 9:00\n\n'
        f"收件人：user\n\n主题：{SUBJECT}\n\n",
        f"From:{SENDER}\n\nSent Time:2026/3/2 9:00\n\nTo:user\n\nSubject:{SUBJECT}\n",
        f"From: {SENDER}\n\n\nSend Time: 2026/3/2 9:00\n\n\nTo: user\n\n\nSubject: {SUBJECT}\n",
        f"From \t{SENDER}\nDate \t03/02/2026 09:00\nTo \tuser\nSubject \t{SUBJECT}",
        f"发件人 {SENDER}\n发送日期2026年3月2日 09:00\n收件人 user\n抄送人 team\n主题{SUBJECT}\n",
        f"寄件者\n{SENDER}\n\n日期\n2026年3月2日\n\n主旨\n{SUBJECT}\n",
        f"從: {SENDER}\n寄件日期: 2026年3月2日\n至: user\n副本: a; b\n主旨: {SUBJECT}\n",
        f"Da: {SENDER}\nRisposta: other@cards.example\nA: user\nOggetto: {SUBJECT}\n",
        f"From: {SENDER}\nVia: {AGENT}\nPriority: 1\nTo: user\nSubject: {SUBJECT}\n",
        f"发件人：{SENDER}\n\n投递时刻：2026/3/2 9:00\n\n收件人：user\n\n主题：{SUBJECT}\n",
        f"From: {SENDER}\nSubject: {SUBJECT}\nFolder: Inbox\nTo: user\n",
    ],
)
@pytest.mark.parametrize("as_html", [False, True])
def test_the_block_is_read_to_its_end(block, as_html):
    text = f"Is this real?\n\n{block}\n{TEXT}"
    page = text.replace("<", "&lt;").replace("\n", "<br>")
    message = only_mail(question(html=page) if as_html else question(text)).message
    assert (message.author, message.subject) == ((NAME, ADDRESS), SUBJECT)
    assert message.text.strip() == TEXT


@pytest.mark.parametrize(
    "written",
    [
        f"{NAME} ＜{ADDRESS}＞；",
        f"{NAME}（{ADDRESS}）",
        f"“{NAME}” <{ADDRESS}>",
        f"{NAME} [{ADDRESS}]",
        f"{NAME} [SMTP:{ADDRESS}]",
        f"{NAME} <mailto:{ADDRESS}>",
        f"{NAME}<mailto:{ADDRESS}>",
        f"{NAME}<mailto:{ADDRESS}> <{ADDRESS}<mailto:{ADDRESS}>>",
        f"{NAME} <{ADDRESS}<mailto:{ADDRESS}>>",
        f"{NAME} <{ADDRESS} <mailto:{ADDRESS}> >",
        f"{AGENT} <{AGENT}> on behalf of {SENDER}",
        f'"News" <{AGENT}> on behalf of "{NAME}" <{ADDRESS}>',
        f"{ADDRESS} [mailto:{ADDRESS}] On Behalf Of {NAME}",
        f"news <{AGENT}> 代表 {SENDER}",
        f"news<{AGENT}>代表{SENDER}",
        f"{AGENT} im Auftrag von {SENDER}",
        f"{SENDER} (由 <{AGENT}> 代发)",
    ],
)
def test_the_sender_is_the_claimed_author(written):
    assert split_sender(written) == (NAME, ADDRESS)


@pytest.mark.parametrize("name", ["Bank on behalf of Ann", "a@bank.example on behalf of Ann"])
def test_words_in_the_authors_own_name_stay_there(name):
    assert split_sender(f'"{name}" <{ADDRESS}>') == (name, ADDRESS)


def test_prose_is_no_block_without_colons():
    text = f"From {ADDRESS} I got a bill.\nTo be honest, I doubt it.\n\n{TEXT}"
    assert only_mail(question(text)).form is ForwardForm.PASTED


def test_a_link_is_not_passed_over_as_an_unknown_field():
    text = f"From: {SENDER}\nSubject: Hi\n\nPay: http://bait.example/\nTo: you\n\nHello"
    assert [link.host for link in only_mail(question(text)).message.links] == ["bait.example"]


@pytest.mark.parametrize("subject", ["Is this real?", "[EXTERNAL] FW: Notice"])
def test_a_mail_attached_to_an_inline_forward_is_the_forwarded_mails_own(subject):
    text = "From: sam@free.example\nTo: user\nSubject: Notice\n\nSee the attached mail."
    mail = only_mail(question(text, attach=[PHISHING], Subject=subject))
    assert mail.message.author.address == "sam@free.example"
    assert [each.message.author.address for each in mail.inner] == [ADDRESS]
