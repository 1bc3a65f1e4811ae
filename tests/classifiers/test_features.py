import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from proxy.classifiers import grams
from proxy.classifiers.features import Features, extract
from proxy.errors import InputError
from proxy.mail import parse
from proxy.settings import Settings
from tests.support.mails import make_mail

SETTINGS = Settings(hostname="filter.example.com")
ARRIVAL = "from out.example.net (out.example.net [192.0.2.7]) by mx.example.com with ESMTP id 1; x"
MAIL = make_mail("From the garden, a confidential word.\n\n代开发票", Received=ARRIVAL)
DELIVERY = b"""Return-Path: <bounce@example.net>\r
Delivered-To: user@example.com\r
X-Original-To: user@example.com\r
Received: from mx.example.com by imap.example.com with LMTP id 4; x\r
Received: from filter.example.com (filter [192.0.2.9]) by mx.example.com with ESMTP id 3; x\r
Authentication-Results: filter.example.com; spf=pass\r
X-Checkspam-Id: abc\r
X-Spam-Flag: YES\r
X-Virus-Scanned: checkspam at filter.example.com\r
X-Original-Spam-Score: 9\r
Received: from mx.example.com by filter.example.com (checkspam) with ESMTP id 2; x\r
"""
VERDICTS = b"X-Rspamd-Action: reject\r\nX-Bogosity: Spam\r\nX-Gmail-Labels: Spam\r\nStatus: RO\r\n"


def features(raw):
    return extract(parse(raw), SETTINGS)


@pytest.mark.parametrize(
    "copy",
    [
        DELIVERY + MAIL.replace(b"Subject: ", b"Subject: [SPAM] "),
        VERDICTS + MAIL.replace(b"Subject: ", b"Subject: ***SPAM*** "),
        b"Received: from localhost (localhost [127.0.0.1])\r\n\tby mx (Postfix); x\r\n" + MAIL,
        b"Received: by mx.example.com (Postfix, from userid 0)\r\n\tid 5; x\r\n" + MAIL,
        MAIL.replace(b"\r\n", b"\n") + b"\n",
    ],
    ids=["delivered", "earlier verdicts", "loopback hop", "sendmail hop", "line ends"],
)
def test_a_copy_has_the_same_identity_and_features(copy):
    assert features(copy).to_bytes() == features(MAIL).to_bytes()


def test_mbox_quoting_keeps_the_identity():
    assert features(MAIL.replace(b"From the", b">From the")).identity == features(MAIL).identity


def test_a_reused_message_id_is_another_mail():
    assert features(make_mail("One")).identity != features(make_mail("Two")).identity


def test_traditional_reads_as_simplified():
    traditional, simplified = features(make_mail("代開發票")), features(make_mail("代开发票"))
    assert np.array_equal(traditional.grams, simplified.grams)
    assert np.array_equal(traditional.tokens, simplified.tokens)


def test_opaque_fields_do_not_crowd_out_the_sender():
    def signed(blob, author):
        fields = (
            f"ARC-Seal: b={blob}\r\nDKIM-Signature: d=example.net; b={blob}\r\nX-Id: {blob}\r\n"
        )
        return features(fields.encode() + make_mail(From=author)).grams

    assert np.array_equal(signed("a" * 5000, "a@example.net"), signed("b" * 5000, "a@example.net"))
    assert not np.array_equal(
        signed("a" * 5000, "a@example.net"), signed("a" * 5000, "b@example.org")
    )


def test_blank_padding_does_not_hide_the_text():
    found = features(make_mail("Hello" + " \n" * 20_000 + "pharmacy"))
    assert "pharmacy" in found.tokenizer.spellings(found.tokens)


def test_the_kept_form_has_no_text_and_reads_back():
    original = features(MAIL)
    kept = original.to_bytes()
    assert b"confidential" not in kept
    restored = Features.from_bytes(kept)
    assert (restored.identity, restored.script) == (original.identity, original.script)
    for name in ("grams", "tokens", "counts"):
        assert np.array_equal(getattr(restored, name), getattr(original, name))


@pytest.mark.parametrize(
    ("passage", "second"),
    [("会议" * 10, "han"), ("会议" * 9, None), ("привет " * 9, "cyrillic"), ("é" * 200, None)],
)
def test_a_passage_in_a_second_script_is_noted_and_kept(passage, second):
    found = features(make_mail("Please read the notes. " * 30 + passage))
    restored = Features.from_bytes(found.to_bytes())
    assert (restored.script, restored.second_script) == ("latin", second)


@pytest.mark.parametrize("data", [b"", b"\xff" * 50, features(MAIL).to_bytes()[:60]])
def test_unreadable_kept_features_are_refused(data):
    with pytest.raises(InputError, match="use the mail itself"):
        Features.from_bytes(data)


@given(st.sets(st.integers(0, grams.SIZE - 1)))
def test_any_grams_survive_their_coding(values):
    array = np.array(sorted(values), np.uint32)
    assert np.array_equal(grams.decode(grams.encode(array), len(array)), array)


@given(st.binary(max_size=300))
def test_any_bytes_have_features(raw):
    assert len(Features.from_bytes(features(raw).to_bytes()).tokens)


@pytest.mark.parametrize(
    ("text", "script"),
    [
        ("We meet in the large room at ten. 王明", "latin"),
        ("明天十点在大会议室开会，见 https://example.com/agenda", "han"),
        ("明日の会議は十時からです。", "japanese"),
        ("Встречаемся завтра в десять утра", "cyrillic"),
        ("", "none"),
    ],
)
def test_script(text, script):
    assert features(make_mail(text)).script == script


def test_letter_case_is_read_in_the_header_but_not_in_the_text():
    assert np.array_equal(
        grams.grams_of("to:a", "Free OFFER"), grams.grams_of("to:a", "free offer")
    )
    assert not np.array_equal(grams.grams_of("to:A", "offer"), grams.grams_of("to:a", "offer"))


def test_the_header_does_not_run_into_the_text():
    one, other = grams.grams_of("to:a", "发票 offer"), grams.grams_of("from:会议", "发票 offer")
    assert np.array_equal(one[one >= grams.TEXT_START], other[other >= grams.TEXT_START])
