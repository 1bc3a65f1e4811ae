import email
import email.policy

import pytest
from hypothesis import given
from hypothesis import strategies as st

from proxy.filter.edits import edited
from proxy.filter.fields import strip_own_fields, tag_subject
from proxy.mail.wire import split_header

HOST = "filter.example.com"
ENCODED = b"=?gb2312?B?tPq/qg==?=\r\n =?gb2312?B?t6LGsQ==?="


def tagged(header, tag):
    return bytes(edited(header, list(tag_subject(header, tag))))


def stripped(header, hostname):
    return bytes(edited(header, list(strip_own_fields(header, hostname))))


def subject(header):
    return str(email.message_from_bytes(header, policy=email.policy.default)["Subject"])


@pytest.mark.parametrize(
    ("before", "after"),
    [
        (b"Subject: Hello\r\n", b"Subject: [SPAM] Hello\r\n"),
        (b"SUBJECT:\r\n\t" + ENCODED + b"\r\n", b"SUBJECT: [SPAM] " + ENCODED + b"\r\n"),
        (b"Subject: \xb7\xa2\xc6\xb1\r\n", b"Subject: [SPAM] \xb7\xa2\xc6\xb1\r\n"),
        (b"Subject: [SPAM] Hello\r\n", b"Subject: [SPAM] Hello\r\n"),
        (b"Subject: Re: [SPAM] Hello\r\n", b"Subject: [SPAM] Re: [SPAM] Hello\r\n"),
        (b"Subject: \r\nTo: a\r\n", b"Subject: [SPAM]\r\nTo: a\r\n"),
        (b"X-Subject: a\r\n Subject: b\r\n", b"Subject: [SPAM]\r\nX-Subject: a\r\n Subject: b\r\n"),
        (b"Subject: a\r\nSubject : b\r\n", b"Subject: [SPAM] a\r\nSubject : [SPAM] b\r\n"),
    ],
)
def test_one_tag_and_then_the_subject_untouched(before, after):
    assert tagged(before, "[SPAM]") == after == tagged(after, "[SPAM]")


@pytest.mark.parametrize("tag", ["[SPAM]", "[垃圾邮件]"])
@pytest.mark.parametrize(
    "words", [ENCODED, b"plain", b"=?utf-8?q?" + b"x" * 55 + b"?=", b"y" * 989]
)
def test_a_tagged_subject_reads_well_and_its_lines_stay_legal(tag, words):
    before = b"Subject: " + words + b"\r\n"
    after = tagged(before, tag)
    assert subject(after) == f"{tag} {subject(before)}"
    assert all(len(line) <= (76 if b"=?" in line else 998) for line in after.split(b"\r\n"))
    assert tagged(after, tag) == after


@pytest.mark.parametrize(
    "value",
    [
        b" filter.example.com; spf=pass",
        b" (a comment) FILTER.example.com 1;\r\n\tdkim=pass",
        b'\r\n "filter.example.com"; dmarc=pass',
    ],
)
def test_results_in_our_name_are_removed_and_others_kept(value):
    theirs = b"Authentication-Results: mx.example.net; spf=pass\r\n"
    forged = b"authentication-results :" + value + b"\r\n"
    assert stripped(forged + theirs + forged + forged, HOST) == theirs
    assert stripped(forged, HOST) == b""


text = st.binary(max_size=30).map(lambda data: data.replace(b"\r", b"").replace(b"\n", b""))
names = [b"To", b"Subject", b"X-Spam-Flag", b"x-virus-scanned ", b"X-Spam-Flagged", b"Content-Type"]
field = st.builds(
    lambda name, lines: name + b":" + b"\r\n\t".join(lines) + b"\r\n",
    st.sampled_from(names),
    st.lists(text, min_size=1, max_size=3),
)


@given(st.binary() | st.lists(st.sampled_from([b"\n", b"\r\n", b"a"])).map(b"".join))
def test_a_split_loses_nothing(raw):
    header, rest = split_header(raw)
    assert header + rest == raw and b"\n\n" not in header and b"\n\r\n" not in header


@given(st.lists(field))
def test_renaming_changes_only_the_names_of_our_fields(fields):
    ours = (b"X-Spam-Flag:", b"x-virus-scanned :")
    expected = [b"X-Original-" + each[2:] if each.startswith(ours) else each for each in fields]
    assert stripped(b"".join(fields), HOST) == b"".join(expected)


@given(st.lists(field), field.filter(lambda each: each.startswith(b"Subject")), st.integers(0, 5))
def test_tagging_changes_only_the_start_of_the_subject(fields, old, place):
    others = [each for each in fields if not each.startswith(b"Subject")]
    above, below = b"".join(others[:place]), b"".join(others[place:])
    result = tagged(above + old + below, "[SPAM]")
    assert result.startswith(above + b"Subject: [SPAM]")
    assert result.endswith(old.removeprefix(b"Subject:").lstrip(b" \t\r\n") + below)
    assert b"\r\n\r\n" not in result
