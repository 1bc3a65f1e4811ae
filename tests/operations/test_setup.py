import subprocess

import pytest

from proxy.cli.main import run
from proxy.config import load_settings
from proxy.operations import clamd_conf
from tests.support.servers import need
from tests.support.tables import settle


@pytest.fixture
def postfix(tmp_path, monkeypatch):
    need("postconf", "postfix")
    folder = tmp_path / "postfix"
    folder.mkdir()
    (folder / "virtual").write_text("example.org anything\nsales@example.org user@example.com\n")
    (folder / "master.cf").write_text("smtp inet n - y - - smtpd\n")
    (folder / "main.cf").write_text(
        "myhostname = mx.example.com\nmydestination = $myhostname, localhost.$mydomain, localhost\n"
        "virtual_mailbox_domains = Example.com, mysql:/etc/postfix/domains.cf\nrelay_domains =\n"
        f"virtual_alias_maps = hash:{folder}/virtual\nrecipient_delimiter = -\n"
        "mynetworks = 127.0.0.0/8 [::1]/128 192.0.2.0/24\n"
    )
    settle(*folder.iterdir())
    (tmp_path / "clamd.conf").write_text("# LocalSocket /no\nLocalSocket /run/c/clamd.sock\n")
    monkeypatch.setattr(clamd_conf, "PLACES", [tmp_path / "none", tmp_path / "clamd.conf"])
    return folder


def init(postfix, *options):
    path = postfix.parent / "etc/checkspam.toml"
    assert run(["-c", str(path), "init", "--postfix", str(postfix), *options]) == 0
    return load_settings(path)


def test_settings_come_from_postfix_and_clamd(postfix, capsys):
    before = {path: path.read_bytes() for path in postfix.iterdir()}
    settings = init(postfix)
    assert settings.local_domains == ("example.com", "example.org", "mx.example.com")
    assert str(settings.web.address) == "127.0.0.1:10088"  # A port that browsers open.
    assert list(map(str, settings.trusted_networks)) == ["127.0.0.0/8", "::1/128", "192.0.2.0/24"]
    assert settings.users.delimiters == "-"
    assert (settings.postfix.tables, settings.postfix.config_directory) == (True, postfix)
    assert settings.postfix.socket  # The file of an SQL table holds a password.
    assert settings.clamav.address == "/run/c/clamd.sock"
    notes = capsys.readouterr().err
    assert all(word in notes for word in ("mysql:", "AlertExceedsMax", "backup MX"))
    assert {path: path.read_bytes() for path in postfix.iterdir()} == before


def test_the_printed_lines_keep_postfixs_aliases_and_add_our_addresses(postfix, capsys):
    assert init(postfix, "--domain", "example.net").users.alias_file == postfix / "virtual"
    main, master = capsys.readouterr().out.split("######## master.cf")
    for name, lines in (("main.cf", main), ("master.cf", master)):
        with (postfix / name).open("a") as file:
            file.write(lines)
    command = [need("postconf", "postfix"), "-c", postfix, "-xh", "virtual_alias_maps"]
    maps = subprocess.run(command, capture_output=True, text=True, check=True).stdout
    assert "checkspam@example.net=postmaster" in maps
    assert f"hash:{postfix}/virtual" in maps


def test_naming_the_main_domain_keeps_the_domains_of_a_database_local(postfix):
    settings = init(postfix, "--domain", "example.net")
    assert (settings.local_domains, settings.postfix.tables) == (("example.net",), True)
    main = postfix / "main.cf"
    main.write_text(main.read_text().replace(", mysql:/etc/postfix/domains.cf", ""))
    settle(main)
    assert not init(postfix, "--force", "--domain", "example.net").postfix.tables


def test_an_existing_file_is_kept_unless_forced(postfix, monkeypatch):
    init(postfix, "--domain", "example.net")
    assert init(postfix, "--domain", "example.org").local_domains == ("example.net",)
    monkeypatch.setattr(clamd_conf, "PLACES", [])
    settings = init(postfix, "--domain", "example.org", "--force")
    assert (settings.local_domains, settings.clamav.address) == (("example.org",), None)


def test_block_lists_are_offered_with_their_terms_and_are_off_unless_chosen(postfix, capsys):
    assert init(postfix).dnsbl.zones == ()
    notes = capsys.readouterr().err
    assert all(word in notes for word in ("--dnsbl", "non-commercial", "surbl", "resolver"))
    zones = init(postfix, "--force", "--dnsbl", "Spamhaus").dnsbl.zones
    assert zones == ("zen.spamhaus.org", "dbl.spamhaus.org")
    assert "non-commercial" in capsys.readouterr().err
