import pytest

from proxy.local_users import LocalUsers
from proxy.settings import Settings


@pytest.mark.parametrize(
    ("address", "user"),
    [
        ("User+news@Example.COM", "user@example.com"),
        ("Sales+x@example.com", "user@example.com"),
        ("+1@example.com", "+1@example.com"),
        ("user@old.example", "user@example.com"),
        ("team@example.com", "team@example.com"),
        ("ping@example.com", "ping@example.com"),
        ("用户@例子.example", "用户@xn--fsqu00a.example"),
    ],
)
def test_one_user_has_one_name(tmp_path, address, user):
    table = tmp_path / "virtual"
    table.write_text(
        "# aliases\n\nSALES@example.com  user@example.com\n@old.example @example.com\n"
        "team@example.com user@example.com,\n  other@example.com\n",
        encoding="utf-16",
    )
    loop = {"ping@example.com": "pong@example.com", "pong@example.com": "ping@example.com"}
    local_users = LocalUsers(Settings(users={"alias_file": table, "aliases": loop}))
    assert local_users.user_of(address) == user


def test_local_domains():
    local_users = LocalUsers(
        Settings(local_domains=["Example.com", ".example.org", "例子.example"])
    )
    local = ["a@EXAMPLE.com", "a@example.org", "a@x.example.org", "a@xn--fsqu00a.example"]
    assert all(map(local_users.is_local, local))
    assert not any(map(local_users.is_local, ["a@x.example.com", "a@badexample.org", ""]))


def test_without_local_domains_all_are_local_and_none_is_ours():
    local_users = LocalUsers(Settings())
    assert local_users.is_local("a@example.net")
    assert not local_users.is_own_domain("example.net")


def test_a_catch_all_takes_what_nobody_else_has():
    aliases = {"@example.com": "user@example.org", "info@example.com": "other@example.com"}
    local_users = LocalUsers(Settings(users={"aliases": aliases}))
    local_users.set_accounts(["third@example.com"], 1)
    names = ["any+tag", "info", "other+tag", "third+tag"]
    assert [local_users.user_of(f"{name}@example.com") for name in names] == [
        "user@example.org",
        "other@example.com",
        "other@example.com",
        "third@example.com",
    ]


def test_a_files_bare_names_and_groups(tmp_path):
    (tmp_path / "aliases").write_text("sales: user\nteam: sales, other\nuser: user, other\n")
    settings = Settings(local_domains=["example.com"], users={"alias_file": tmp_path / "aliases"})
    local_users = LocalUsers(settings)
    assert local_users.user_of("sales@example.com") == "user@example.com"
    assert local_users.members_of("Team+x@example.com") == ["other@example.com", "user@example.com"]
    assert local_users.members_of("sales@example.com") == []
