import pytest

from proxy.errors import InputError
from proxy.formats.text import decode_text


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        *(
            ("name\n财务部,user@example.com\n", each)
            for each in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "gbk")
        ),
        ("name\n財務部會計組,user@example.com\n", "big5"),
        ("name\nGröße,Bürocafé,“a”\n", "cp1252"),
    ],
)
def test_text_as_people_save_it(text, encoding):
    assert decode_text(text.replace("\n", "\r\n").encode(encoding), "a.csv") == text


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        (b"a\n" + "Отдел продаж и сбыта".encode("cp1251"), r"encoding of a.csv \(line 2\)"),
        ("财务部和会计组".encode() + b"\xff", "encoding of a.csv"),
        (b"PK\3\4\0\0\0\0", "not a text file"),
    ],
)
def test_an_unclear_file_gets_a_message(data, cause):
    with pytest.raises(InputError, match=cause):
        decode_text(data, "a.csv")
