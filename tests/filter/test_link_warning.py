import email

import pytest

from proxy.filter.link_warning import with_link_warnings
from proxy.mail import parse
from tests.support.attachments import file_part, multipart
from tests.support.decisions import copy_for
from tests.support.filter import running_filter
from tests.support.mails import make_mail
from tests.support.nexthop import next_hop_sink

HOSTS = {"http://192.0.2.1/?a=1&copy=2": "192.0.2.1"}
PAGE = "<A title='>' HREF=http://192.0.2.1/?a=1&copy=2>账户</A> <a href=//example.com>好</a>"
HTML_PART = b"Content-Type: text/html; charset=gbk\r\nContent-ID: <1>\r\n\r\n" + PAGE.encode("gbk")


def test_only_the_part_with_the_link_changes():
    raw = multipart(b"\r\nplain \xff", HTML_PART, file_part("a.bin", b"1"))
    warned = with_link_warnings(raw, HOSTS, "zh_CN")
    before, after = raw.split(HTML_PART)
    assert warned.startswith(before) and warned.endswith(after)
    assert parse(warned).text.endswith("警告：此链接实际指向 192[.]0[.]2[.]1 账户 好")
    part = email.message_from_bytes(warned).get_payload(1)
    assert (part["Content-ID"], part.get_content_charset()) == ("<1>", "utf-8")


def test_plain_text_without_mime():
    warned = with_link_warnings(b"Subject: a\n\nGo http://192.0.2.1/?a=1&copy=2.\n", HOSTS)
    assert b"MIME-Version: 1.0\n" in warned and b"\r" not in warned
    assert parse(warned).text.startswith("Go [Warning: this link leads to 192[.]0[.]2[.]1] http")


def test_a_host_stays_text():
    warned = with_link_warnings(multipart(HTML_PART), dict.fromkeys(HOSTS, "<img src=x>"))
    assert parse(warned).pictures == ()


@pytest.mark.parametrize(
    "raw",
    [
        multipart(HTML_PART, file_part("smime.p7s", b"1"), subtype="signed"),
        make_mail("-----BEGIN PGP SIGNED MESSAGE-----\n\nhttp://192.0.2.1/?a=1&copy=2"),
        make_mail("No such link."),
    ],
    ids=["S/MIME", "PGP", "no link"],
)
def test_signed_mail_and_mail_without_the_link_keep_their_bytes(raw):
    assert with_link_warnings(raw, HOSTS) == raw


@pytest.mark.parametrize(
    ("warn", "recipient", "shown"),
    [
        (True, "user@example.com", True),
        (True, "a@example.org", False),
        (False, "user@example.com", False),
    ],
)
async def test_a_local_copy_is_warned_when_the_site_asks(make_pipeline, warn, recipient, shown):
    raw = make_mail(html='<a href="https://example.net/in">https://www.paypal.com/</a>')
    copy = await copy_for(await make_pipeline(links={"warn": warn}), raw, recipient)
    assert ("leads to example[.]net" in parse(copy).text) == shown


def test_the_warning_reaches_the_next_hop_beside_an_intact_attachment(tmp_path):
    page = b'Content-Type: text/html\r\n\r\n<a href="https://example.net/">www.paypal.com</a>'
    attachment = file_part("a.bin", bytes(range(256)))
    with (
        next_hop_sink() as sink,
        running_filter(tmp_path, sink.address, links={"warn": True}) as served,
    ):
        served.send(multipart(page, attachment))
        html, attached = sink.mails[0].message.get_payload()
    assert b"this link leads to example[.]net" in html.get_payload(decode=True)
    assert attached.get_payload(decode=True) == bytes(range(256))
