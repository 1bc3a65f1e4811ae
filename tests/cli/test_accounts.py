import pytest

from proxy.operations import accounts
from proxy.store import accounts as stored
from proxy.store import audit


async def test_an_account_from_a_pipe_to_its_removal(cli, store):
    assert "no accounts" in cli("accounts", "list").text
    assert (
        cli("accounts", "add", "Boss@example.com", "--role", "admin", stdin=b"first one\r\n").status
        == 0
    )
    assert await accounts.password_matches(store, "boss@example.com", "first one")
    assert cli("accounts", "password", "boss@example.com", stdin=b"second one").status == 0
    assert await accounts.password_matches(store, "boss@example.com", "second one")

    token = cli("accounts", "token", "boss@example.com").text.removesuffix("\n")
    assert (await stored.of_token(store, accounts.digest_of(token))).role == "admin"
    assert [record["name"] for record in cli("accounts", "list", "--json").records] == [
        "boss@example.com"
    ]

    assert cli("accounts", "remove", "boss@example.com").status == 0
    assert await stored.of_token(store, accounts.digest_of(token)) is None
    assert [change.actor for change in await audit.search(store)] == ["command line"] * 4


@pytest.mark.parametrize(
    ("arguments", "password", "cause"),
    [
        (["add", "user@example.com"], b"", "at least 8 characters"),
        (["add", "user"], b"long enough", "named by their mail address"),
        (["add", "two words", "--role", "guest"], b"long enough", "one word"),
        (["token", "user@example.com"], b"", "there is no account"),
        (["remove", "user@example.com"], b"", "there is no account"),
    ],
)
def test_a_mistake_is_named(cli, arguments, password, cause):
    result = cli("accounts", *arguments, stdin=password)
    assert (result.status, result.text, cause in result.errors) == (2, "", True)


def test_adding_again_does_not_replace_an_account(cli):
    results = [cli("accounts", "add", "user@example.com", stdin=b"long enough") for _ in range(2)]
    assert [result.status for result in results] == [0, 2]
