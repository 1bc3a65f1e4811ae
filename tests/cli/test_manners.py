"""What people expect of any command: help, a manual page, quiet pipes, and warnings."""

import os
import subprocess
import sys

from proxy.cli.app import COMMANDS
from proxy.cli.main import run
from proxy.config import load_settings
from tests.support.config import make_settings, write_config
from tests.support.filter import running_filter
from tests.support.maillog import Log
from tests.support.nexthop import next_hop_sink


def test_short_help_and_a_late_settings_file_are_taken(tmp_path, capsys):
    for words in (["-h"], ["lists", "add", "-h"]):
        assert run(words) == 0 and capsys.readouterr().out.startswith("Usage: checkspam")
    config = write_config(tmp_path, workers=7)
    for words in (["-c", str(config), "--changed"], ["--changed", f"--config={config}"]):
        assert run(["settings", "show", *words]) == 0 and "workers = 7" in capsys.readouterr().out
    assert run(["settings", "show", "-c"]) == 2 and "requires" in capsys.readouterr().err


def test_a_closed_pipe_ends_it_quietly(tmp_path):
    reader, writer = os.pipe()
    os.close(reader)
    command = [sys.executable, "-m", "proxy", "-c", write_config(tmp_path), "settings", "show"]
    for buffering in ("", "1"):
        environment = os.environ | {"PYTHONUNBUFFERED": buffering}
        ended = subprocess.run(
            [*command, "--changed"], stdout=writer, stderr=subprocess.PIPE, env=environment
        )
        assert (ended.returncode, ended.stderr) == (1, b"")
    os.close(writer)


def test_the_printed_settings_can_be_read_back_and_hide_the_password(cli, tmp_path):
    changes = {"domains": {"example.com": {"score": {"spam": 2.4}}}, "relays": ["192.0.2.0/24"]}
    (tmp_path / "printed.toml").write_text(cli("settings", "show", **changes).text)
    assert load_settings(tmp_path / "printed.toml") == make_settings(tmp_path, **changes)
    shown = cli("settings", "show", store={"url": "postgresql://me:se@cret@db.example/mail"}).text
    assert "postgresql://me:***@db.example/mail" in shown


def test_the_check_names_every_mistake_and_reads_the_rules(cli, tmp_path):
    assert cli("settings", "check").text.endswith("has no mistake.\n")
    bad = cli("settings", "check", users={"bogus": 1}, workers=0, listen={"address": "1"})
    assert bad.status == 2 and "has 3 mistakes: (1) unknown setting users.bogus (2)" in bad.errors
    (tmp_path / "rules").mkdir()
    (tmp_path / "rules/own.toml").write_text("[[rule]]\ncode = 'SITE_X'\n")
    assert "own.toml" in cli("settings", "check", rules={"directory": tmp_path / "rules"}).errors


def test_the_manual_page_has_every_command(cli):
    page = cli("man").text
    assert all(f".SS \\&checkspam {name}" in page for name in COMMANDS)
    assert "\\-\\-direction" in page and "\\-\\-help" not in page


def test_a_user_of_another_domain_gets_a_warning(cli):
    assert "not in a local domain" in cli("users", "set", "a@example.net", "--summary").errors
    assert cli("users", "set", "a@example.com", "--summary").errors == ""


def test_logs_are_found_in_subfolders(cli, tmp_path):
    (tmp_path / "logs/mx1").mkdir(parents=True)
    (tmp_path / "logs/mx1/mail.log").write_bytes(bytes(Log().guess(3)))
    assert cli("logs", "analyze", "--json", tmp_path / "logs").records[0]["lines"] >= 3


def test_a_restore_waits_until_the_filter_is_stopped(cli, tmp_path):
    cli("lists", "add", "block", "example.org")
    assert cli("backup", tmp_path / "backup").status == 0
    with next_hop_sink() as sink, running_filter(tmp_path, sink.address):
        assert "stop it first" in cli("restore", "--force", tmp_path / "backup").errors
    assert cli("restore", "--force", tmp_path / "backup").status == 0
