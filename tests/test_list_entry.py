from ipaddress import ip_address

import pytest

from proxy.errors import InputError
from proxy.list_entry import EntryTable, parse_entry, reject_too_wide

SPELLINGS = {
    "user@example.net": [" User@Example.NET. ", "Sales <user@example.net>", "user＠example。net"],
    "example.net": ["@example.net", "*@example.net", ".example.net", "*@*.example.net"],
    "xn--fsqu00a.example": ["例子.example"],
    ".example": ["*.example", "*@*.example"],
    "192.0.2.1": ["192.0.2.1/32", "[192.0.2.1]", "::ffff:192.0.2.1"],
    "192.0.2.0/24": ["192.0.2.9/24", "192.0.2", "192.0.2.*", "192.0.2.0/255.255.255.0"],
    "2001:db8::/32": ["[2001:DB8::]/32"],
}


@pytest.mark.parametrize("entry", SPELLINGS)
def test_each_entry_has_one_spelling(entry):
    assert {parse_entry(text) for text in [entry, *SPELLINGS[entry]]} == {entry}


@pytest.mark.parametrize(
    "text",
    [
        "",
        "*",
        "user",
        "user@",
        "a b@example.net",
        "a*@example.net",
        "192.0.2.300",
        "1.5",
        "a\x1b@b.example",
        "192.0.2.0/33",
        "a..example",
    ],
)
def test_nonsense_is_refused(text):
    with pytest.raises(InputError, match="is not an address, a domain or a network"):
        parse_entry(text)


@pytest.mark.parametrize("entry", [".com", "com.cn", "0.0.0.0/0", "::/0"])
def test_the_whole_world_cannot_be_allowed(entry):
    with pytest.raises(InputError, match="too wide"):
        reject_too_wide(entry)


def test_matches_come_most_specific_first():
    by_address = ["a+x@m.example.net", "a@m.example.net", "m.example.net", "example.net", ".net"]
    by_client = ["192.0.2.1", "192.0.2.0/24", "192.0.0.0/16"]
    table = EntryTable(dict.fromkeys([*by_client[::-1], *by_address, "ample.net", "::/0"]))
    assert [match.entry for match in table.for_address("A+x@M.example.net.")] == by_address
    assert [match.entry for match in table.for_client(ip_address("::ffff:192.0.2.1"))] == by_client
    assert table.for_address("example.net") == table.for_address("a@192.0.2.1") == []
