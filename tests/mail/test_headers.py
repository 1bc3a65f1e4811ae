import base64

import pytest

from proxy.mail import parse
from proxy.mail.addresses import parse_addresses
from proxy.mail.headers import decode_words


def word(data, charset="gb2312"):
    return f"=?{charset}?B?{base64.b64encode(data).decode()}?="


def test_gbk_labelled_gb2312():
    text = "镕 發 代开发票"
    header = f"Subject: {word(text.encode('gbk'))}\nContent-Type: text/plain; charset=gb2312\n\n"
    message = parse(header.encode() + text.encode("gbk"))
    assert (message.subject, message.text) == (text, text)


@pytest.mark.parametrize("padded", [True, False])
@pytest.mark.parametrize("cut", range(1, 8))
def test_character_split_over_two_encoded_words(cut, padded):
    data = "代开发票".encode("gbk")
    words = [word(data[:cut]), word(data[cut:])]
    if not padded:
        words = [each[:-2].rstrip("=") + "?=" for each in words]
    assert parse(f"Subject: {words[0]}\r\n {words[1]}\r\n\r\n".encode()).subject == "代开发票"


@pytest.mark.parametrize(
    ("written", "shown"),
    [
        ("=?utf-8?Q?caf=C3?= =?UTF-8?q?=A9_noir?=", "café noir"),
        ("Re: =?iso-8859-1?q?=E9t=E9?= 2026", "Re: été 2026"),
        ("=?utf-8*en?q?why??=", "why?"),
        ("=?utf-8?b?5Y+R5?= =?utf-8?b?6Wo?=", "发票"),
        ("=?no-such-charset?q?plain?=", "plain"),
        ("=?utf-8?q?two=0D=0Alines?=", "two  lines"),
        ("=?utf-8?x?left alone?=", "=?utf-8?x?left alone?="),
    ],
)
def test_encoded_words(written, shown):
    assert decode_words(written) == shown


@pytest.mark.parametrize("label", [True, False])
@pytest.mark.parametrize(
    ("charset", "name"), [("big5", "會議記錄"), ("gbk", "会议记录"), ("utf-8", "会议记录")]
)
def test_raw_eight_bit_subject_and_file_name(charset, name, label):
    stated = f"charset={charset}; " if label else ""
    raw = f'Subject: {name}\nContent-Type: text/plain; {stated}name="{name}.txt"\n\nx'.encode(
        charset
    )
    message = parse(raw)
    assert (message.subject, message.parts[0].names) == (name, (f"{name}.txt",))
    assert message.raw is raw


def test_headers_that_crash_the_standard_parser():
    message = parse(b'To: "\nContent-Type: text/plain; charset*\nSubject: Hello\n\nText')
    assert not any(each.address for each in message.to)
    assert (message.subject, message.text) == ("Hello", "Text")


def test_fields_keep_their_order_and_match_in_any_case():
    headers = parse(
        b"From someone Mon Mar  2 09:00:00 2026\nX-A: 1\nB : 2\n\t3\nx-a: 4\n\n"
    ).headers
    assert [(each.name, each.value) for each in headers] == [
        ("X-A", "1"),
        ("B", "2 3"),
        ("x-a", "4"),
    ]
    assert (headers.get_all("X-a"), headers.get("absent"), "b" in headers) == (["1", "4"], "", True)


def test_stray_line_does_not_hide_the_fields_behind_it():
    message = parse(b"Subject: a\nstray\nContent-Type: application/x-thing; name=a.exe\n\ndata")
    assert message.attachments[0].names == ("a.exe",)


def test_body_without_an_empty_line_before_it():
    assert parse(b"Subject: a\nDear reader,\n\nhello").text == "Dear reader,\n\nhello"


@pytest.mark.parametrize(
    ("written", "expected"),
    [
        ("a@example.com", [("", "a@example.com")]),
        ("A@Example.com (Help desk)", [("Help desk", "a@example.com")]),
        (
            '"Sales, East" <A@Example.com>, b@example.net (Help)',
            [("Sales, East", "a@example.com"), ("Help", "b@example.net")],
        ),
        ("Sales, East <a@example.com>", [("Sales, East", "a@example.com")]),
        ('"boss@example.com" <a@example.net>', [("boss@example.com", "a@example.net")]),
        (
            "=?utf-8?q?=3Cboss@example.com=3E?= <a@example.net>",
            [("<boss@example.com>", "a@example.net")],
        ),
        ("<boss@example.com> <a@example.net>", [("<boss@example.com>", "a@example.net")]),
        ("Team: a@example.com, b@example.com;", [("", "a@example.com"), ("", "b@example.com")]),
        ("undisclosed-recipients:;", []),
        ('"Unclosed <a@example.com>', [("Unclosed", "a@example.com")]),
        ("Nobody", [("Nobody", "")]),
        ("用户 <用户@例子.中国>", [("用户", "用户@例子.中国")]),
    ],
)
def test_addresses(written, expected):
    assert list(parse_addresses(written)) == expected


def test_ids_and_date():
    message = parse(
        b"Message-ID: (x) <3@example.com>\nIn-Reply-To: <2@example.com>\n"
        b"References: <1@example.com> <2@example.com>\nDate: 2 Mar 2026 09:00 +0800\n\n"
    )
    assert message.message_id == "3@example.com"
    assert message.references == ("2@example.com", "1@example.com")
    assert message.date.isoformat() == "2026-03-02T09:00:00+08:00"
    assert parse(b"Date: 32 Foo 99999\n\n").date is None


def test_only_the_first_authors_are_kept():
    field = ", ".join(f"{number}@example.net" for number in range(500))
    authors = parse(f"From: {field}\n\n".encode()).authors
    assert (len(authors), authors[0].address) == (20, "0@example.net")
