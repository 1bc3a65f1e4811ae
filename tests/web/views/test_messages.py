from datetime import date, timedelta
from email.message import EmailMessage

import pytest

from proxy.responder.votes import list_reports
from proxy.store import lists
from proxy.training.status import status_of
from tests.support.console import ADMIN, GTUBE, OTHER, USER
from tests.support.maillog import Log, upload
from tests.support.mails import make_mail


async def test_each_kind_of_search(make_console, store_url):
    console = await make_console(store={"url": store_url})
    plain = await console.receive(make_mail(Subject="100% Cotton"), USER, queue_id="4Xk2A9")
    raw = make_mail(
        GTUBE, Subject="代開發票", From="<shop@example.org>", Message_ID="<2@example.org>"
    )
    spam = await console.receive(raw, OTHER, "sales@example.com", sender="bounce@example.info")
    api, today, day = await console.api(ADMIN), date.today(), timedelta(1)
    for query, expected in (
        ({}, [spam, plain]),
        ({"subject": "发票"}, [spam]),
        ({"subject": "% cotton"}, [plain]),
        ({"subject": "_"}, []),
        ({"sender": "SHOP@"}, [spam]),
        ({"sender": "example.info"}, [spam]),
        ({"recipient": "other@"}, [spam]),
        ({"recipient": "example.com"}, [spam, plain]),
        ({"id": plain}, [plain]),
        ({"id": "4Xk2A9"}, [plain]),
        ({"id": "<2@example.org>"}, [spam]),
        ({"code": "gtube"}, [spam]),
        ({"code": "GTU"}, []),
        ({"verdict": "ham"}, [plain]),
        ({"verdict": "ham", "recipient": "other@"}, []),
        ({"since": today - day, "until": today}, [spam, plain]),
        ({"until": today - 2 * day}, []),
        ({"since": today + day}, []),
    ):
        found = (await api.get("/api/messages", params=query)).json()["messages"]
        assert [mail["id"] for mail in found] == expected, query

    first = (await api.get("/api/messages?limit=1")).json()
    second = (await api.get(f"/api/messages?limit=1&before={first['next']}")).json()
    assert ([mail["id"] for mail in second["messages"]], second["next"]) == ([plain], None)


async def test_the_way_through_postfix_is_that_of_this_mail_though_queue_ids_repeat(console):
    mail_id = await console.receive(make_mail(), queue_id="A1B2C3D4E5")
    log = Log()
    log.mail("earlier@example.org", id="A1B2C3D4E5")
    log.wait(86_400).mail("sender@example.net", id="A1B2C3D4E5")
    await upload(console.store, log)
    story = (await (await console.api(ADMIN)).get(f"/api/messages/{mail_id}")).text
    assert "from=<sender@example.net>" in story
    assert "earlier@example.org" not in story


async def test_an_administrator_teaches_the_site_and_a_user_only_their_own_model(console):
    path = f"/api/messages/{await console.receive(make_mail())}"
    admin, user = await console.api(ADMIN), await console.api(USER)

    async def labels():
        return [(await api.get(path)).json()["learnt_as"] for api in (admin, user)]

    await user.post(f"{path}/label", json={"spam": True})
    assert await labels() == [None, "spam"]
    assert [report.spam for report in await list_reports(console.store)] == [(USER,)]
    await admin.post(f"{path}/label", json={"spam": False})
    assert await labels() == ["ham", "spam"]
    await admin.post(f"{path}/forget")
    assert await labels() == [None, "spam"]


async def test_a_mail_whose_features_are_gone_says_so(make_console):
    console = await make_console(retention={"features_days": 0})
    path, browser = f"/messages/{await console.receive(make_mail())}", await console.browser(ADMIN)
    assert "This is spam" not in (await browser.get(path)).text
    assert "too old to be learnt" in (await browser.post(f"{path}/label", spam=True)).text
    assert (await status_of(console.store, console.pipeline.site.settings)).spam == 0


async def test_blocking_a_sender_never_blocks_more_than_that_outsider(console):
    api = await console.api(USER)
    await lists.add(console.store, lists.ListName.ALLOW, ["friend@example.org"], USER)
    refused = ("*@example.org", "@example.org", "example.org", OTHER, "friend@example.org")
    for author in (*refused, "shop@example.org"):
        mail_id = await console.receive(make_mail(From=f"<{author}>"), sender="")
        answer = await api.post(f"/api/messages/{mail_id}/sender", json={"list": "block"})
        assert answer.status_code == (400 if author in refused else 200), author
    expected = {"friend@example.org": "allow", "shop@example.org": "block"}
    assert await lists.table_of(console.store, USER) == expected


@pytest.mark.parametrize("log_only", [[], ["attachments"]])
async def test_a_banned_file_leads_the_reasons_though_it_has_no_points(make_console, log_only):
    console = await make_console(stages={"log_only": log_only})
    mail = EmailMessage()
    mail.set_content(GTUBE)
    mail.add_attachment(b"MZ", "application", "pdf", filename="invoice.pdf.exe")
    path = f"/messages/{await console.receive(mail.as_bytes())}"
    page = (await (await console.browser(USER)).get(path)).text
    leads = page.index("<code>ATTACHMENT_") < page.index("<code>GTUBE")
    assert (leads, "Banned file" in page) == (not log_only, not log_only)


async def test_a_rules_code_leads_an_administrator_to_the_rule(console):
    path, link = f"/messages/{await console.receive(make_mail(GTUBE))}", "/rules?text=GTUBE"
    admin, user = await console.browser(ADMIN), await console.browser(USER)
    assert link in (await admin.get(path)).text
    assert link not in (await user.get(path)).text
    assert "/rules/edit?code=GTUBE" in (await admin.get(link)).text
