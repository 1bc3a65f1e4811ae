import time

from rich.cells import cell_len

from proxy.findings import Reason
from proxy.store import history, quarantine
from proxy.store.history import Delivery, HistoryEntry
from tests.support.held import held_mail

A, B = "a@example.com", "b@example.com"


def entry(number, **changes):
    copies = tuple(Delivery(each, each, "ham", 0, "deliver", "250 Ok") for each in (A, B))
    usual = {"id": f"m{number}", "time": time.time(), "verdict": "ham", "score": 0}
    usual |= {"sender": "x@example.net", "author": "x@example.net", "subject": "Lunch"}
    return HistoryEntry(**usual | {"deliveries": copies, "direction": "incoming"} | changes)


async def test_the_history_is_searched_and_one_mail_shown_in_full(cli, store):
    assert cli("history").text == "No mail matches.\n"
    reason = Reason("RULE_TEST", "rules", 1, 0.9, "gift cards", "It asks for gifts.")
    odd = {
        "subject": "代開發票\x1b[2J",
        "verdict": "spam",
        "reasons": (reason,),
        "queue_id": "4Xk2",
    }
    odd |= {"direction": "outgoing", "login": "mallory", "client": "192.0.2.7", "time": 1.7e9}
    await history.record(store, [entry("-odd", **odd), *map(entry, range(510))])
    for options in (
        ("--subject", "发票"),
        ("--verdict", "SPAM", "--direction", "outgoing", "--domain", "example.com"),
        ("--login", "mall", "--client", "192.0.2.", "--code", "rule_test"),
        ("--until", "2024-01-01", "--user", A),
    ):
        assert [each["id"] for each in cli("history", "--json", *options).records] == ["m-odd"]
    assert len(cli("history", "--json", "--limit", 9999).records) == 511
    assert cli("history", "--limit", 2).text.endswith("Use --limit to see more.\n")
    shown = cli("history", "4Xk2").text
    assert "+0.90 RULE_TEST" in shown and f"{B}: deliver 250 Ok" in shown and "\x1b" not in shown
    assert "is not a day such as" in cli("history", "--since", "1/3/2026").errors


async def test_held_mail_is_filtered_and_its_rows_are_short(cli, store):
    many = [f"a-long-name-{number}@example.com" for number in range(9)]
    await quarantine.hold(store, held_mail("m1", *many, subject="发票" * 90), b"x")
    await quarantine.hold(store, held_mail("m2", A, outcome="virus"), b"x")
    for options, wanted in ((("--verdict", "Virus"), "m2"), (("--text", "发票"), "m1")):
        assert [each["id"] for each in cli("quarantine", "list", "--json", *options).records] == [
            wanted
        ]
    assert cli("quarantine", "list", "--direction", "outgoing").text == "No held mail matches.\n"
    assert max(map(cell_len, cli("quarantine", "list").text.splitlines())) <= 120
    assert many[-1] in cli("quarantine", "list", "--wide").text
