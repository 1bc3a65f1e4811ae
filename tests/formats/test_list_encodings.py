import quopri

import pytest

from proxy.errors import InputError
from proxy.formats.address_book import read_entries

RUSSIAN = "Иван Петров <ivan@example.com>\nПочта <почта@example.org>\n"


def card(*properties):
    return b"\r\n".join([b"BEGIN:VCARD", b"VERSION:2.1", *properties, b"END:VCARD"])


@pytest.mark.parametrize(("charset", "name"), [("windows-1251", "почта"), ("Shift_JIS", "表示")])
def test_a_vcard_is_read_by_its_charset(charset, name):
    stated, word = f";CHARSET={charset}".encode(), name.encode(charset)
    data = card(
        b"FN%b:%b" % (stated, word),
        b"EMAIL;INTERNET:plain@example.com",
        b"EMAIL%b:%b@example.com" % (stated, word),
        b"EMAIL%b;ENCODING=QUOTED-PRINTABLE:%b@example.org" % (stated, quopri.encodestring(word)),
    )
    expected = ("plain@example.com", f"{name}@example.com", f"{name}@example.org")
    assert read_entries(data, "a.vcf", "allow").entries == expected


def test_a_vcard_may_be_folded_inside_a_character():
    data = "EMAIL:用户@example.com".encode()
    folded = card(data[:8] + b"\r\n " + data[8:])
    assert read_entries(folded, "a.vcf", "allow").entries == ("用户@example.com",)


def test_the_refusal_says_how_to_name_the_encoding(cli):
    command, data = ("lists", "import", "allow", "-", "--dry-run"), RUSSIAN.encode("cp1251")
    assert "--encoding" in cli(*command, stdin=data).errors
    named = cli(*command, "--encoding", "Windows-1251", stdin=data)
    assert named.text.split() == ["ivan@example.com", "почта@example.org"]


@pytest.mark.parametrize(
    ("encoding", "cause"),
    [("utf-8", "is not in the encoding"), ("klingon", "no encoding"), ("zlib", "no encoding")],
)
def test_a_wrong_encoding_is_named(encoding, cause):
    with pytest.raises(InputError, match=cause):
        read_entries(RUSSIAN.encode("cp1251"), "a.txt", "allow", encoding)
