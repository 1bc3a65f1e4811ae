import os
import re
import subprocess
import sys
from pathlib import Path
from textwrap import dedent

import pytest

from proxy.cli import pipe
from tests.support.config import write_config
from tests.support.filter import GTUBE
from tests.support.mails import make_mail
from tests.support.servers import free_port, need

MANUAL = Path(__file__).parents[2] / "docs" / "operate.md"
MBOX_LINE = b"From sender@example.net Mon Mar  2 09:00:00 2026\n"


@pytest.mark.parametrize("newline", [b"\n", b"\r\n"])
def test_line_ends_and_the_mbox_line_are_kept(cli, newline):
    raw = make_mail("Text.\n.\n>From here").replace(b"\r\n", newline) + b"bare\rand no end \xe9"
    result = cli("filter", stdin=MBOX_LINE + raw)
    assert result.status == 0
    assert result.output.startswith(MBOX_LINE + b"X-Spam-Flag: NO" + newline)
    ours = result.output.removeprefix(MBOX_LINE).removesuffix(raw)
    assert b"From:" not in ours and ours.count(b"\r") == ours.count(b"\n") * (newline == b"\r\n")


@pytest.mark.parametrize(
    "raw", [make_mail(GTUBE), make_mail("MZ", Content_Type="application/x-foo; name=a.exe")]
)
def test_spam_and_what_serve_would_hold_are_tagged(cli, raw):
    output = cli("filter", stdin=b"X-Other: a\rX-Spam-Flag: NO\r\n" + raw).output
    assert output.startswith(b"X-Spam-Flag: YES\r\n") and output.count(b"X-Spam-Flag") == 1
    assert b"\r\nSubject: [SPAM] Meeting\r\n" in output


def test_a_users_own_lists_apply(cli):
    cli("lists", "add", "block", "sender@example.net", "--user", "a@example.com")
    outputs = [cli("filter", "--user", f"{n}@example.com", stdin=make_mail()).output for n in "ab"]
    assert [output.split(b"\r\n")[0] for output in outputs] == [
        b"X-Spam-Flag: YES",
        b"X-Spam-Flag: NO",
    ]


def test_every_failure_is_75_with_no_output(cli, monkeypatch):
    results = [
        cli("filter", stdin=make_mail(), clamav={"address": f"127.0.0.1:{free_port()}"}),
        cli("filter", stdin=make_mail(), wrokers=2),
        cli("filter", stdin=make_mail(), state_dir="/dev/null/state"),
        cli("filter", "--no-such-option", stdin=make_mail()),
        cli("filter", "--user", stdin=make_mail()),
        cli("filter", stdin=b""),
    ]
    monkeypatch.setattr(pipe, "ContentFilter", lambda *_: 1 / 0)
    results.append(cli("filter", stdin=make_mail()))
    for result in results:
        assert (result.status, result.output, result.errors.count("\n")) == (75, b"", 1), result


@pytest.mark.parametrize(
    ("agent", "options", "to_box"),
    [("procmail", ["-m"], ":0\n{}/\n"), ("maildrop", [], 'to "{}/"\n')],
)
def test_the_manuals_recipes_mark_mail_and_defer_on_a_failure(tmp_path, agent, options, to_box):
    command, box, rules = need(agent, agent), tmp_path / "box", tmp_path / "rules"
    for name in ("new", "cur", "tmp"):
        (box / name).mkdir(parents=True)
    recipe = dedent(re.search(rf"\n{agent}:\n\n((?:    .*\n)+)", MANUAL.read_text())[1])
    path = os.pathsep.join([str(Path(sys.executable).parent), os.defpath])
    rules.touch(0o600)

    def deliver(config):
        variables = f'PATH="{path}"\nCHECKSPAM_CONFIG="{config}"\n'
        rules.write_text(variables + recipe + to_box.format(box))
        spam = make_mail(GTUBE).replace(b"\r\n", b"\n")
        return subprocess.run([command, *options, rules], input=spam).returncode

    assert (deliver(tmp_path / "missing.toml"), deliver(write_config(tmp_path))) == (75, 0)
    (delivered,) = (box / "new").iterdir()
    assert delivered.read_bytes().startswith(b"X-Spam-Flag: YES\n")
