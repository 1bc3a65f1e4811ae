"""`init --apply` and `init --undo` on a private Postfix whose domains and aliases are in SQL."""

import asyncio
import io
import smtplib
import socket
from contextlib import ExitStack, closing

import pytest

from proxy.cli.main import run
from proxy.config import load_settings
from proxy.delivery.release import release
from proxy.operations import postfix_control
from proxy.postfix.config import NoPostfix
from proxy.store import history_search, quarantine
from proxy.store.database import open_store
from tests.operations.site import read, settle
from tests.support.filter import GTUBE, Filter
from tests.support.mails import make_mail
from tests.support.postfix import Postfix
from tests.support.postgres import private_postgres
from tests.support.servers import free_port, open_folder, wait_until
from tests.support.tables import SqlTables, lookup_service

ALIASES = {
    "info@example.org": "user@example.com",
    "team@example.org": "user@example.com, other@example.com",
}
SUBMISSION = """\
127.0.0.1:{port} inet n - n - - smtpd
  -o syslog_name=postfix/submission
  -o smtpd_relay_restrictions=permit_mynetworks,reject
"""


def files_of(postfix):
    return [(postfix.config / name).read_bytes() for name in ("main.cf", "master.cf")]


def init(server, postfix, *options):
    settle(postfix)
    return run(["-c", str(server.config), "init", "--postfix", str(postfix.config), *options])


def filter_for(postfix, /, **settings):
    return Filter(postfix.folder, postfix.reinject_address, **postfix.filter_ports, **settings)


def arrivals(postfix, *recipients, raw=None):
    postfix.send(raw or make_mail(), recipients)
    return sorted((mail.recipient, mail.message["X-Spam-Flag"]) for mail in postfix.delivered())


async def release_for(settings, user):
    async with open_store(settings) as store:
        [mail] = await quarantine.search(store, user)
        while not await history_search.get(store, mail.id, user):
            await asyncio.sleep(0.1)
        await release(store, settings, mail.id, owner=user)
        return [copy.owner for mail in await quarantine.search(store) for copy in mail.copies]


def test_in_and_out_of_a_site_with_sql_tables(capsys):
    with open_folder() as folder, private_postgres() as database, ExitStack() as stack:
        tables, postfix = SqlTables(folder, database), Postfix(folder, shipped=False)
        tables.add(["example.com", "example.org"], ALIASES)
        main = f"{tables.main}relay_domains =\nvirtual_mailbox_maps = static:inbox/\n"
        postfix.install(main, SUBMISSION.format(port=postfix.submission_port))
        settle(postfix)
        postfix.start()
        stack.callback(postfix.stop)
        asking = {"tables": True, "config_directory": postfix.config, "socket": folder / "socket"}
        server = filter_for(
            postfix, postfix=asking, domains={"example.org": {"actions": {"spam": "quarantine"}}}
        )
        stack.enter_context(lookup_service(server.config, folder / "socket"))
        stack.callback(server.stop)
        server.start()
        before = files_of(postfix)

        assert init(server, postfix, "--apply") == 0
        shown = capsys.readouterr().out
        assert f"+content_filter = checkspam:[127.0.0.1]:{postfix.filter_port}" in shown
        assert "a mail went through Postfix and reached the filter" in shown
        assert "Postfix's tables answer" in shown
        [copy] = (postfix.config / "checkspam-backup").glob("*/main.cf")
        assert copy.read_bytes() == before[0]
        assert arrivals(postfix, "info@example.org") == [("user@example.com", "NO")]
        with closing(smtplib.SMTP("127.0.0.1", postfix.submission_port)) as session:
            session.sendmail("user@example.com", ["friend@example.net"], make_mail())
        assert [mail.message["X-Spam-Flag"] for mail in postfix.delivered()] == [None]

        # The filter has just learnt that this domain is not local, and then it is added.
        tables.add(["example.net"])
        spam = make_mail(GTUBE)
        assert arrivals(postfix, "user@example.net", raw=spam) == [("user@example.net", "YES")]
        aliases = read(postfix).items("virtual_alias_maps")
        assert postfix.run("postmap", "-q", "checkspam@example.net", aliases[1]) == "postmaster\n"

        assert arrivals(postfix, "team@example.org", raw=spam) == []
        settings = load_settings(server.config)
        assert asyncio.run(release_for(settings, "other@example.com")) == ["user@example.com"]
        assert [mail.recipient for mail in postfix.delivered()] == ["other@example.com"]

        database.stop()
        assert server.send(spam, to=["unseen@example.org"]).startswith("451 4.3.0")
        database.start()
        postfix_control.reload(read(postfix))  # Else it shuns that database for a minute.
        assert server.send(make_mail(), to=["unseen@example.org"]).startswith("250")
        postfix.delivered()

        applied = files_of(postfix)
        assert init(server, postfix, "--apply") == 0
        assert files_of(postfix) == applied

        server.stop()
        postfix.send(make_mail(), ["team@example.org"])
        wait_until(lambda: "status=deferred" in postfix.log, "the mail to wait for the filter")
        assert init(server, postfix, "--undo") == 0
        assert files_of(postfix) == before
        waited = sorted(mail.recipient for mail in postfix.delivered())
        assert waited == ["other@example.com", "user@example.com"]
        assert arrivals(postfix, "info@example.org") == [("user@example.com", None)]


