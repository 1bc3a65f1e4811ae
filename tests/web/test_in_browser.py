"""Each role's main paths in Chromium. A script error, policy breach or outside request fails."""

import asyncio
import socket
from contextlib import asynccontextmanager

import pytest
import uvicorn
from playwright.async_api import async_playwright, expect

from proxy.store import lists, quarantine
from proxy.store.users import profile_of
from proxy.training.status import status_of
from tests.support.console import (
    ADMIN,
    DOMAIN_ADMIN,
    GTUBE,
    GUEST,
    OTHER,
    PASSWORD,
    THEIR_DOMAIN,
    USER,
)
from tests.support.maillog import Log, upload
from tests.support.mails import make_mail
from tests.support.servers import need

SCRIPT = "<img src=x onerror=alert(1) class=injected><script class=injected>alert(2)</script>"
PHONE = {"viewport": {"width": 360, "height": 740}}

expect.set_options(timeout=30_000)


@pytest.fixture
async def site(console):
    with socket.create_server(("127.0.0.1", 0)) as listener:
        server = uvicorn.Server(
            uvicorn.Config(console.app, log_config=None, lifespan="off", ws="none")
        )
        serving = asyncio.create_task(server.serve([listener]))
        yield f"http://127.0.0.1:{listener.getsockname()[1]}"
        server.should_exit = True
        await serving


@asynccontextmanager
async def signed_in(site, name, at="/", **options):
    chromium, faults = need("chromium", "chromium"), []
    # The browser can resolve no name, so nothing leaves this machine even if a test fails.
    offline = "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"

    async def answer(dialog):
        faults.extend([dialog.message] if dialog.type != "confirm" else [])
        await dialog.accept()

    async with async_playwright() as playwright:
        browser = await playwright.chromium.launch(executable_path=chromium, args=[offline])
        page = await browser.new_page(base_url=site, **options)
        page.on("dialog", answer)
        page.on("pageerror", lambda error: faults.append(error))
        page.on("console", lambda note: note.type == "error" and faults.append(note.text))
        page.on("request", lambda asked: asked.url.startswith(site) or faults.append(asked.url))
        await page.goto(at)
        await page.locator("[name=name]").fill(name)
        await page.keyboard.press("Tab")
        await page.keyboard.insert_text(PASSWORD)
        await page.keyboard.press("Enter")
        await page.locator("#menu").wait_for(state="attached")
        yield page
        await browser.close()
    assert faults == []


async def follow(page, name):
    await page.get_by_role("link", name=name).first.click()
    await page.wait_for_load_state()


async def press(page, name, then):
    await page.get_by_role("button", name=name, exact=True).first.click()
    await expect(page.locator("main")).to_contain_text(then)


async def test_an_administrator_teaches_with_one_key_a_mail(console, site):
    for subject in ("Lunch", "代開發票", SCRIPT):
        await console.receive(make_mail(Subject=subject))
    async with signed_in(site, ADMIN) as page:
        await follow(page, "Teach")
        asked = set()
        for key in "nsG":
            asked.add(await page.locator("main h2").inner_text())
            async with page.expect_navigation():
                await page.keyboard.press(key)
        await expect(page.locator("main")).to_contain_text("Nothing to ask")
    assert asked == {"Lunch", "代開發票", SCRIPT}
    status = await status_of(console.store, console.pipeline.site.settings)
    assert (status.spam, status.ham) == (1, 1)


