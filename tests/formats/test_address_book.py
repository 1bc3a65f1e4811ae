import pytest
from hypothesis import given
from hypothesis import strategies as st

from proxy.errors import InputError
from proxy.formats.address_book import read_entries

BOTH = ("sales@example.net", "desk@example.org")
BOOKS = {
    "vcard 3": (
        "BEGIN:VCARD\nVERSION:3.0\nFN:Sales\nNOTE:was old@example.net\n"
        "item1.EMAIL;type=INTERNET:Sales@Exam\n ple.net\nEND:VCARD\n"
        'BEGIN:VCARD\nVERSION:4.0\nemail;TYPE="work,a:b":mailto:desk@example.org\nEND:VCARD\n'
    ),
    "vcard 2.1": (
        "BEGIN:VCARD\nVERSION:2.1\nEMAIL;ENCODING=QUOTED-PRINTABLE:sales=40exam=\nple.net\n"
        "EMAIL;PREF;INTERNET:desk@example.org\nEND:VCARD\n"
    ),
    "outlook": (
        "First Name,E-mail Address,E-mail Type,E-mail Display Name,E-mail 2 Address,Notes\n"
        'Sales,sales@example.net,SMTP,(x@example.net),desk@example.org,"was\nold@example.net"\n'
    ),
    "google": (
        "Name,E-mail 1 - Label,E-mail 1 - Value\n"
        "Sales,* Work,sales@example.net ::: desk@example.org\n"
    ),
    "thunderbird": "Name,Primary Email,Secondary Email\nA,sales@example.net,desk@example.org\n",
    "outlook, mainland": (
        "姓,名,电子邮件地址,电子邮件类型,电子邮件 2 地址,商务地址 - 邮箱\n"
        "销售,部门,sales@example.net,SMTP,desk@example.org,100\n"
    ),
    "outlook, taiwan": (
        "名字,電子郵件地址,電子郵件類型,電子郵件 2 地址\n"
        "業務部門,sales@example.net,SMTP,desk@example.org\n"
    ),
    "titled": "Contacts;\n\nName;EMAIL\nSales;sales@example.net\n;\nDesk;desk@example.org\n",
    "no header": "Sales,Team,sales@example.net,555\nHelp,Desk,desk@example.org,556\n",
    "pasted": '"Sales, Team" <sales@example.net>; Desk <desk@example.org>',
    "plain": "# Partners\nsales@example.net  # since spring\n\nｄｅｓｋ＠example.org\n",
}


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
@pytest.mark.parametrize("book", BOOKS)
def test_books_give_their_addresses_and_no_others(book, encoding):
    imported = read_entries(BOOKS[book].replace("\n", "\r\n").encode(encoding), "book", "allow")
    assert (imported.entries, imported.skipped) == (BOTH, ())


@pytest.mark.parametrize(("book", "encoding"), [("mainland", "gbk"), ("taiwan", "big5")])
def test_chinese_excel(book, encoding):
    assert read_entries(BOOKS[f"outlook, {book}"].encode(encoding), "b", "allow").entries == BOTH


def test_slip_in_a_book_lets_no_domain_in():
    imported = read_entries(b"Name,Email\nA,example.net\nB,desk@example.org\n", "b", "allow")
    assert imported.entries == ("desk@example.org",)
    assert imported.skipped == ("line 2: 'example.net' is not a mail address",)


def test_tables_keep_their_sides_apart():
    table = (
        b"good.example OK\nbad.example REJECT no\n192.0.2.0/24 OK\na@b.example -5\nc.example 0\n"
    )
    assert read_entries(table, "t", "allow").entries == (
        "good.example",
        "192.0.2.0/24",
        "a@b.example",
    )
    assert read_entries(table, "t", "block").entries == ("bad.example",)


def test_spamassassin():
    settings = b"""required_score 5
whitelist_from *@example.net old@example.org  # partners
# whitelist_from never@example.org
Welcomelist_From_Rcvd desk@example.org relay.example
unwhitelist_from old@example.org
whitelist_to user@example.com
whitelist_from news-*@example.org *@*.com
blocklist_from *@*.spam.example
"""
    allowed = read_entries(settings, "local.cf", "allow")
    assert allowed.entries == ("example.net", "desk@example.org")
    assert [reason[:6] for reason in allowed.skipped] == ["line 6", "line 7", "line 7"]
    assert read_entries(settings, "local.cf", "block").entries == ("spam.example",)


def test_amavis():
    settings = rb"""$mydomain = 'example.com';  # @whitelist_sender_maps = (['never.example']);
@whitelist_sender_maps = ([qw(.example.net !bad@example.net)], read_hash('/etc/amavis/more'),
  {"desk\@example.org" => 1, 'off@example.org' => 0});
@blacklist_sender_maps = (new_RE(qr'^offers;@'i), ['spam.example']);
@score_sender_maps = ({
  'user@example.com' => [{'friend@example.org' => -9}],
  '.' => [{'mild@example.org' => -1.0, lc('Sure@example.org') => -10, 'junk.example' => 10}],
});
"""
    allowed = read_entries(settings, "50-user", "allow")
    assert allowed.entries == ("example.net", "desk@example.org", "sure@example.org")
    assert [reason.partition("' ")[2][:15] for reason in allowed.skipped] == [
        "is an exception",
        "is another file",
        "is for one reci",
        "scores only -1.",
    ]
    blocked = read_entries(settings, "50-user", "block")
    assert blocked.entries == ("spam.example", "junk.example")
    assert blocked.skipped[0].startswith("line 4:")


def test_file_without_entries_is_refused_with_the_cause():
    with pytest.raises(InputError, match=r"notes\.txt has no entry .*line 1: 'Buy milk'"):
        read_entries(b"Buy milk\n", "notes.txt", "allow")


@pytest.mark.parametrize("text", ["use strict;\n1;\n", "$max_servers = 4;\n", "required_score 5\n"])
def test_settings_without_a_list_are_not_blamed_line_by_line(text):
    with pytest.raises(InputError, match=r"^settings has no entry for this list$"):
        read_entries(text.encode(), "settings", "allow")


PIECES = [
    *"@.,;\"'#*: \n\t=()[]",
    "a",
    "1",
    "BEGIN:VCARD",
    "EMAIL",
    "@score_sender_maps",
    "=>",
    "qw",
]


@given(st.lists(st.sampled_from(PIECES)).map("".join))
def test_any_text_gives_entries_or_a_message(text):
    try:
        assert read_entries(text.encode(), "file", "block").entries
    except InputError as error:
        assert "file" in str(error)


def test_the_wrong_file_is_not_read_to_its_end(monkeypatch):
    monkeypatch.setattr("proxy.formats.address_book._MAX_SKIPPED", 2)
    with pytest.raises(InputError, match=r"a\.log does not look like a list.*line 2"):
        read_entries(b"a@example.org\n" + b"12345\n" * 3, "a.log", "allow")
