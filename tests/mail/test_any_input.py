"""No input makes a reader raise, and no text holds a lone surrogate."""

import gzip

from hypothesis import given, settings
from hypothesis import strategies as st

from proxy.mail import parse
from tests.support import attachments as make
from tests.support.whole_mail import read_everything

seeded = settings(max_examples=300, derandomize=True, deadline=None, database=None)

PIECES = [
    *(b"\r\n", b"\n", b"\r", b"\n\n", b" ", b";", b'"', b"\\", b"(", b")", b"<", b">", b"@", b"\0"),
    *(b"Subject: ", b"From: ", b"Received: from ", b"Date: 1 Jan ", b"--b", b"--b--", b"[", b"]"),
    *(b"Content-Type: multipart/mixed; boundary=b", b"Content-Type: text/html", b"; name*0*="),
    *(b"Content-Type: message/rfc822", b"Content-Transfer-Encoding: base64", b"; charset="),
    *(b"=?utf-7?q?", b"=?gbk?b?", b"?=", b"+2AA-", b"utf-16", b"&#xD800;", b"xn--", b"%ed%a0%80"),
    *(b"<a href=", b"http://", b"<style>", b"<p style=color:", b"<![x]>", b"begin 644 a\n"),
]
FILES = {"a/b.txt": b"text" * 20, "c.exe": make.PROGRAM_STUB}
CONTAINERS = [
    make.make_zip(FILES),
    make.make_tar(FILES)[:2500],
    gzip.compress(b"text", mtime=0),
    make.make_7z(FILES),
    make.make_rar4(b"a.txt", b"text"),
    make.make_rar5(b"a.txt", b"text"),
    make.make_tnef({b"a.txt": b"text"}),
    make.make_msg(files=FILES),
]


@seeded
@given(st.lists(st.sampled_from(PIECES) | st.binary(max_size=6), max_size=40).map(b"".join))
def test_any_bytes_are_a_mail(raw):
    assert parse(raw).raw == raw
    assert not any("\ud800" <= letter <= "\udfff" for letter in read_everything(raw))


@seeded
@given(st.sampled_from(CONTAINERS), st.dictionaries(st.integers(4, 4000), st.integers(0, 255)))
def test_a_damaged_attachment_costs_only_itself(container, changes):
    damaged = bytearray(container)
    for at, value in changes.items():
        damaged[at % len(damaged)] = value
    assert "Please see the file." in read_everything(make.with_file("a.bin", damaged))
