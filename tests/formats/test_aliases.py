import pytest

from proxy.errors import InputError
from proxy.formats.aliases import AliasTable, read_aliases

INFO, SALES, USER = "info@example.com", "sales@example.com", "user@example.com"


@pytest.fixture
def read(tmp_path):
    def read(*lines):
        (tmp_path / "virtual").write_text("\n".join(lines))
        return read_aliases(tmp_path / "virtual")

    return read


@pytest.mark.parametrize(
    ("heading", "row"),
    [
        ("", '"{alias}","{user}"'),
        ("", "  {alias} {user}"),
        ("User aliases", "{alias}: {user}"),
        ("Alias,User", "{alias},{user}"),
        ("User,Alias", "{user},{alias}"),
        ("sep=;\nUser;;Note;Alias", "{user};;since May;{alias}"),
        ('Our aliases\n"Mailbox address";"Alias address"', "{user};{alias}"),
        ("用户\t别名", "{user}\t{alias}"),
    ],
)
def test_a_table_as_people_save_it(read, heading, row):
    table = read(heading, *(row.format(alias=alias, user=USER) for alias in (INFO, SALES)))
    assert table == AliasTable({INFO: USER, SALES: USER})


def test_swapped_columns_without_headings_are_doubted(read):
    table = read(f"{USER} {INFO}", "", f"{USER} {SALES}")
    assert f"lines 1 and 3: {USER} stands for two users" in table.doubt
    assert table.users == {USER: INFO}


def test_swapped_headings_that_only_spaces_part_are_refused(read):
    with pytest.raises(InputError, match="line 1: the columns are swapped"):
        read("user alias", f"{USER} {INFO}")


def test_a_repeated_entry_and_a_list_are_no_cause_for_doubt(read):
    table = read(f"{INFO} {USER}", f"{INFO} {USER.upper()}", f"{SALES} {USER},", f" {INFO}")
    assert table == AliasTable({INFO: USER}, {SALES: [USER, INFO]})


def test_an_alias_without_a_target_is_refused(read):
    with pytest.raises(InputError, match="line 2"):
        read("", INFO)


@pytest.mark.parametrize(
    ("lines", "users"),
    [
        (["example.com anything", f"{SALES} first.last"], {SALES: "first.last"}),
        (["sales: other", "list: |/bin/list", "log: /var/log/x"], {"sales": "other"}),
        (["address,goto,domain,active", f"{SALES},{USER},example.com,1"], {SALES: USER}),
        (["Alias,User", f"{SALES},Some User <{USER}>"], {SALES: USER}),
        ([f'{SALES} "User, Some" <{USER}>'], {SALES: USER}),
        ([f"{SALES},Some User <{USER}>"], {SALES: USER}),
    ],
)
def test_other_forms_of_entries(read, lines, users):
    assert read(*lines) == AliasTable(users)


@pytest.mark.parametrize(
    "lines",
    [
        [rf"/^sales@example\.com$/ {USER}"],
        ["hosts = db", "user = mail", "query = SELECT goto FROM alias WHERE address='%s'"],
    ],
)
def test_a_table_that_gives_no_alias_is_doubted(read, lines):
    assert f"0 of {len(lines)} lines gave an alias" in read(*lines).doubt
