"""`init` gives Postfix the milter beside the site's own, and `doctor` checks the result."""

from contextlib import ExitStack

import pytest

from proxy.cli.main import run
from proxy.config import load_settings
from proxy.operations.doctor import milter
from proxy.operations.milter_lines import milter_lines
from proxy.settings import Settings
from tests.operations.site import read, settle, site
from tests.support.filter import GTUBE, Filter
from tests.support.mails import make_mail
from tests.support.milter import final_reply
from tests.support.postfix import Postfix
from tests.support.servers import free_port, open_folder, wait_until


def test_init_puts_the_milter_in_and_takes_it_out(capsys):
    with open_folder() as folder, ExitStack() as stack:
        postfix, theirs = Postfix(folder, shipped=False), f"inet:127.0.0.1:{free_port()}"
        postfix.install(f"smtpd_milters = {{ {theirs}, default_action=accept }}\n", "")
        settle(postfix)
        postfix.start()
        stack.callback(postfix.stop)
        ours = {"address": f"127.0.0.1:{free_port()}", "sign_bounces": True}
        ports = postfix.filter_ports
        server = Filter(
            folder, postfix.reinject_address, **ports, milter=ours, actions={"spam": "reject"}
        )
        stack.callback(server.stop)
        server.start()
        before = (postfix.config / "main.cf").read_text()

        def init(option):
            settle(postfix)
            assert (
                run(["-c", str(server.config), "init", "--postfix", str(postfix.config), option])
                == 0
            )

        def reply_to_spam():
            with postfix.connect() as session:
                return final_reply(session, "a@example.net", ["user@example.com"], make_mail(GTUBE))

        init("--apply")
        assert f"Postfix asks {ours['address']} at the end of DATA" in capsys.readouterr().out
        first, second = read(postfix).items("smtpd_milters")
        assert theirs in first and ours["address"] in second
        wait_until(lambda: reply_to_spam().startswith("550 5.7.1"), "a refusal")
        init("--apply")
        assert "Postfix has our lines already" in capsys.readouterr().err
        init("--undo")
        assert (postfix.config / "main.cf").read_text() == before


@pytest.fixture(scope="module")
def postfix():
    with site("conf", start=False) as postfix:
        yield postfix


def test_a_new_site_gets_the_milter_by_a_flag(postfix, tmp_path, capsys):
    path = tmp_path / "new.toml"
    settle(postfix)
    assert run(["-c", str(path), "init", "--milter", "--postfix", str(postfix.config)]) == 0
    assert str(load_settings(path).milter.address) == "127.0.0.1:10027"
    assert "smtpd_milters = $checkspam_milter\n" in capsys.readouterr().out


@pytest.mark.parametrize(
    ("main", "master", "state", "words"),
    [
        ("", "", "ok", "at the end of DATA"),
        ("smtpd_milters =\n", "", "warning", "no mail is refused"),
        ("smtpd_milters = inet:localhost:10027\n", "", "failed", "default_action is tempfail"),
        ("internal_mail_filter_classes =\n", "", "warning", "stay unsigned"),
        ("", "2525 inet n - n - - smtpd\n -o smtpd_milters=\n", "warning", "2525 does not ask"),
        ("", "127.0.0.1:10025 inet n - n - - smtpd\n", "failed", "on the way back"),
    ],
)
def test_doctor_names_what_is_wrong(postfix, main, master, state, words):
    settings = Settings(
        milter={"address": "127.0.0.1:10027", "sign_bounces": True},
        reinject={"address": postfix.reinject_address},
    )
    files = {path: path.read_text() for path in postfix.config.glob("*.cf")}
    try:
        postfix.install(milter_lines(None, settings) + main, master)
        (check,) = milter.of_postfix(read(postfix), settings)
    finally:
        for path, text in files.items():
            path.write_text(text)
    assert (check.state, words in check.detail) == (state, True), check
