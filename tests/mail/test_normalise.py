import unicodedata

import pytest

from proxy.mail.normalise import MAX_CHARACTERS, Disguise, normalise


@pytest.mark.parametrize(
    ("written", "plain", "disguise"),
    [
        ("𝐏𝐚𝐲 now", "Pay now", Disguise.STYLED_LETTERS),
        ("🅿🅰🆈", "PAY", Disguise.STYLED_LETTERS),
        ("pass\u200bword", "password", Disguise.INVISIBLE),
        ("p\u0336ay", "pay", Disguise.INVISIBLE),
        ("a \u202efdp", "a fdp", Disguise.DIRECTION),
        ("Аccоunt", "Account", Disguise.MIXED_SCRIPT),
        ("\u1d18\u1d00\u1d04\u1d0b", "pack", Disguise.MIXED_SCRIPT),
        ("代 開*發.票", "代开发票", Disguise.SPACED_HAN),
    ],
)
def test_disguises_are_taken_off_and_reported(written, plain, disguise):
    result = normalise(written)
    assert (result.text, list(result.disguises)) == (plain, [disguise])


@pytest.mark.parametrize(
    ("written", "plain"),
    [
        ("Привет, café, 5 μm", "Привет, café, 5 μm"),
        ("會議 時間 地點", "会议 时间 地点"),
        ("\u2fa8", "门"),
        ("a\xa0b… cafe\u0301", "a b... café"),
        ("加ＱＱ１２３", "加QQ123"),
        ("Preview \u200c \u200c hy\xadphen", "Preview   hyphen"),
        ("ta\u030dk", "ta\u030dk"),
    ],
)
def test_honest_text_is_no_disguise(written, plain):
    assert normalise(written) == (plain, {})


def test_blank_padding_does_not_push_words_out():
    padding = " \n" * MAX_CHARACTERS
    assert "offer" in normalise(f"a{padding}offer{padding}z").text


def test_no_compatibility_character_is_passed_over():
    for letter in map(
        chr, (*range(0x80, 0x3400), *range(0xFF00, 0xFFA0), *range(0x1F300, 0x1FB00))
    ):
        assert unicodedata.is_normalized("NFKC", normalise(letter).text)
