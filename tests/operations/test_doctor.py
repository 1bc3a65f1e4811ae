import os
import shutil

import pytest

from proxy.operations import clamd_conf
from tests.support.clamd import private_clamd
from tests.support.dns import name_server
from tests.support.filter import running_filter
from tests.support.mails import make_mail
from tests.support.nexthop import next_hop_sink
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
        (
            ("-P", "127.0.0.1:10025/inet/receive_override_options=no_address_mappings"),
            "never expanded",
        ),
        (("-MX", "checkspam-cleanup/unix"), "no service called checkspam-cleanup"),
        (("-P", "checkspam-cleanup/unix/message_size_limit=9999"), "refuses mail over 9999"),
        (("-e", "recipient_delimiter=+-_"), "a range of characters"),
        (("-X", "smtpd_sender_login_maps"), "smtpd_sender_login_maps is empty"),
        (("-e", "content_filter=checkspam:[198.51.100.5]:10024"), "cannot reach the filter"),
        (("-e", "virtual_mailbox_domains=example.com,third.example"), "has third.example"),
        (("-e", "virtual_alias_domains=inline:{third.example=x}"), "has third.example"),
        (("-e", "mydestination=localhost,Third.Example"), "has third.example"),
        (("-e", "relay_recipient_maps=static:ok"), "relay_domains has example.org"),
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


def test_a_table_of_domains_that_cannot_be_listed_is_asked_about_recent_mail(
    doctor, postfix, tmp_path
):
    change = ("-e", r"virtual_mailbox_domains=example.com,regexp:{{/^third\./ ok}}")
    assert "cannot be listed" in trouble(doctor(*change), "postfix")
    with running_filter(tmp_path, postfix.reinject_address, **postfix.filter_ports) as running:
        running.send(b"Subject: Hello\r\n\r\nHello.\r\n", to=["a@third.example", "a@far.example"])
    postfix.delivered()
    found = trouble(doctor(*change), "postfix")
    assert "has third.example, but" in found
    assert "far.example" not in found


def test_domains_come_from_files_too_and_a_parent_covers_its_subdomains(doctor, tmp_path):
    (tmp_path / "domains").write_text("# old.example\na.example, b.example\nlists.example.com\n")
    change = f"virtual_mailbox_domains=!a.example,{tmp_path}/domains"
    result = doctor("-e", change, local_domains=[".example.com", "example.org"])
    assert "virtual_mailbox_domains has b.example, but" in trouble(result, "postfix")


@pytest.mark.parametrize(
    ("lines", "mends"),
    [
        ("StreamMaxLength 50M\nMaxFileSize 25M\nMaxFileSize 50M", ["MaxFileSize 50M"]),
        ("StreamMaxLength 25600k\nMaxScanSize 60M", ["StreamMaxLength 50M", "MaxScanSize 100M"]),
        ("HeuristicScanPrecedence true", ["HeuristicScanPrecedence no"]),
        ("MaxFileSize 0\nHeuristicScanPrecedence no", []),
    ],
)
def test_clamd_conf_must_suit_postfixs_size_limit(doctor, tmp_path, monkeypatch, lines, mends):
    socket = tmp_path / "clamd.sock"
    (tmp_path / "clamd.conf").write_text(f"LocalSocket {socket}\nAlertExceedsMax yes\n{lines}\n")
    monkeypatch.setattr(clamd_conf, "PLACES", [tmp_path / "clamd.conf"])
    result = doctor("-e", f"message_size_limit={50 << 20}", clamav={"address": str(socket)})
    remedies = [check["remedy"] for check in result.records if check["state"] == "failed"]
    assert [remedy.split("`")[1] for remedy in remedies if "clamd.conf" in remedy] == mends


def test_mail_from_fetchmail_is_noticed(doctor, tmp_path):
    fetch = "from imap.example.org [198.51.100.5] by mx.example.com with IMAP (fetchmail-6.4.37)"
    with next_hop_sink() as sink, running_filter(tmp_path, sink.address) as server:
        assert server.send(make_mail(Received=fetch), client="127.0.0.1").startswith("250")
    assert "fetchmail" in trouble(doctor(), "relays")
