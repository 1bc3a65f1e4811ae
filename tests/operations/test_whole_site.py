"""From installation to removal, on a site of three domains whose users are in SQL."""

import asyncio
import json
import re
import smtplib
from contextlib import AsyncExitStack, ExitStack

import pytest

from proxy.cli.main import run
from proxy.config import load_settings
from proxy.store import quarantine
from proxy.web.server import open_console
from tests.operations.site import settle
from tests.support.console import Console
from tests.support.dkim_keys import signers
from tests.support.dns import name_server
from tests.support.filter import GTUBE, Filter
from tests.support.hosting import hosting, password_of
from tests.support.mails import make_mail
from tests.support.tables import lookup_service

DOMAINS = ["example.com", "shop.example", "club.example"]
ANN, BOB, LEE = USERS = ["ann@example.com", "bob@shop.example", "lee@club.example"]
ALIASES = {
    "postmaster@example.com": ANN,
    "info@shop.example": BOB,
    "team@club.example": f"{BOB}, {LEE}",
}
SENDERS = {"ann+news@example.com": ANN, "info@shop.example": BOB, "team@club.example": LEE}
"""The login that sends from each of these addresses."""
LIMIT = 10
CONSOLE = "http://console.example.com"


def check_that_all_receive_and_send(site, *, filtered, flooder=None):
    postfix = site.postfix
    for address in (*USERS, *SENDERS):
        postfix.send(make_mail(Subject=address), [address])
    with pytest.raises(smtplib.SMTPRecipientsRefused):
        postfix.send(make_mail(), ["nobody@shop.example"])
    senders = {user: user for user in USERS} | SENDERS
    senders = {sender: login for sender, login in senders.items() if login != flooder}
    for sender, login in senders.items():
        site.submit(login, sender, "friend@example.net")
    sent = {mail.message["From"]: signers(mail.raw, site.records) for mail in postfix.delivered()}
    assert sent == {each: [each.partition("@")[2]] if filtered else [] for each in senders}
    for user, others in zip(
        USERS,
        (
            ["ann+news@example.com"],
            ["info@shop.example", "team@club.example"],
            ["team@club.example"],
        ),
        strict=True,
    ):
        got = sorted((mail["Subject"], mail["X-Spam-Flag"]) for mail in site.take_mail(user))
        assert got == sorted((each, "NO" if filtered else None) for each in (user, *others))


def subjects(site, user, folder="INBOX"):
    assert site.postfix.delivered() == []
    return [mail["Subject"] for mail in site.take_mail(user, folder)]


def flood(site, command):
    """The group's address is no alias of one user, so only the login ties its mail to Lee."""
    for number in range(4):
        sender = ("team@club.example", f"lee+{number}@club.example")[number % 2]
        site.submit(LEE, sender, *(f"{name}{number}@example.net" for name in "abcd"))
    assert len(site.postfix.delivered()) == LIMIT - 2  # Lee had sent two mails before.
    [alert] = subjects(site, ANN)
    assert LEE in alert
    assert len(subjects(site, LEE)) == 1
    site.take_mail(BOB)  # The notice may have gone to the group.
    assert json.loads(command("outgoing", "list", "--json").splitlines()[0])["account"] == LEE


async def use_console(settings, token):
    """Bob follows his link. Lee signs in, and may release his incoming mail only."""
    async with open_console(settings) as app, asyncio.timeout(120), AsyncExitStack() as stack:
        console = Console(app, stack)
        bob, lee = await console.browser(), await console.browser()
        assert "Prize" in (await bob.get("/release", token=token)).text
        assert "on its way" in (await bob.post("/release", token=token)).text
        assert (await lee.sign_in(LEE, password_of(BOB))).status_code == 403
        assert f"{LEE} · User" in (await lee.sign_in(LEE, password_of(LEE))).text
        page = (await lee.get("/quarantine")).text
        ids = [mail.id for mail in await quarantine.search(console.store) if mail.id in page]
        assert len(ids) == 3
        assert "Released: 1." in (await lee.post("/quarantine/release", ids=ids)).text


def test_a_site_from_installation_to_removal(capsys):
    with hosting(DOMAINS, USERS, ALIASES) as site, name_server() as dns, ExitStack() as stack:
        postfix, site.records = site.postfix, {}
        socket = site.folder / "tables.socket"
        server = Filter(
            site.folder,
            postfix.reinject_address,
            **postfix.filter_ports,
            dns=dns.settings,
            postfix={"tables": True, "config_directory": postfix.config, "socket": socket},
            domains={"club.example": {"actions": {"spam": "quarantine"}}},
            outgoing={"recipients_per_hour": LIMIT},
            summary={"everyone": True},
            web={"url": CONSOLE, "dovecot_socket": site.dovecot.auth_socket},
        )

        def command(*arguments):
            settle(postfix)
            status = run(["-c", str(server.config), *map(str, arguments)])
            printed = capsys.readouterr()
            assert status == 0, printed
            return printed.out

        files = {path: path.read_bytes() for path in postfix.config.glob("m*.cf")}
        check_that_all_receive_and_send(site, filtered=False)

        stack.enter_context(lookup_service(server.config, socket))
        stack.callback(server.stop)
        server.start()
        for domain in DOMAINS:
            key = json.loads(command("dkim", "create", domain, "--json"))
            site.records[key["name"]] = key["txt"]
            dns.add(key["name"], "TXT", key["txt"])
            command("dkim", "activate", domain)
        report = command("init", "--apply", "--postfix", postfix.config)
        assert "checks mail passwords" in report and "reached the filter" in report
        assert not re.search(r"(?m)^warning +(postfix|tables|dkim|domains)", report), report
        check_that_all_receive_and_send(site, filtered=True)
        with pytest.raises(smtplib.SMTPRecipientsRefused, match="not owned"):
            site.submit(LEE, ANN, "friend@example.net")

        flood(site, command)
        check_that_all_receive_and_send(site, filtered=True, flooder=LEE)

        postfix.send(make_mail(GTUBE, Subject="Prize"), [ANN, "team@club.example"])
        assert subjects(site, ANN, "Junk") == ["[SPAM] Prize"]
        command("summary")
        assert postfix.delivered() == []
        [summary], [_] = site.take_mail(BOB), site.take_mail(LEE)
        text = summary.get_body(("plain",)).get_content()
        [token] = re.findall(rf"{CONSOLE}/release\?token=(\w+)", text)
        asyncio.run(use_console(load_settings(server.config), token))
        assert subjects(site, BOB) == subjects(site, LEE) == ["Prize"]

        assert command("outgoing", "release", LEE) == "Released: 2.\n"
        released = [signers(mail.raw, site.records) for mail in postfix.delivered()]
        assert released == 8 * [["club.example"]]
        command("outgoing", "limit", LEE, "--per-hour", 100)
        check_that_all_receive_and_send(site, filtered=True)

        assert command("quarantine", "list", "--json") == ""
        command("init", "--undo", "--postfix", postfix.config)
        server.stop()
        assert {path: path.read_bytes() for path in files} == files
        check_that_all_receive_and_send(site, filtered=False)
