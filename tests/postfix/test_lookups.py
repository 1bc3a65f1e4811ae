"""Domains and aliases through the real postmap, from a file, PostgreSQL and OpenLDAP."""

import os
import signal
import threading
from contextlib import ExitStack

import pytest

from proxy.cli.main import run
from proxy.config import load_settings
from proxy.local_users import LocalUsers
from proxy.postfix.postmap import TableTimeout, TableUnavailable
from proxy.postfix.service import LookupService
from proxy.settings import Settings
from tests.support.ldap import private_ldap
from tests.support.postgres import private_postgres
from tests.support.servers import need, open_folder
from tests.support.tables import HashTables, LdapTables, SqlTables, bare_config

DOMAINS = ["example.com", "example.org", "family.example", "old.example"]
ALIASES = {
    "info@example.org": "sales@example.org",
    "sales@example.org": "User@example.com",
    "sales+cn@example.org": "other",
    "team@example.org": "info@example.org, staff@example.org, friend@example.net",
    "staff@example.org": "other@example.com, copies@example.com, team@example.org",
    "copies@example.com": "copies@example.com, boss@example.com",
    "away@example.com": "away@example.net",
    "ping@example.com": "pong@example.com",
    "pong@example.com": "ping@example.com",
    "@family.example": "user@example.com",
    "child@family.example": "child@family.example",
    "@old.example": "@example.org",
}


def settings_for(config, **postfix):
    postfix |= {"tables": True, "config_directory": config}
    return Settings(local_domains=["main.example"], postfix=postfix)


@pytest.fixture(scope="module", params=["hash", "pgsql", "ldap"])
def tables(request):
    with open_folder() as folder, ExitStack() as stack:
        if request.param == "hash":
            tables = HashTables(folder)
        elif request.param == "pgsql":
            tables = SqlTables(folder, stack.enter_context(private_postgres()))
        else:
            tables = LdapTables(folder, stack.enter_context(private_ldap()))
        tables.config = bare_config(folder / "etc", tables.main)
        tables.add(DOMAINS, ALIASES)
        yield tables


@pytest.fixture
def local_users(tables):
    return LocalUsers(settings_for(tables.config))


def test_whose_address_it_is(local_users):
    expected = {
        "INFO+x@Example.org": "user@example.com",
        "sales+cn@example.org": "other@example.com",
        "nobody+x@example.org": "nobody@example.org",
        "anything@family.example": "user@example.com",
        "child+x@family.example": "child@family.example",
        "info@old.example": "user@example.com",
        "team@example.org": "team@example.org",
        "copies@example.com": "copies@example.com",
        "away@example.com": "away@example.com",
        "info@example.net": "info@example.net",
    }
    assert {address: local_users.user_of(address) for address in expected} == expected
    assert local_users.user_of("ping@example.com") in ("ping@example.com", "pong@example.com")
    assert all(local_users.is_local(f"a@{domain}") for domain in [*DOMAINS, "main.example"])
    assert not any(map(local_users.is_local, ["a@example.net", "a@x.example.org", "a", "a@"]))


def test_the_members_of_a_group(local_users):
    members = ["copies@example.com", "friend@example.net", "other@example.com", "user@example.com"]
    assert sorted(local_users.members_of("team+x@old.example")) == members
    others = ("info@example.org", "copies@example.com", "ping@example.com")
    assert not any(map(local_users.members_of, others))


async def test_odd_addresses_are_only_keys(local_users):
    names = [
        "'; --",
        "*)(cn=*",
        "a\nsales",
        "a\0b",
        "\udcff",
        "用户",
        "x" * 70_000,
        "(end)",
        "%s\\",
    ]
    addresses = [f"{name}@example.org" for name in names]
    await local_users.prefetch([*addresses, *(f"a@{name}" for name in names)])
    assert "user@example.com" not in map(local_users.user_of, addresses)
    assert not any(map(local_users.is_own_domain, names))
    assert local_users.user_of("sales@example.org") == "user@example.com"


async def test_a_new_domain_counts_from_its_first_mail(tables, local_users):
    address = "info@new.example"
    assert not local_users.is_local(address)
    tables.add(["new.example"], {address: "user@example.com"})
    await local_users.prefetch([address], expected=[address])
    assert local_users.is_local(address)
    assert local_users.user_of(address) == "user@example.com"


@pytest.mark.parametrize("tables", ["pgsql", "ldap"], indirect=True)
async def test_a_table_that_is_down_never_says_no(tables, local_users):
    await local_users.prefetch(["info@example.org"])
    tables.server.stop()
    try:
        assert local_users.user_of("info@example.org") == "user@example.com"
        for asker in (local_users, LocalUsers(settings_for(tables.config))):
            with pytest.raises(TableUnavailable, match=r"\.cf"):
                asker.is_local("a@family.example")
    finally:
        tables.server.start()
    assert local_users.is_local("a@family.example")


