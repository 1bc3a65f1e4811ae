import re
import signal
import socket
import subprocess
import sys
from pathlib import Path

import httpx

from proxy.cli.demo import servers
from tests.support.filter import GTUBE, send
from tests.support.mails import make_mail
from tests.support.servers import listening, running, wait_until


def test_the_demo_shows_each_verdict_and_a_reply_in_each_language(cli, monkeypatch):
    monkeypatch.setenv("COLUMNS", "100")
    result = cli("demo")
    assert result.status == 0, result.errors
    verdicts = re.findall(r"^ ([A-Z]{3,}) ", result.text, re.MULTILINE)
    assert verdicts == ["HAM", "SPAM", "SPAM", "SPAM", "BANNED"]
    for words in ("BAYES_", "Do not trust this mail", "您询问的是", "您詢問的是", "demo --keep"):
        assert words in result.text


def test_with_own_mail_and_keep_it_stays_until_it_is_stopped(tmp_path):
    (tmp_path / "a.eml").write_bytes(make_mail(GTUBE + "\n" + "x" * 5000, Subject="\033[2JMine"))
    command = [sys.executable, "-m", "proxy", "demo", "--keep", tmp_path / "a.eml"]
    screen = tmp_path / "screen"
    with screen.open("wb") as file, running(command, stdout=file, stderr=subprocess.STDOUT) as demo:
        wait_until(lambda: demo.poll() or "Commands" in screen.read_text(), "the demo", 200)
        text = screen.read_text()
        assert re.search(r"SPAM .*a\.eml", text, re.DOTALL) and "\033" not in text
        shown = dict(re.findall(r"^  (Console|SMTP|Delivered) +([^\s,]+)", text, re.MULTILINE))
        port, delivered = int(shown["SMTP"].rpartition(":")[2]), Path(shown["Delivered"])
        assert send(port, make_mail()).startswith("250")
        assert len(list(delivered.iterdir())) == 2
        page = httpx.get(shown["Console"], follow_redirects=True, trust_env=False, timeout=60)
        assert 'type="password"' in page.text
        demo.send_signal(signal.SIGINT)
        assert demo.wait(60) == 0
    assert not listening(port) and not delivered.exists()


def test_a_busy_return_port_keeps_the_demo_off_the_filters_port_too(monkeypatch):
    create_server = socket.create_server

    def with_postfix_on_10025(address):
        if address[1] == 10025:
            raise OSError("Address already in use")
        return create_server(address)

    monkeypatch.setattr(socket, "create_server", with_postfix_on_10025)
    ports = servers.choose_ports()
    assert not {ports.filter, ports.next_hop} & {10024, 10025}


def test_a_missing_file_costs_one_line(cli):
    result = cli("demo", "nowhere.eml")
    assert (result.status, result.errors.count("\n")) == (2, 1)
    assert "nowhere.eml" in result.errors


def test_the_console_is_not_on_the_port_that_browsers_refuse():
    assert servers.choose_ports().console != 10080
