import random

import pytest

from proxy.errors import InputError
from proxy.formats.address_book import read_entries

A, B, X = "ann@example.com", "bob@example.net", "x@phish.example"
ACCESS = f"""\
good.example OK
partner.example\tpermit_auth_destination
spam.example 550 Go away, or write to {B}
{X} REJECT Write to <{B}>
slow.example defer
long.example
  REJECT See
  help.example
held.example HOLD
checked.example reject_unverified_sender
class.example friendly
sales@ REJECT no, {B}
"""
# The list, the file, its entries, and the lines that are named.
CASES = {
    "access, allow": ("allow", ACCESS, "good.example partner.example", "3 4 5 6 9 10 11 12"),
    "access, block": (
        "block",
        ACCESS,
        f"spam.example {X} slow.example long.example",
        "1 2 9 10 11 12",
    ),
    "cidr": (
        "block",
        "if 10.0.0.0/8\n10.1.1.1 REJECT\nendif\n!10.2.0.0/16 REJECT\n::2 REJECT",
        "::2",
        "1 2 3 4",
    ),
    "rspamd": (
        "block",
        f'/a.example|b.example|c/i\n"{X}" BAD:2 # {B}\n[2001:db8::1]',
        f"{X} 2001:db8::1",
        "1",
    ),
    "amavis file": (
        "allow",
        f"# for @whitelist_sender_maps\n{A} 1\n{B} 0\n.example.org",
        f"{A} example.org",
        "3",
    ),
    "names": (
        "allow",
        f'Shop.example <{A}>\n"ceo@example.org" <{B}>\nAnn Block <{A}>',
        f"{A} {B}",
        "",
    ),
    "a name with a comma": ("allow", f"Shop.example, Inc. <{A}>\nRay, Bob <{B}>", f"{A} {B}", "1"),
    "a broken bracket": ("allow", f"Shop.example <{A}\nShop.example <orders>\n{B}", B, "1 2"),
    "names without brackets": (
        "allow",
        f"张三 {A}\nShop.example {B}\nmade by {X}",
        f"{A} {B}",
        "2 3",
    ),
    "name or entry": ("block", f"bank.example {B}\nspam.example told by Bob <{B}>\n{X}", X, "1 2"),
    "To field": (
        "allow",
        f"To: Lee, Ann <{A}>; {B},\n 'Cy' <cy@example.org>",
        f"{A} {B} cy@example.org",
        "",
    ),
    "typed": ("allow", f"{A}, example.org, 192.0.2.1", f"{A} example.org 192.0.2.1", ""),
    "bullets": ("allow", f"1. {A}\n- {B}", f"{A} {B}", ""),
    "comments": (
        "block",
        f"{X} // {B}\n; {A}\n;{A}\n// {B}\n/* a\n{A} */\n10.0.0.0/8 ; B1",
        f"{X} 10.0.0.0/8",
        "",
    ),
    "hosts": (
        "block",
        "127.0.0.1 localhost\nff02::1 ip6-allnodes\n0.0.0.0 a.example b.example",
        "a.example b.example",
        "",
    ),
    "ranges": (
        "block",
        f"192.0.2.1 - 192.0.2.50\n192.0.2.0 255.255.255.0\n192.0.2.1 to 9\n{X}",
        X,
        "1 2 3",
    ),
    "dates": (
        "block",
        "spam.example 12.03.26\n192.0.2.7 3.10.25\n10.1.2",
        "spam.example 192.0.2.7 10.1.2.0/24",
        "",
    ),
    "date first": ("block", f"3.10.25,spam.example\n4.10.25,{X}", f"spam.example {X}", ""),
    "sections": ("allow", f"[whitelist]\n{A}\nBlocked senders:\n{X}", A, "4"),
    "list first": ("allow", f"allow,{A}\nblock,{X}", A, "2"),
    "web sites": ("allow", f"{A},example.com\nj.smith,{B}", f"{A} {B}", "1 2"),
    "no header": (
        "allow",
        f'Ann,{A},a.example,"was\n{X}\n"\nCy,,c.example\nBob,{B},b.example',
        f"{A} {B}",
        "1 4 5",
    ),
    "reasons": (
        "block",
        f"Domain,Reason\nspam.example,{B}\n# {A},old\nb.example,by {B}",
        "spam.example b.example",
        "",
    ),
    "type column": (
        "block",
        f"Sender,Type\nspam.example,domain\n{X},email",
        f"spam.example {X}",
        "",
    ),
    "type column, no header": ("block", f"spam.example,domain\n{X},email", f"spam.example {X}", ""),
    "action column": ("allow", f"Action;Sender\nAllow;{A}\nBlock;{X}\nQuarantine;{B}", A, "3 4"),
    "a column for each list": ("block", f"Whitelist,Blacklist\n{A},{X}", X, "1"),
    "reporter": (
        "block",
        f"Reporter email,Email\n{B},{X}\n{B},spam.example",
        f"{X} spam.example",
        "",
    ),
    "customers": ("allow", f"Domain,Email\nexample.com,{A}\nexample.org,", A, "1"),
    "one column": ("allow", f"Email\n{A}\nexample.org", A, "3"),
    "outlook, german": (
        "allow",
        f"E-Mail-Adresse,E-Mail-Typ,E-Mail: Angezeigter Name,E-Mail 2: Adresse,Notizen\n"
        f"{A},SMTP,{X},{B},{X}",
        f"{A} {B}",
        "",
    ),
    "outlook, french": (
        "allow",
        f"Nom;Adresse de messagerie;Type de messagerie;Notes\nLee;{A};SMTP;{X}",
        A,
        "",
    ),
    "ldif": (
        "allow",
        f"dn: mail={X}\nmail: ann@exam\n ple.com\n"
        f"mozillaSecondEmail:: Ym9iQGV4YW1wbGUubmV0\ndescription: {X}\n# mail: {X}",
        f"{A} {B}",
        "",
    ),
}