@pytest.mark.parametrize("tables", ["ldap"], indirect=True)
def test_a_table_that_hangs_has_a_deadline(tables):
    os.kill(tables.server.process.pid, signal.SIGSTOP)
    try:
        with pytest.raises(TableTimeout):
            LocalUsers(settings_for(tables.config, timeout=0.2)).is_local("a@example.org")
    finally:
        os.kill(tables.server.process.pid, signal.SIGCONT)


@pytest.mark.parametrize("tables", ["pgsql"], indirect=True)
def test_a_character_that_fails_the_query_is_no_outage(tables):
    with open_folder() as folder:
        query = "convert_to(key, 'LATIN2') = convert_to('%s', 'LATIN2')"
        text = (tables.config.parent / "aliases.cf").read_text().replace("key = '%s'", query)
        (folder / "aliases.cf").write_text(text)
        main = (
            f"virtual_mailbox_domains = example.org\nvirtual_alias_maps = pgsql:{folder}/aliases.cf"
        )
        local_users = LocalUsers(settings_for(bare_config(folder, main)))
        assert local_users.user_of("用户@example.org") == "用户@example.org"


@pytest.mark.parametrize("tables", ["pgsql"], indirect=True)
def test_the_service_answers_for_those_who_cannot_read_the_tables(tables):
    path = tables.config / "socket"
    local_users = LocalUsers(settings_for("/nowhere", socket=path))
    with pytest.raises(TableUnavailable, match="tables serve"):
        local_users.is_local("a@example.org")
    with LookupService(path, settings_for(tables.config).postfix) as service:
        threading.Thread(target=service.serve_forever, args=[0.01]).start()
        try:
            assert local_users.user_of("info@old.example") == "user@example.com"
            assert not local_users.is_local("a@example.net")
        finally:
            service.shutdown()


def test_domain_lists_and_local_aliases_are_read_as_postfix_reads_them(tmp_path):
    need("postmap", "postfix")
    (tmp_path / "domains").write_text("# Ours\nfile.example, 例子.example\n")
    main = (
        f"mydestination = localhost, example.com, {tmp_path}/domains\n"
        "relay_domains = !no.example.org, example.org, regexp:{ {/^shop[0-9]/ ok} }\n"
        "alias_maps = inline:{ root=user, {staff = root, other}, {list = user, |/bin/list} }\n"
    )
    local_users = LocalUsers(settings_for(bare_config(tmp_path, main), cache_seconds=0))
    ours = ["file.example", "xn--fsqu00a.example", "sub.example.org", "shop1.example"]
    assert all(map(local_users.is_own_domain, ours))
    assert not any(map(local_users.is_own_domain, ["no.example.org", "localhost", "x.example.com"]))
    assert local_users.user_of("root@file.example") == "user@example.com"
    assert local_users.user_of("root@example.org") == "root@example.org"
    assert local_users.members_of("staff@example.com") == ["other@example.com", "user@example.com"]
    assert local_users.members_of("list@example.com") == []
    bare_config(tmp_path, "mydestination = later.example\n")
    assert local_users.is_own_domain("later.example")


@pytest.mark.parametrize("pattern", ["hash:/no/such/table", "/no/such/file", "nosuch:table"])
def test_a_table_that_cannot_be_opened_never_says_no(tmp_path, pattern):
    need("postmap", "postfix")
    local_users = LocalUsers(settings_for(bare_config(tmp_path, f"relay_domains = {pattern}")))
    with pytest.raises(TableUnavailable, match="such"):
        local_users.is_local("a@example.org")


def test_init_finds_the_main_domain_and_the_command_shows_the_answers(tables, tmp_path, capsys):
    options = ["-c", str(tmp_path / "checkspam.toml")]
    assert run([*options, "init", "--postfix", str(tables.config)]) == 0
    assert "example.com" in load_settings(tmp_path / "checkspam.toml").local_domains
    # The service's usual socket is not this test's to use.
    text = (tmp_path / "checkspam.toml").read_text().replace("/run/checkspam-tables", str(tmp_path))
    (tmp_path / "checkspam.toml").write_text(text)
    capsys.readouterr()
    assert run([*options, "tables", "show", "info@old.example", "a@example.net"]) == 0
    shown = "info@old.example: the user user@example.com\na@example.net: not local\n"
    assert capsys.readouterr().out == shown


def test_no_local_part_is_mistaken_for_the_end_of_a_batch(tmp_path):
    need("postmap", "postfix")
    main = "mydestination = example.com\nvirtual_alias_maps = inline:{ @example.com=all }\n"
    local_users = LocalUsers(settings_for(bare_config(tmp_path, main)))
    addresses = ["(end)@example.com", "a@example.com", "b@example.com"]
    assert set(map(local_users.user_of, addresses)) == {"all@example.com"}
