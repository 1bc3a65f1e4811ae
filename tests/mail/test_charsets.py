import pytest

from proxy.mail.charsets import decode

SIMPLIFIED = "请在本周五之前确认会议的时间和地点。"
TRADITIONAL = "請在本週五之前確認會議的時間和地點。"


@pytest.mark.parametrize(
    ("text", "written_in", "label"),
    [
        (SIMPLIFIED, "gbk", None),
        (SIMPLIFIED, "gbk", "iso-8859-1"),
        (SIMPLIFIED, "gbk", "utf-8"),
        (SIMPLIFIED, "utf-8", "gb2312"),
        (SIMPLIFIED, "hz", "HZ-GB-2312"),
        (f"Re: {SIMPLIFIED}", "utf-16-le", "utf-16"),
        (TRADITIONAL, "big5", None),
        (TRADITIONAL, "big5", "gb2312"),
        (TRADITIONAL, "gbk", "gb2312"),
        ("佢哋喺度食嘢", "big5hkscs", "big5"),
        ("价格" + "─" * 60, "gbk", "gb2312"),
        ("Re: 牛牛 and a few more words", "gbk", "gb2312"),
        ("Grüße aus München, schöne Größe", "cp1252", None),
        ("“Quoted” – 5 €", "cp1252", "iso-8859-1"),
        ("Привет, коллеги", "koi8-r", "KOI8-R"),
        ("회의 시간", "cp949", "ks_c_5601-1987"),
        ("かいぎのじかんです", "cp932", None),
        ("会議の時間", "iso2022_jp", None),
        ("plain", "ascii", "utf-16"),
        ("plain", "ascii", "base64"),
    ],
)
def test_right_wrong_and_missing_labels(text, written_in, label):
    assert decode(text.encode(written_in), label) == text


@pytest.mark.parametrize("charset", ["gbk", "utf-8", "big5"])
def test_a_bad_byte_costs_one_character(charset):
    half = TRADITIONAL.encode(charset)
    assert decode(half + b"\xff" + half, charset) == f"{TRADITIONAL}\ufffd{TRADITIONAL}"


def test_both_extensions_of_big5_in_one_text():
    assert decode("€".encode("cp950") + "我哋".encode("big5hkscs"), "big5") == "€我哋"


def test_no_lone_surrogate():
    assert decode(b"+2AA-x", "utf-7") == "\ufffdx"
