"""Postfix's tables of domains and aliases, kept in a file, in PostgreSQL or in OpenLDAP.

Each kind has `main`, the lines for main.cf, and `add(domains, aliases)`.
"""

import os
import subprocess
import sys
from contextlib import contextmanager
from pathlib import Path

import pytest

from tests.support.ldap import BASE
from tests.support.servers import need, running, wait_until


def settle(*paths):
    """Postfix's tools wait for a file that was changed in the last second."""
    for path in paths:
        os.utime(path, (0, 0))


def bare_config(folder, main):
    """Files that are enough for postconf and postmap. No Postfix runs on them."""
    folder.mkdir(exist_ok=True)
    (folder / "master.cf").write_text("smtp inet n - n - - smtpd\n")
    usual = (
        "compatibility_level = 3.6\nmyhostname = mx.example.com\nmyorigin = example.com\n"
        "mydestination =\nalias_maps =\nrecipient_delimiter = +\ninet_protocols = ipv4\n"
    )
    lines = {line.partition(" ")[0]: line for line in (usual + main).splitlines()}
    (folder / "main.cf").write_text("\n".join(lines.values()) + "\n")
    settle(*folder.glob("*.cf"))
    return folder


def _need_driver(name):
    if not Path(f"/usr/lib/postfix/postfix-{name}.so").exists():
        pytest.skip(f"needs Postfix's {name} tables: apt-get install postfix-{name}")


def _main(kind, folder, ending=""):
    return (
        f"virtual_mailbox_domains = {kind}:{folder}/domains{ending}\n"
        f"virtual_alias_maps = {kind}:{folder}/aliases{ending}\n"
    )


class HashTables:
    def __init__(self, folder):
        self.folder, self.main = folder, _main("hash", folder)
        self._config = bare_config(folder / "postmap", "")

    def add(self, domains=(), aliases=None):
        for name, pairs in (("domains", dict.fromkeys(domains, "ok")), ("aliases", aliases or {})):
            with (self.folder / name).open("a") as file:
                file.writelines(f"{key} {value}\n" for key, value in pairs.items())
            settle(self.folder / name)
            command = [need("postmap", "postfix"), "-c", self._config, self.folder / name]
            subprocess.run(command, check=True)


class SqlTables:
    def __init__(self, folder, server):
        _need_driver("pgsql")
        self.server, self.url = server, server.new_database()
        self.main = _main("proxy:pgsql", folder, ".cf")
        database = self.url.rpartition("/")[2]
        for name in ("domains", "aliases"):
            self.sql(f"CREATE TABLE {name} (key text PRIMARY KEY, value text)")
            (folder / f"{name}.cf").write_text(
                f"hosts = 127.0.0.1:{server.port}\nuser = test\ndbname = {database}\n"
                f"query = SELECT value FROM {name} WHERE key = '%s'\n"
            )
            settle(folder / f"{name}.cf")

    def add(self, domains=(), aliases=None):
        for name, pairs in (("domains", dict.fromkeys(domains, "ok")), ("aliases", aliases or {})):
            rows = "".join(f"{key}\t{value}\n" for key, value in pairs.items())
            self.sql(f"COPY {name} FROM STDIN", rows)

    def sql(self, statement, rows=""):
        command = [self.server.bin / "psql", "-X", "-c", statement, self.url]
        subprocess.run(command, input=rows.encode(), check=True, capture_output=True)


class LdapTables:
    def __init__(self, folder, server):
        _need_driver("ldap")
        self.server, self.main = server, _main("ldap", folder, ".cf")
        for name, key, value in (("domains", "l", "l"), ("aliases", "cn", "description")):
            (folder / f"{name}.cf").write_text(
                f"server_host = {server.url}\nsearch_base = {BASE}\nversion = 3\nbind = no\n"
                f"query_filter = ({key}=%s)\nresult_attribute = {value}\n"
            )
            settle(folder / f"{name}.cf")

    def add(self, domains=(), aliases=None):
        entries = [f"dn: l={name},{BASE}\nobjectClass: locality\nl: {name}\n" for name in domains]
        for alias, targets in (aliases or {}).items():
            name = alias.replace("+", "\\+")
            values = "".join(f"description: {each.strip()}\n" for each in targets.split(","))
            entries.append(f"dn: cn={name},{BASE}\nobjectClass: device\ncn: {alias}\n{values}")
        self.server.add("\n".join(entries))


@contextmanager
def lookup_service(config, socket):
    """`checkspam tables serve`, on a settings file that names this socket."""
    Path(socket).unlink(missing_ok=True)
    with running([sys.executable, "-m", "proxy", "-c", config, "tables", "serve"]) as process:
        wait_until(lambda: Path(socket).is_socket(), "the lookup service")
        yield process
