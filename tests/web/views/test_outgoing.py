import time

from proxy.envelope import Recipient
from proxy.filter.job import new_mail_id
from proxy.store import audit, lists, outgoing, quarantine
from proxy.store.outgoing import Limits
from proxy.store.quarantine import HeldCopy, HeldMail
from tests.support.console import ADMIN, DOMAIN_ADMIN, OTHER, THEIR_DOMAIN, USER
from tests.support.mails import make_mail

FRIEND = "friend@example.net"


async def hold(console, sender=USER, outcome="rate_limit", colleague=None):
    copies = [HeldCopy(0, Recipient(FRIEND), "", "ham", outcome, 0, (), sender, sender)]
    if colleague:
        copies.append(HeldCopy(1, Recipient(colleague), colleague, "spam", "spam", 2))
    mail = HeldMail(new_mail_id(), time.time(), sender, sender, "Offer", 9, tuple(copies))
    await quarantine.hold(console.store, mail, make_mail(From=sender))
    return mail.id


async def test_a_sender_sees_their_held_mail_and_can_do_nothing_with_it(console, sink):
    for name, sender in ((USER, USER), (DOMAIN_ADMIN, f"clerk@{THEIR_DOMAIN}")):
        mail_id = await hold(console, sender)
        api, browser = await console.api(name), await console.browser(name)
        assert (await api.get("/api/quarantine")).json()["count"] == 1
        assert "Too many recipients" in (await browser.get("/quarantine")).text
        page = (await browser.get(f"/quarantine/{mail_id}")).text
        assert FRIEND in page and "/quarantine/release" not in page
        for verb in ("release", "delete", "block"):
            answer = await api.post(f"/api/quarantine/{verb}", json={"ids": [mail_id]})
            assert "Only an administrator" in answer.json()["error"]
    assert (await (await console.api(OTHER)).get("/api/quarantine")).json()["count"] == 0
    assert await quarantine.count(console.store) == 2
    assert sink.mails == [] and await lists.versions(console.store) == {}


async def test_releasing_ones_own_copy_leaves_the_outgoing_one_held(console, sink):
    mail_id, api = await hold(console, colleague=USER), await console.api(USER)
    await api.post("/api/quarantine/release", json={"ids": [mail_id], "recipients": [FRIEND]})
    await api.post("/api/quarantine/release", json={"ids": [mail_id]})
    assert [mail.recipients for mail in sink.mails] == [[USER]]
    assert (await quarantine.get(console.store, mail_id)).recipients == [FRIEND]


async def test_the_administrator_releases_or_deletes_one_accounts_mail(console, sink):
    await hold(console, colleague=OTHER)
    await hold(console, outcome="virus")
    await hold(console, OTHER)
    browser = await console.browser(ADMIN)
    assert "wait for an administrator: 3" in (await browser.get("/overview")).text
    assert "Release all" in (await browser.get("/outgoing")).text

    sink.answers["MAIL"] = "451 4.3.0 Later"
    assert "stays held" in (await browser.post("/outgoing/release", account=USER)).text
    sink.answers.clear()
    page = (await browser.post("/outgoing/release", account=USER.upper())).text
    assert "Released: 1." in page and "stay held: 1." in page
    assert [mail.recipients for mail in sink.mails] == [[FRIEND]]
    assert "Deleted: 1." in (await browser.post("/outgoing/delete", account=USER)).text
    assert [mail.recipients for mail in await quarantine.search(console.store)] == [
        [FRIEND],
        [OTHER],
    ]
    assert "no outgoing mail of" in (await browser.post("/outgoing/delete", account=USER)).text


async def test_the_administrator_raises_a_limit_and_takes_that_back(console):
    browser = await console.browser(ADMIN)
    await browser.post("/outgoing/limits", account="User+a@example.com", per_hour=500, per_day="")
    assert await outgoing.limits_by_account(console.store) == {USER: Limits(500)}
    assert "per_hour=500" in (await audit.search(console.store))[0].detail
    assert 'value="500"' in (await browser.get("/outgoing", text=USER)).text
    await browser.post("/outgoing/limits", account=USER, per_hour="", per_day="")
    assert await outgoing.limits_by_account(console.store) == {}
