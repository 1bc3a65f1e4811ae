import binascii

import pytest

from proxy.mail import parse
from proxy.settings.content import Limits
from tests.support.attachments import file_part, multipart
from tests.support.mails import make_mail


def nested(depth):
    level = b"Content-Type: multipart/mixed; boundary=%d\n\n--%d\n"
    return b"".join(level % (at, at) for at in range(depth)) + b"\ninnermost"


def test_the_reader_sees_the_last_alternative():
    message = parse(
        multipart(b"\r\nplain", b"Content-Type: text/html\r\n\r\n<p>rich", subtype="alternative")
    )
    assert (message.text, message.plain_text, message.attachments) == ("rich", "plain", ())


def test_nested_parts_whose_boundaries_begin_alike():
    assert parse(nested(25)).text == "innermost"


def test_attached_mail_is_one_part_with_its_bytes():
    inner = make_mail("inner")
    message = parse(multipart(b"\r\nouter", b"Content-Type: message/rfc822\r\n\r\n" + inner))
    assert (message.text, [part.data for part in message.attachments]) == ("outer", [inner])


def test_mail_wrapped_whole_in_another_is_still_read():
    assert parse(b"Content-Type: message/rfc822\n\nSubject: a\n\ninner").text == "inner"


@pytest.mark.parametrize(
    ("parameters", "name"),
    [
        ("filename*0*=utf-8''run%2E; filename*2=t; filename*1*=%62a", "run.bat"),
        ("filename*0*=gbk'zh'%B7%A2%C6; filename*1*=%B1%2Eb; filename*2=\"at\"", "发票.bat"),
        ('filename="=?utf-8?b?5Y+R56WoLmJhdA==?="', "发票.bat"),
        ("filename=two words.bat", "two words.bat"),
        ('filename="a;b\\".bat"', 'a;b".bat'),
        ('filename="unclosed.bat', "unclosed.bat"),
        ('size=3 filename="run.bat"', "run.bat"),
    ],
)
def test_extension_hidden_in_parameters(parameters, name):
    fields = f"Content-Type: text/plain; name=a.txt\nContent-Disposition: attachment; {parameters}"
    first, *_, last = parse(f"{fields}\n\nx".encode()).attachments[0].names
    assert (first, last) == (name, "a.txt")


@pytest.mark.parametrize(
    ("encoding", "body", "text"),
    [
        ("base64 ", b"aGVs\r\nbG8", "hello"),
        ("BASE64", b"aGVsbG8hx", "hello!"),
        ("base64", b"aGU=\nbGxv", "hello"),
        ("base64", b"aG*Vs!bG8=", "hello"),
        ("quoted-printable", b"hel= \r\nlo=21 =ZZ", "hello! =ZZ"),
        ("x-uuencode", b"begin 644 a\n" + binascii.b2a_uu(b"hello") + b"`\nend\n", "hello"),
        ("unheard-of", b"hello", "hello"),
    ],
)
def test_transfer_encodings_damaged_or_not(encoding, body, text):
    assert parse(f"Content-Transfer-Encoding: {encoding}\n\n".encode() + body).text == text


def test_uuencoded_file_in_plain_text_is_an_attachment():
    raw = b"Subject: a\n\nHere:\nbegin 644 run.bat\n" + binascii.b2a_uu(b"echo") + b"`\nend\nBye\n"
    assert [(part.names, part.data) for part in parse(raw).attachments] == [(("run.bat",), b"echo")]


@pytest.mark.parametrize(
    "damage",
    [
        lambda raw: raw.replace(b"--b--\r\n", b""),
        lambda raw: raw.replace(b"boundary=b", b"boundary=other"),
        lambda raw: raw.replace(b"\r\n", b"\r"),
        lambda raw: raw.replace(b"boundary=b\r\n\r\n", b"boundary=b\r\n"),
        lambda raw: b"Content-Type: text/plain\r\n" + raw,
    ],
)
def test_broken_structure_hides_no_part(damage):
    message = parse(
        damage(multipart(b"Content-Type: text/plain\r\n\r\nhi", file_part("a.bin", b"1")))
    )
    assert (message.text, [part.data for part in message.attachments]) == ("hi", [b"1"])


def test_long_lines_are_within_the_limits():
    message = parse(make_mail("x" * 1_000_000, Subject="s" * 5000))
    assert (len(message.subject), len(message.text), message.exceeded) == (5000, 1_000_001, None)


@pytest.mark.parametrize(
    ("limit", "value", "raw"),
    [
        ("size", 2000, make_mail("x" * 2000)),
        ("header_bytes", 2000, make_mail(X_Padding="x" * 3000)),
        ("mime_depth", 40, nested(1200)),
        ("mime_parts", 10, multipart(*[b"\r\nx"] * 11)),
        ("html_bytes", 2000, make_mail(html="<p>x" * 1000)),
        ("html_depth", 2000, make_mail(html="<div>" * 40_000)),
        ("links", 10, make_mail(" ".join(f"http://example.net/{n}" for n in range(11)))),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_passing_a_limit_is_reported(limit, value, raw):
    assert parse(raw, Limits(**{limit: value})).exceeded == limit


def test_pictures_written_into_html_do_not_count_as_html():
    raw = make_mail(html=f'<img src="data:image/png;base64,{"A" * 9000}">after')
    message = parse(raw, Limits(html_bytes=2000))
    assert (message.text, message.exceeded) == ("after", None)


def test_a_name_in_a_second_content_type_is_seen():
    part = b"Content-Type: text/plain\r\nContent-Type: text/plain; name=run.bat\r\n\r\nx"
    assert [each.filename for each in parse(multipart(part)).attachments] == ["run.bat"]


def test_an_encoded_bare_cr_does_not_join_words():
    raw = b"Content-Transfer-Encoding: quoted-printable\r\n\r\none=0Dtwo\r\nthree"
    assert parse(raw).text.split() == ["one", "two", "three"]
