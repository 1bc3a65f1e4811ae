USER = "user@example.com"


def test_choices_are_set_listed_and_given_back_to_the_site(cli):
    assert cli("users", "list", "--json").records == []
    cli(
        "users",
        "set",
        "User+tag@example.com",
        "--threshold",
        "2.5",
        "--language",
        "zh-tw",
        "--summary",
    )
    [listed] = cli("users", "list", "--json").records
    assert (
        listed.items()
        >= {"owner": USER, "threshold": 2.5, "language": "zh_TW", "summary": True}.items()
    )
    cli("users", "set", USER, "--threshold", "site")
    assert cli("users", "show", USER, "--json").records == [listed | {"threshold": None}]


def test_a_bad_choice_changes_nothing(cli):
    for option, value in (
        ("--threshold", "0"),
        ("--personal-weight", "2"),
        ("--wanted-kinds", "x"),
    ):
        assert cli("users", "set", USER, "--summary", option, value).status == 2
    assert cli("users", "list", "--json").records == []
