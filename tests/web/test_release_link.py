"""The summary for everyone, and its links."""

import re
import time
from dataclasses import replace

import pytest

from proxy.responder.quarantine_summary import send_summaries
from proxy.store import audit, quarantine, release_links, whole
from proxy.times import DAY
from tests.support.console import OTHER, USER
from tests.support.held import held_mail
from tests.support.mails import make_mail

URL = "http://console.example.com"


@pytest.fixture
async def console(make_console):
    return await make_console(summary={"everyone": True}, web={"url": URL})


async def tokens_sent(console, sink):
    """Send the summaries, and give the tokens in each reader's."""
    async for result in send_summaries(console.pipeline.site.settings, console.store):
        assert not result.trouble
    found = {}
    for mail in sink.mails:
        texts = (mail.message.get_body((kind,)).get_content() for kind in ("plain", "html"))
        plain, html = (re.findall(rf"{URL}/release\?token=(\w+)", text) for text in texts)
        assert plain == html
        found[mail.recipients[0]] = plain
    sink.mails.clear()
    return found


async def confirm(browser, token):
    return await browser.post("/release", token=token)


async def test_a_link_releases_one_copy_once_and_only_after_a_confirmation(console, sink):
    await console.receive(make_mail(Subject="Older"), USER, held="spam")
    mail_id = await console.receive(make_mail(Subject="<b>Win</b>"), USER, OTHER, held="spam")
    token = (await tokens_sent(console, sink))[USER][0]
    browser = await console.browser()
    page = await browser.get("/release", token=token)
    assert "&lt;b&gt;Win" in page.text and f'value="{token}"' in page.text
    assert OTHER not in page.text
    assert (await browser.http.post("/release", data={"token": token})).status_code == 403
    assert sink.mails == []

    assert "on its way" in (await confirm(browser, token)).text
    assert [mail.recipients for mail in sink.mails] == [[USER]]
    assert [mail.recipients for mail in await quarantine.search(console.store)] == [[OTHER], [USER]]
    [entry] = await audit.search(console.store, mail_id)
    assert entry.actor == USER
    assert (await confirm(browser, token)).status_code == 404
    assert (await browser.get("/quarantine")).url.path == "/sign-in"


async def test_dangerous_and_outgoing_mail_has_no_link_and_obeys_none(console, sink):
    mails = [held_mail(outcome, USER, outcome=outcome) for outcome in quarantine.DANGEROUS]
    sent = held_mail("sent", USER)
    mails.append(replace(sent, copies=(replace(sent.copies[0], account=USER),)))
    for mail in mails:
        await quarantine.hold(console.store, mail, make_mail())
    assert await tokens_sent(console, sink) == {USER: []}
    browser = await console.browser()
    tokens = await release_links.create(console.store, USER, [mail.id for mail in mails], DAY)
    for token in (*tokens.values(), "", "密\0"):
        assert (await confirm(browser, token)).status_code == 404
    assert sink.mails == []


async def test_a_link_outlasts_an_outage_but_not_its_time(console, sink, monkeypatch):
    await console.receive(make_mail(), USER, held="spam")
    [token] = (await tokens_sent(console, sink))[USER]
    browser = await console.browser()
    sink.answers[f"RCPT TO:<{USER}>"] = "451 4.3.0 later"
    assert (await confirm(browser, token)).status_code == 503
    assert (await browser.get("/release", token=token)).status_code == 200
    later = time.time() + 15 * DAY
    monkeypatch.setattr(time, "time", lambda: later)
    assert (await browser.get("/release", token=token)).status_code == 404
    expired = await whole.expire_all(console.store, console.pipeline.site.settings)
    assert expired["release_links"] == 1


async def test_a_user_can_decline_it_but_other_choices_do_not(console, sink):
    await console.receive(make_mail(), USER, OTHER, held="spam")
    for user, choice in ((USER, {"threshold": 3}), (OTHER, {"summary": False})):
        api = await console.api(user)
        await api.post("/api/preferences", json=choice)
        assert (await api.get("/api/preferences")).json()["profile"]["summary"] == (user == USER)
    assert list(await tokens_sent(console, sink)) == [USER]


async def test_a_site_that_sets_nothing_sends_no_link(make_console, sink):
    console = await make_console(web={"url": URL})
    await console.receive(make_mail(), USER, OTHER, held="spam")
    await (await console.api(USER)).post("/api/preferences", json={"summary": True})
    assert await tokens_sent(console, sink) == {USER: []}