@pytest.fixture
def postfix(monkeypatch):
    """One that does not run, and whose files count as settled at once."""
    with open_folder() as folder:
        postfix = Postfix(folder, shipped=False)
        monkeypatch.setattr("proxy.cli.init.report_on", lambda *_: 0)
        monkeypatch.setattr(postfix_control, "is_running", lambda _: False)
        monkeypatch.setattr(postfix_control, "requeue", lambda *_: [])
        monkeypatch.setattr("proxy.operations.installation.Postfix", lambda _: read(postfix))
        yield postfix


def test_another_filter_is_replaced_only_on_request_and_comes_back(postfix, capsys):
    services = (
        f"localhost:{postfix.reinject_port} inet n - n - - smtpd -o content_filter=\n"
        f"127.0.0.1:{free_port()} inet n - n - - smtpd -o content_filter=amavis:[127.0.0.1]:1\n"
    )
    postfix.install("content_filter = amavis:[127.0.0.1]:1\n", services)
    server, before = filter_for(postfix), files_of(postfix)
    assert init(server, postfix, "--apply") == 2
    assert "--replace-filter" in capsys.readouterr().err
    assert files_of(postfix) == before
    for _ in range(2):
        assert init(server, postfix, "--apply", "--replace-filter") == 0
        changed = read(postfix)
        assert not any("amavis" in changed.value(s, "content_filter") for s in changed.receivers)
    ports = [each.port for each in changed.receivers]
    assert (ports.count(str(postfix.reinject_port)), ports.count("submission")) == (1, 0)
    assert init(server, postfix, "--undo") == 0
    assert files_of(postfix) == before


def test_what_postconf_changed_meanwhile_is_kept(postfix, capsys):
    server = filter_for(postfix)
    postfix.install("", SUBMISSION.format(port=postfix.submission_port))
    assert init(server, postfix, "--apply") == 0
    service = f"127.0.0.1:{postfix.submission_port}"
    postfix.run("postconf", "-P", f"{service}/inet/smtpd_client_message_rate_limit=9")
    aliases = "virtual_alias_maps = $checkspam_addresses, hash:/new"
    postfix.run("postconf", "-e", aliases, "relay_recipient_maps = $checkspam_addresses")
    assert init(server, postfix, "--undo") == 2
    assert "relay_recipient_maps uses checkspam_addresses" in capsys.readouterr().err
    postfix.run("postconf", "-X", "relay_recipient_maps")
    assert init(server, postfix, "--undo") == 0
    assert not any(b"checkspam" in text for text in files_of(postfix))
    restored = read(postfix)
    [submission] = (each for each in restored.services if each.name == service)
    assert submission.overrides["smtpd_client_message_rate_limit"] == "9"
    assert restored.written["virtual_alias_maps"] == "hash:/new"


def test_nothing_changes_if_the_port_is_taken_or_the_reload_fails(postfix, capsys, monkeypatch):
    server, before = filter_for(postfix), files_of(postfix)
    with socket.create_server(("127.0.0.1", postfix.reinject_port)):
        assert init(server, postfix, "--apply") == 2
    assert "choose another reinject.address" in capsys.readouterr().err

    def fail(_):
        raise NoPostfix("no reload")

    monkeypatch.setattr(postfix_control, "is_running", lambda _: True)
    monkeypatch.setattr(postfix_control, "reload", fail)
    assert init(server, postfix, "--apply") == 2
    assert "put back, after this error: no reload" in capsys.readouterr().err
    assert files_of(postfix) == before


def test_on_a_terminal_nothing_changes_without_a_yes(postfix, monkeypatch, capsys):
    terminal = io.StringIO("n\n")
    terminal.isatty = lambda: True
    monkeypatch.setattr("sys.stdin", terminal)
    before = files_of(postfix)
    assert init(filter_for(postfix), postfix, "--apply") == 130
    assert "+content_filter" in capsys.readouterr().out
    assert files_of(postfix) == before
