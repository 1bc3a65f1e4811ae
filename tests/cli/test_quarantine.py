from proxy.store import quarantine
from tests.support.held import held_mail
from tests.support.mails import make_mail
from tests.support.nexthop import next_hop_sink
from tests.support.servers import free_port

A, B = "a@example.com", "b@example.com"
RAW = make_mail("Clear \x1b[2J the screen.")


async def test_list_and_show(cli, store):
    assert cli("quarantine", "list").text == "No mail is held.\n"
    await quarantine.hold(store, held_mail("m1", A, B, outcome="virus", subject="发票\x1b[2J"), RAW)
    (record,) = cli("quarantine", "list", "--json").records
    wanted = {"id": "m1", "verdict": "virus", "subject": "发票\x1b[2J", "recipients": [A, B]}
    assert record.items() >= wanted.items()
    table, shown = cli("quarantine", "list").text, cli("quarantine", "show", "m1").text
    assert "发票" in table and "RULE_TEST" in shown and "the screen" in shown
    assert "\x1b" not in table + shown
    assert cli("quarantine", "show", "m1", "--raw").output == RAW


async def test_release_and_delete(cli, store):
    await quarantine.hold(store, held_mail("m1", A, B, outcome="virus"), RAW)
    down = {"address": f"127.0.0.1:{free_port()}"}
    assert cli("quarantine", "release", "m1", reinject=down).status == 75
    with next_hop_sink() as sink:
        result = cli(
            "quarantine",
            "release",
            "m1",
            "--user",
            "A+x@example.com",
            reinject={"address": sink.address},
        )
    assert result.text == f"Released to {A}.\n" and sink.mails[0].recipients == [A]
    assert cli("quarantine", "delete", "m1").text == f"Deleted for {B}.\n"
    again = cli("quarantine", "release", "m1", reinject=down)
    assert (again.status, again.errors) == (2, "checkspam: no mail with the id 'm1' is held\n")
