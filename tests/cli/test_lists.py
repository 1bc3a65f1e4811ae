USER = ("--user", "user@example.com")


def test_add_show_move_remove(cli):
    assert cli("lists", "add", "allow", "@Example.NET", "192.0.2.0/24").status == 0
    assert cli("lists", "show", "allow").text == "192.0.2.0/24\nexample.net\n"
    assert cli("lists", "add", "BLOCK", "example.net").text.startswith("Moved example.net")
    assert cli("lists", "show", "block", "--json").records[0]["entry"] == "example.net"
    assert cli("lists", "remove", "block", "example.net").status == 0
    again = cli("lists", "remove", "block", "example.net")
    assert again.errors == "checkspam: example.net is not on the block list of the site\n"


def test_tag_and_letter_case_are_one_user(cli):
    cli("lists", "add", "block", "a@example.net", "--user", "User+shop@example.com")
    assert cli("lists", "show", "block", *USER).text == "a@example.net\n"
    assert cli("lists", "show", "block").text == ""


def test_one_bad_entry_adds_none(cli):
    assert cli("lists", "add", "block", "example.net", "nonsense").status == 2
    assert cli("lists", "show", "block").text == ""


def test_import_does_not_undo_a_block(cli):
    cli("lists", "add", "block", "a@example.net", *USER)
    result = cli("lists", "import", "allow", "-", *USER, stdin=b"a@example.net\nb@example.net\nx\n")
    assert "skipped line 3" in result.errors
    assert cli("lists", "show", "allow", *USER).text == "b@example.net\n"