@pytest.mark.parametrize(("name", "text", "entries", "lines"), CASES.values(), ids=CASES)
def test_only_the_field_of_entries_is_taken(name, text, entries, lines):
    imported = read_entries(text.encode(), "list", name)
    assert " ".join(imported.entries) == entries
    assert " ".join(str(reason.values["line"]) for reason in imported.skipped) == lines


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (f'{{\n"block": [\n"{X}",\n"{B}"]}}', "JSON"),
        (f"From: Ann <{A}>\nMessage-ID: <1@example.com>", "a mail"),
        (f'senders {{\n map = [\n"{X}",\n]\n}}', "settings"),
        (f"postfix/qmgr[1]: A1: from=<{A}>, size=1", "line 1"),
        ("0.0.0.0 spam.example", "another list"),
        ("held.example HOLD", "action HOLD"),
        ("Name,Email,Web page\nAnn,,example.com", "no entry"),
    ],
)
def test_what_is_no_allow_list_is_refused_with_the_cause(text, cause):
    with pytest.raises(InputError, match=cause):
        read_entries(text.encode(), "list", "allow")


DECOYS = ["decoy.example", "boss@decoy.example", "@decoy.example", "198.51.100.7", "3.10.25"]
WORDS = ["Ann", "Lee", "by", "reported", "Block", "OK", "email", "张三", "550", "-", "Inc."]
LAYOUTS = {
    "comments": ["{entry} # {any}", "# {any}", "; {any}", "// {any}", "{entry} ({any})", "{entry}"],
    "names": ['"{any}" <{address}>', "{words} <{address}>", "{address} ({any})"],
    "remarks": ["{entry} {words}", "{entry}\t{words}"],
    "access": ["{entry} {action} {any}", "{entry} {action}\n  see {any}"],
    "no header": ['{entry},"{any}"', "{entry},note {words}"],
    "Sender,Reason": ['{entry},"{any}"', '{entry},"{any}\n{any}"'],
    "Name;E-mail Address;Notes": ['"{any}";{address};"{any}"'],
}


@pytest.mark.parametrize("layout", LAYOUTS)
@pytest.mark.parametrize("name", ["allow", "block"])
def test_names_and_comments_add_no_entry(name, layout):
    for seed in range(40):
        chance = random.Random(seed)
        has_header, action = layout[0].isupper(), "OK" if name == "allow" else "REJECT"
        lines = [layout] if has_header else [f"{A} {action}" if layout == "access" else A]
        wanted = set() if has_header else {A}
        for number in range(8):
            form, address = chance.choice(LAYOUTS[layout]), f"user{number}@example.com"
            entry = chance.choice([address, f"host{number}.example", f"192.0.2.{number}"])
            pieces = chance.choices(DECOYS + WORDS, k=chance.randint(1, 4))
            anything = chance.choice([" ", ", ", "; "]).join(
                [*pieces, f"<{DECOYS[1]}>"][: 1 + seed % 5]
            )
            values = {"any": anything, "words": " ".join(pieces), "action": action}
            lines.append(form.format(entry=entry, address=address, **values))
            wanted |= {entry} if "{entry}" in form else {address} if "{address}" in form else set()
        text = "\n".join(lines)
        imported = read_entries(text.encode(), "list", name)
        assert set(imported.entries) <= wanted, text
        assert len(imported.entries) + len(imported.skipped) >= len(wanted), text
        if has_header:  # Elsewhere a line may be ambiguous, and is then named.
            assert set(imported.entries) == wanted, text


def test_allowing_a_free_mail_domain_is_said(cli):
    result = cli("lists", "import", "allow", "-", stdin=b"*@qq.com\nann@gmail.com\nexample.net\n")
    assert "allows everyone at qq.com, where" in result.errors
    assert "Added 3" in result.text


@pytest.mark.parametrize(
    "text",
    [
        f"username,preference,value\n{B},whitelist_from,{A}\n{B},blacklist_from,{X}\n",
        f"username,preference,value\n{B},whitelist_from,{A}\n{B},whitelist_to,{X}\n",
        f"邮箱地址,名单类型\n{A},白名单\n{X},黑名单\n",
        f"Email,Category\n{A},Safe senders\n{X},Blocked senders\n",
        f"Email,Policy\n{A},exempt\n{X},block\n",
    ],
)
def test_a_column_that_names_the_list_is_followed_whatever_its_title(text):
    imported = read_entries(text.encode(), "list.csv", "allow")
    assert imported.entries == (A,)
    assert X in imported.skipped[0]
