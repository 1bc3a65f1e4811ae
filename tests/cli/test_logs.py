import gzip

import pytest

from tests.support.maillog import Log

IP = "203.0.113.9"


@pytest.fixture
def log(tmp_path):
    log = Log().guess()
    log.filtered("\x1b[2Jsender@example.org", id="ABCDE1")
    path = tmp_path / "logs" / "mail.log"
    path.parent.mkdir()
    path.write_bytes(bytes(log))
    return path


def blocked(cli):
    return [entry["address"] for entry in cli("logs", "blocklist", "show", "--json").records]


def test_the_json_report_from_a_file_a_folder_or_a_pipe(cli, log):
    [report] = cli("logs", "analyze", "--json", log).records
    assert (report["lines"], report["unparsed"]) == (26, 0)
    assert report["totals"] == {
        "received": 1,
        "delivered": 1,
        "deferred": 0,
        "bounced": 0,
        "rejected": 0,
    }
    [anomaly] = report["anomalies"]
    assert (anomaly["code"], anomaly["source"], anomaly["count"]) == (
        "LOG_PASSWORD_GUESSING",
        IP,
        12,
    )
    assert anomaly["evidence"] == log.read_text().splitlines()[:12]
    assert cli("logs", "analyze", "--json", log.parent).records == [report]
    piped = cli("logs", "analyze", "--json", "-", stdin=gzip.compress(log.read_bytes()))
    assert piped.records == [report]


def test_a_log_cannot_write_to_the_terminal(cli, log):
    for arguments in (("analyze", log), ("trace", "ABCDE1", log)):
        text = cli("logs", *arguments).text
        assert "sender@example.org" in text and "\x1b" not in text


def test_it_works_where_the_state_cannot_be_used(cli, log):
    result = cli("logs", "analyze", "--json", log, state_dir=str(log / "state"))
    assert (result.status, len(result.records[0]["anomalies"])) == (0, 1)
    assert "remembering nothing" in result.errors


def test_the_block_list_from_analysis_to_removal(cli, log):
    cli("logs", "analyze", "--dry-run", log)
    assert blocked(cli) == []
    cli("logs", "analyze", log)
    assert f"{IP}/32\tREJECT" in cli("logs", "blocklist", "export", "cidr").text
    assert cli("logs", "anomalies", IP, "--json").records[0]["count"] == 12
    assert cli("logs", "blocklist", "remove", IP).status == 0
    assert blocked(cli) == []


def test_a_guests_report_is_accepted_shown_and_deleted(cli, log):
    cli("logs", "analyze", "--guest", "guest@example.net", log)
    [cover] = cli("logs", "reports", "list", "--json").records
    assert blocked(cli) == []
    assert "not yet" in cli("logs", "reports", "list").text
    cli("logs", "reports", "accept", cover["id"])
    assert blocked(cli) == [IP]
    assert cli("logs", "reports", "show", cover["id"], "--html").text.startswith("<!doctype html>")
    assert [cli("logs", "reports", "delete", cover["id"]).status for _ in range(2)] == [0, 2]


def test_rules_are_added_changed_and_switched_off(cli, log):
    def codes():
        return [
            each["code"] for each in cli("logs", "analyze", "--json", log).records[0]["anomalies"]
        ]

    cli("logs", "rules", "add", "big", "--sentence", "Big.", "--field", "size", "--limit", "500")
    cli("logs", "rules", "off", "LOG_PASSWORD_GUESSING")
    assert codes() == ["BIG"]
    assert "size > 5000" in cli("logs", "rules", "set", "BIG", "--limit", "5000").text
    cli("logs", "rules", "on", "LOG_PASSWORD_GUESSING")
    assert codes() == ["LOG_PASSWORD_GUESSING"]
    cli("logs", "rules", "set", "LOG_ADDRESS_PROBING", "--no-spare-lists")
    rules = {rule["code"]: rule for rule in cli("logs", "rules", "list", "--json").records}
    assert not rules["LOG_ADDRESS_PROBING"]["spare_lists"]
    cli("logs", "rules", "remove", "BIG")
    assert "BIG" not in cli("logs", "rules", "list").text


def test_a_trace_needs_files_or_kept_lines(cli, log):
    assert cli("logs", "trace", "ABCDE1").status == 1
    cli("logs", "analyze", "--keep-lines", log)
    assert len(cli("logs", "trace", "--json", "ABCDE1").records[0]["steps"]) == 12


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (("analyze", __file__), "is not a mail log"),
        (("analyze", "/nowhere/mail.log"), "cannot read /nowhere/mail.log"),
        (("analyze", "--json", "--csv", "-"), "choose one"),
        (("rules", "off", "LOG_PASWORD_GUESSING"), "LOG_PASSWORD_GUESSING"),
        (("blocklist", "remove", "example.org"), "not an IP address"),
    ],
)
def test_mistakes_are_named(cli, arguments, cause):
    result = cli("logs", *arguments)
    assert result.status == 2
    assert cause in result.errors
