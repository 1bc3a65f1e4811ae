"""Incoming and outgoing mail, and one domain and another, can be told apart on each page."""

import time
from datetime import date, timedelta

import pytest

from proxy.disposition import Disposition, Status
from proxy.envelope import Client, Envelope, Recipient, parse_ip
from proxy.filter.history import HistoryWriter
from proxy.i18n.phrases import Phrase, say
from proxy.store import audit, health, quarantine
from proxy.store.quarantine import HeldCopy, HeldMail
from proxy.web.wording import report_title
from tests.support.console import ADMIN, GTUBE, OTHER, USER
from tests.support.mails import make_mail

BOOKS = "sales@bücher.example"
OUTSIDER = "friend@example.net"


@pytest.fixture
async def site(make_console):
    console = await make_console(local_domains=["example.com", "bücher.example"])
    mails = {
        "in": (OUTSIDER, [USER], "203.0.113.1", None, "Hello"),
        "books": (OUTSIDER, [USER, BOOKS], "203.0.113.10", None, GTUBE),
        "out": (OTHER, [OUTSIDER, USER], "2001:db8::1", "Other", GTUBE),
        "inside": (BOOKS, [USER], "198.51.100.7", "sales", "Hello"),
    }
    async with HistoryWriter(console.store) as history:
        for name, (sender, to, address, login, body) in mails.items():
            client, recipients = Client(parse_ip(address)), tuple(map(Recipient, to))
            envelope = Envelope(
                sender, recipients, client=client, submission=bool(login), login=login
            )
            result = await console.pipeline.scan(make_mail(body, From=sender), envelope)
            history.add(name, result, dict.fromkeys(to, Disposition(Status.DELIVERED)))
    return console


async def found(api, path, key, **query):
    return {mail["id"] for mail in (await api.get(f"/api/{path}", params=query)).json()[key]}


async def test_the_history_is_searched_by_direction_domain_client_and_login(site):
    api = await site.api(ADMIN)
    for query, wanted in (
        ({"direction": "incoming"}, {"in", "books"}),
        ({"direction": "outgoing", "verdict": "spam"}, {"out"}),
        ({"domain": "BÜCHER.example"}, {"books", "inside"}),
        ({"domain": "@xn--bcher-kva.example", "direction": "internal"}, {"inside"}),
        ({"domain": "example.net"}, set()),
        ({"domain": "example.com", "recipient": "friend", "sender": "other"}, {"out"}),
        ({"client": "203.0.113.1"}, {"in"}),
        ({"client": "203.0.113."}, {"in", "books"}),
        ({"client": "[2001:DB8:0::1]"}, {"out"}),
        ({"login": "OTHER"}, {"out"}),
    ):
        assert await found(api, "messages", "messages", **query) == wanted, query
    page = await (await site.browser(ADMIN)).get("/messages", direction="outgoing", login="o")
    assert 'title="other, 2001:db8::1"' in page.text and "<details open>" in page.text


async def test_a_user_learns_nothing_of_other_recipients_or_of_logins(site):
    api = await site.api(USER)
    mail = (await api.get("/api/messages/out")).json()["message"]
    assert (mail["direction"], mail["login"]) == ("internal", None)
    for query, wanted in (
        ({"direction": "outgoing"}, set()),
        ({"direction": "internal"}, {"out", "inside"}),
        ({"login": "other"}, set()),
        ({"domain": "bücher.example"}, {"inside"}),
    ):
        assert await found(api, "messages", "messages", **query) == wanted, query


async def test_the_overview_splits_mail_and_ranks_only_telling_codes(site):
    overview = (await (await site.api(ADMIN)).get("/api/overview")).json()
    spam = {way: totals["spam"] for way, totals in overview["directions"].items()}
    assert spam == {"incoming": 1, "outgoing": 1, "internal": 0}
    assert [
        (d["domain"], *d["directions"].values(), d["unwanted"]) for d in overview["domains"]
    ] == [
        ("example.com", 2, 1, 1, 2),
        ("xn--bcher-kva.example", 1, 0, 1, 1),
    ]
    codes = dict(overview["top_codes"])
    assert codes["GTUBE"] == 2
    assert not [code for code in codes if code.startswith(("SVM", "BAYES", "SHAPE"))]


async def test_the_quarantine_is_filtered(console):
    for name, days, outcome, owner, account in (
        ("old", 5, "spam", USER, None),
        ("virus", 0, "virus", "a@shop.example", None),
        ("out", 0, "spam", "", OTHER),
    ):
        to = Recipient(owner or OUTSIDER)
        copy = HeldCopy(0, to, owner, outcome, outcome, 2, (), account, account)
        moment = time.time() - days * 86_400
        await quarantine.hold(console.store, HeldMail(name, moment, "", "", "", 1, (copy,)), b"x")
    api, before = await console.api(ADMIN), date.today() - timedelta(2)
    for query, wanted in (
        ({"verdict": "spam"}, {"old", "out"}),
        ({"since": before}, {"virus", "out"}),
        ({"until": before}, {"old"}),
        ({"direction": "incoming", "domain": "example.com"}, {"old"}),
        ({"direction": "outgoing", "domain": "example.com"}, {"out"}),
    ):
        assert await found(api, "quarantine", "mails", **query) == wanted, query
    assert await found(await console.api(USER), "quarantine", "mails", verdict="spam") == {"old"}


async def test_stored_words_are_shown_in_the_readers_language(console):
    sentence = "{lines} lines, {servers} servers, {dropped} dropped"
    await health.beat(console.store, "logs", True, Phrase(sentence, lines=7, servers=1, dropped=0))
    await audit.record(console.store, audit.COMMAND_LINE, "Changed the policy", "")
    browser = await console.browser(ADMIN, Accept_Language="zh-CN")
    assert "7 行，1 台服务器" in (await browser.get("/overview")).text
    assert "命令行" in (await browser.get("/audit")).text


@pytest.mark.parametrize(
    ("name", "title"),
    [
        ("/var/log/mail.log, /var/log/mail.log.1", "mail.log 及另外 1 个"),
        ("standard input", "标准输入"),
        ("syslog at mx from 2026-03-01 10:00:00", "mx 自 2026-03-01 10:00:00 起接收的日志"),
    ],
)
def test_a_log_report_has_a_short_title(name, title):
    assert report_title(name, lambda text, **values: say("zh_CN", text, **values)) == title
