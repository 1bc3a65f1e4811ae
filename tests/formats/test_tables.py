import pytest

from proxy.errors import InputError
from proxy.formats.tables import read_table, write_csv


@pytest.mark.parametrize(
    "text",
    [
        'Name,E-mail\n"Sales, East",a@example.com\n',
        "Contacts, March;\n;\nNAME;e_mail;\n\n Sales, East ; a@example.com ;\n;;\n",
        "Name\tEmail\nSales, East\ta@example.com",
        "sep=:\nName:Email\nSales, East:a@example.com\n",
    ],
)
def test_csv_as_people_save_it(text):
    table = read_table(text, "a.csv", ["name", "email"])
    assert [row.cells for row in table.rows] == [["Sales, East", "a@example.com"]]
    assert (table.column("address", "email"), table.column("phone")) == (1, None)


def test_a_table_without_a_header_keeps_every_row():
    table = read_table("a@example.com\n\nb@example.com\n", "a.csv", ["email"])
    assert table.rows == [(1, ["a@example.com"]), (3, ["b@example.com"])]


def test_an_open_quote_does_not_swallow_rows_silently():
    with pytest.raises(InputError, match=r"a\.csv, line 2: a quote is not closed"):
        read_table('a,b\n"c,d\ne,f\n', "a.csv")


def test_no_cell_becomes_a_formula():
    written = write_csv([["=1+1", " @a", "x;=2", -1.5, "plain"]])
    assert written == "'=1+1,' @a,x;'=2,-1.5,plain\r\n"
    assert read_table(write_csv([["=1", "b"]]), "a.csv").rows[0].cells == ["=1", "b"]
