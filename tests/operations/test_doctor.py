import os
import shutil

import pytest

from tests.support.clamd import private_clamd
from tests.support.dns import name_server
from tests.support.filter import running_filter
from tests.support.postfix import private_postfix
from tests.support.servers import free_port


@pytest.fixture(scope="module")
def postfix():
    with private_postfix() as server:
        yield server


@pytest.fixture
def doctor(cli, postfix, tmp_path):
    """Runs the doctor on a copy of Postfix's settings, after `postconf` has changed it."""

    def run(*change, **settings):
        copy = shutil.copytree(postfix.config, tmp_path / "etc", dirs_exist_ok=True)
        if change:
            postfix.run("postconf", "-c", copy, *map(postfix.with_our_ports, change))
        listen = {
            "address": f"127.0.0.1:{postfix.filter_port}",
            "submission_address": f"127.0.0.1:{postfix.filter_submission_port}",
        }
        usual = {"listen": listen, "reinject": {"address": postfix.reinject_address}}
        return cli("doctor", "--json", "--postfix", copy, **usual | settings)

    return run


def trouble(result, part):
    found = [check for check in result.records if check["part"] == part and check["state"] != "ok"]
    assert all(check["remedy"] for check in found)
    return " ".join(check["detail"] for check in found)


def test_a_sound_installation_passes_and_its_probe_is_not_delivered(doctor, postfix, tmp_path):
    with (
        private_clamd() as clamd,
        running_filter(tmp_path, postfix.reinject_address, **postfix.filter_ports),
    ):
        result = doctor(clamav={"address": clamd.address})
    states = {check["part"]: check["state"] for check in result.records}
    assert states == dict.fromkeys(states, "ok") | {"model": "warning"}
    assert {"probe", "clamd", "postfix", "filter", "next hop"} <= set(states)
    assert (result.status, postfix.delivered()) == (0, [])


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (("-PX", "127.0.0.1:10025/inet/content_filter"), "a filter loop"),
        (("-PX", "checkspam/unix/smtp_send_xforward_command"), "no XFORWARD"),
        (("-X", "receive_override_options"), "expanded twice"),
        (("-PX", "127.0.0.1:10025/inet/receive_override_options"), "never expanded"),
        (("-X", "content_filter"), "no content_filter sends mail"),
        (("-MX", "checkspam/unix"), "no transport called checkspam"),
        (("-e", "content_filter=checkspam:[127.0.0.1]:10026"), "no content_filter"),
    ],
)
def test_a_mistake_in_postfix_is_named(doctor, change, cause):
    result = doctor(*change)
    assert result.status == 1
    assert cause in trouble(result, "postfix")


def test_submission_must_check_the_sender(doctor, postfix):
    option = f"127.0.0.1:{postfix.submission_port}/inet/smtpd_sender_restrictions"
    assert "who owns the sender" in trouble(doctor("-PX", option), "postfix")


def test_servers_that_are_down_or_are_something_else(doctor, postfix, tmp_path):
    result = doctor(
        listen={"address": postfix.reinject_address},
        reinject={"address": f"127.0.0.1:{free_port()}"},
        clamav={"address": str(tmp_path / "none.sock")},
    )
    assert "Postfix" in trouble(result, "filter")
    assert "next hop" in trouble(result, "next hop")
    assert "unavailable" in trouble(result, "clamd")


def test_a_clamd_socket_that_only_root_can_use(doctor, tmp_path):
    (tmp_path / "state").mkdir()
    shutil.chown(tmp_path / "state", "nobody")
    with private_clamd() as clamd:
        os.chmod(clamd.address, 0o600)
        assert "nobody may not use" in trouble(doctor(clamav={"address": clamd.address}), "clamd")


def test_a_dns_list_that_refuses_us(doctor):
    with name_server() as server:
        server.add("*.zen.spamhaus.org", "A", "127.255.255.254")
        result = doctor(dns=server.settings, dnsbl={"zones": ["zen.spamhaus.org"]})
    assert "zen.spamhaus.org is not used" in trouble(result, "dns list")


def test_a_misspelt_code_in_the_settings(doctor):
    result = doctor(rules={"off": ["RULE_ABSENT"]}, score={"weights": {"LIST_DNS_CLEINT": 0}})
    assert "rules.off names RULE_ABSENT" in trouble(result, "settings")
    assert "did you mean LIST_DNS_CLIENT?" in trouble(result, "settings")