async def test_an_administrator_finds_a_mail_sees_why_and_stops_it_happening_again(
    console, site, sink
):
    await console.receive(make_mail(Subject="Lunch"))
    await console.receive(make_mail(f"{GTUBE} pies", Subject="代開發票"), USER, OTHER, held="spam")
    await console.receive(make_mail(Subject="Scan"), held="virus")
    async with signed_in(site, ADMIN) as page:
        await expect(page.get_by_role("img", name="Mail over time")).to_be_visible()
        await follow(page, "History")
        await page.keyboard.press("/")
        await page.keyboard.insert_text("发票")
        await page.keyboard.press("Enter")
        await expect(page.locator("tbody tr")).to_have_count(1)
        await follow(page, "代開發票")
        await expect(page.locator("tbody")).to_contain_text("GTUBE")
        await press(page, "This is not spam", then="Learnt as good mail.")
        await press(page, "Allow sender", then="sender@example.net is allowed.")

        await follow(page, "Quarantine")
        await expect(page.get_by_role("button", name="Delete")).to_be_disabled()
        await page.get_by_label("Choose all").check()
        async with page.expect_event("dialog") as warning:
            await press(page, "Release", then="Released: 2.")
        assert "may be dangerous" in (await warning.value).message
        assert len(sink.to(USER)) == 2

        await follow(page, "Rules")
        await follow(page, "New rule")
        await page.get_by_label("Try it on a mail").fill("Please buy five gift cards today")
        await press(page, "Try", then="The rule fires on this mail.")
        await press(page, "Save", then="SITE_GIFT_CARDS is saved")
        await follow(page, "For logs")
        await follow(page, "guessing passwords")
        await page.get_by_label("Limit").fill("3")
        await page.get_by_label("Try it on a log").fill(Log().guess(4).text)
        await press(page, "Try", then="203.0.113.9")
        await press(page, "Save", then="> 3 in")

        await follow(page, "Quality")
        await follow(page, "What if")
        await page.get_by_label("Spam threshold").fill("99999")
        await press(page, "Replay", then="1 of 3")
        await follow(page, "Audit log")
        await expect(page.locator("tbody")).to_contain_text("SITE_GIFT_CARDS")


async def test_a_user_on_a_phone_follows_the_summary_and_makes_their_choices(console, site, sink):
    await console.receive(make_mail(html="<h1>Autumn offers</h1>", Subject="Offers"), held="spam")
    await console.receive(make_mail(Subject="Scan"), held="virus")
    card = b"BEGIN:VCARD\r\nEMAIL:friend@example.org\r\nEND:VCARD\r\n"
    async with signed_in(site, USER, "/quarantine", color_scheme="dark", **PHONE) as page:

        async def menu(name):
            await page.get_by_role("button", name="Menu").click()
            await follow(page, name)

        await follow(page, "Scan")
        await expect(page.get_by_role("button", name="Release")).to_have_count(0)
        await press(page, "Delete", then="Deleted: 1.")
        await follow(page, "Offers")
        await expect(page.frame_locator("iframe").locator("h1")).to_have_text("Autumn offers")
        assert sink.mails == []
        await press(page, "Release and learn", then="Nothing is held")

        await menu("Lists")
        file = {"name": "book.vcf", "mimeType": "text/vcard", "buffer": card}
        await page.get_by_label("Import an address book").set_input_files(file)
        await press(page, "Import", then="friend@example.org")

        await menu("Check a mail")
        dropped = await page.evaluate_handle(
            "t => { const d = new DataTransfer(); d.items.add(new File([t], 'a.eml')); return d }",
            make_mail(GTUBE).decode(),
        )
        await page.locator("textarea").dispatch_event("drop", {"dataTransfer": dropped})
        await expect(page.get_by_role("status")).to_contain_text("very likely spam")

        await menu("Preferences")
        await page.get_by_text("Give an exact score").click()
        await page.get_by_label("Spam threshold").fill("2.5")
        await page.get_by_label("Advertising").check()
        await page.get_by_label("Off:").check()
        await page.get_by_role("combobox", name="Language").select_option("zh_TW")
        await press(page, "Save", then="已儲存")

    profile = await profile_of(console.store, USER)
    assert (profile.threshold, profile.wanted_kinds, profile.personal_weight) == (
        2.5,
        ("advertising",),
        "off",
    )
    assert [mail.recipients for mail in sink.mails] == [[USER]]
    assert await quarantine.count(console.store) == 0
    assert await lists.table_of(console.store, USER) == {"friend@example.org": "allow"}


