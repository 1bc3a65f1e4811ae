"""A small state with something of each kind in it, and what every release must find there.

When a release changes the schema, keep its state beside the earlier ones:

    python -m tests.support.sample_state tests/store/released/REVISION.db.xz
"""

import lzma
import subprocess
import sys
import time
from pathlib import Path

from tests.support.filter import running_filter
from tests.support.lessons import labelled_mail, write_index
from tests.support.maillog import UNNAMED, Log
from tests.support.mails import make_mail
from tests.support.nexthop import next_hop_sink
from tests.support.servers import open_folder

USER = "user@example.com"
PROGRAM = make_mail(
    "@echo off", Subject="发票 invoice", Content_Disposition="attachment; filename=invoice.bat"
)
RULE = "[[rule]]\ncode = 'SITE_TEN'\nsentence = 'Ours.'\npattern = 'at ten'\n"


def write_sample(backup):
    log = Log(start=time.time() - 600)
    for _ in range(30):
        log.wait(1).say("smtpd", f"warning: {UNNAMED}: SASL LOGIN authentication failed: x")
    with open_folder() as folder, next_hop_sink() as sink:
        (folder / "rule.toml").write_text(RULE)
        (folder / "mail.log").write_text("\n".join(log.lines) + "\n")
        index = write_index(folder, "index", range(30))
        with running_filter(folder, sink.address) as server:
            server.run("learn", "--index", index)
            server.run("learn", "--spam", "--user", USER, folder / "ham1.eml")
            server.run("lists", "add", "block", "blocked.example", "--user", USER)
            server.run("rules", "add", folder / "rule.toml")
            server.run("users", "set", USER, "--language", "zh_TW")
            server.run("logs", "analyze", "--keep-lines", folder / "mail.log")
            account = server.command("accounts", "add", USER, "--role", "user")
            subprocess.run(account, input=b"a sample password\n", check=True, capture_output=True)
            server.send(PROGRAM)
            server.send(make_mail(), sender=USER, to=["friend@example.org"], submission=True)
        server.run("backup", backup)


def assert_is_whole(cli, **settings):
    def run(*arguments, **options):
        result = cli(*arguments, **options, **settings)
        assert result.status == 0, result.errors
        return result

    def codes(mail, *options):
        [got] = run("scan", "--json", *options, "-", stdin=mail).records
        return got["verdict"], {finding["code"] for finding in got["findings"]}

    [status] = run("status", "--json").records
    assert (status["active"], status["spam"], status["ham"]) == (True, 30, 30)
    assert run("status", "--json", "--user", USER).records[0]["spam"] == 1
    assert [codes(labelled_mail(label, 99))[0] for label in ("ham", "spam")] == ["ham", "spam"]
    assert "SITE_TEN" in codes(make_mail())[1]
    assert codes(make_mail(From="a@blocked.example"), "--user", USER)[0] == "spam"
    assert run("users", "show", "--json", USER).records[0]["language"] == "zh_TW"
    assert USER in run("accounts", "list").text
    assert "203.0.113.9" in run("logs", "anomalies").text
    [held] = run("quarantine", "list", "--json").records
    assert (held["subject"], held["verdict"]) == ("发票 invoice", "banned")
    with next_hop_sink() as sink:
        run("quarantine", "release", held["id"], reinject={"address": sink.address})
        assert sink.mails[0].raw.endswith(PROGRAM)


if __name__ == "__main__":
    with open_folder() as scratch:
        write_sample(scratch / "backup.db")
        Path(sys.argv[1]).write_bytes(lzma.compress((scratch / "backup.db").read_bytes()))