async def test_a_guest_uploads_a_log_in_chinese_and_without_script(site):
    log = {"name": "邮件.log", "mimeType": "text/plain", "buffer": bytes(Log().guess())}
    async with signed_in(site, GUEST, locale="zh-CN", java_script_enabled=False) as page:
        await expect(page.locator("#menu a")).to_have_text(["日志", GUEST])
        await page.locator("[type=file]").set_input_files(log)
        await press(page, "分析", then="203.0.113.9")
        await expect(page.locator("h1")).to_have_text("邮件.log")
        await page.get_by_role("button", name="退出登录").click()
        await expect(page.locator("h1")).to_have_text("登录")


async def test_script_in_mail_and_logs_stays_text_and_long_words_fit_a_phone(console, site):
    long = "W" * 150
    body = (
        f'--b\nContent-Type: text/html\n\n{SCRIPT}<img src="http://remote.example/a.gif">'
        f'<a href="http://remote.example/{long}">{SCRIPT.replace("<", "&lt;")}</a>\n'
        f'--b\nContent-Type: application/zip; name="{SCRIPT}{long}\u202efdp.exe"\n\nPK\n--b--'
    )
    raw = make_mail(
        body,
        Subject=f'"></title>{SCRIPT}{long}',
        From=f'"{SCRIPT}" <{long}@example.net>',
        Content_Type="multipart/mixed; boundary=b",
    )
    mail_id = await console.receive(
        raw, USER, f"{long}@example.com", held="banned", queue_id="A1B2C3D4E5"
    )
    log = Log().wait(86_400)
    log.deliver(log.queue("a@example.org", id="A1B2C3D4E5"), USER, reply=f"250 {SCRIPT}{long}")
    for number in range(12):
        log.refuse(f"{number}@example.com", reply=f"550 5.1.1 User unknown {SCRIPT}{long}")
    await upload(console.store, log)
    api, user = await console.api(ADMIN), await console.api(USER)
    name = SCRIPT.replace("/", "") + long  # A heading leaves out what stands before a slash.
    uploaded = await api.post("/api/logs", files={"files": (name, bytes(log.guess()))})
    await api.post("/api/account/tokens", json={"label": SCRIPT})
    await user.post(f"/api/messages/{mail_id}/label", json={"spam": True})

    showing_it = (
        *("/messages", f"/messages/{mail_id}", "/quarantine", f"/quarantine/{mail_id}"),
        *("/logs", uploaded.json()["location"], "/logs/anomalies", "/logs/trace?term=A1B2C3D4E5"),
        *("/quality/reports", "/audit", "/account"),
    )
    others = (
        "/overview",
        "/lists",
        "/rules",
        "/log-rules",
        "/quality",
        "/accounts",
        "/logs/blocks",
    )
    async with signed_in(site, ADMIN, **PHONE) as page:
        for path in (*showing_it, *others, f"/messages?subject=%22>{SCRIPT}"):
            await page.goto(path)
            text = await page.locator("main").text_content()
            assert path not in showing_it or "<img src=x onerror=alert(1)" in text, path
            assert "\u202e" not in text, path
            assert [await frame.locator(".injected").count() for frame in page.frames] in (
                [0],
                [0, 0],
            )
            assert await page.evaluate("document.documentElement.scrollWidth <= innerWidth"), path


async def test_a_domain_administrator_changes_their_policy_on_a_phone(console, site):
    async with signed_in(site, DOMAIN_ADMIN, "/policy", **PHONE) as page:
        await page.get_by_label("Sure spam threshold").fill("8")
        await page.get_by_label("Action for sure spam").select_option("quarantine")
        await press(page, "Save", then="Domain, console")
        assert await page.evaluate("document.documentElement.scrollWidth") <= 360
    changes = {"score.sure": 8, "actions.sure_spam": "quarantine"}
    assert console.pipeline.site.policies.changes == {THEIR_DOMAIN: changes}
