from playwright.async_api import async_playwright

from tests.support.forwards import HTML, question
from tests.support.mails import make_mail
from tests.support.servers import need


async def test_a_long_chinese_subject_keeps_its_lines_within_76_characters(desk):
    subject = "请尽快确认您的订单" * 10
    await desk.ask(question("这是真的吗", attach=[make_mail(Subject=subject)]))
    (reply,) = desk.sink.mails
    assert max(len(line) for line in reply.raw.split(b"\r\n") if b"=?" in line) <= 76
    assert reply.message["Subject"] == f"Auto: 未发现明显问题 - {subject}"


async def test_the_reply_fits_a_small_phone_and_fetches_nothing(desk):
    chromium = need("chromium", "chromium")
    wide = make_mail(
        html=HTML + '<img src="cid:x">', Subject="W" * 200, From=f"{'w' * 60}@a.example"
    )
    async with async_playwright() as playwright:
        browser = await playwright.chromium.launch(executable_path=chromium)
        page = await browser.new_page(viewport={"width": 320, "height": 600}, offline=True)
        requests = []
        page.on("request", lambda request: requests.append(request.url))
        for note in ("Is this real?", "这是真的吗", "這是真的嗎"):
            await desk.ask(question(note, attach=[wide]))
            await page.set_content(desk.part("html"))
            assert await page.evaluate("document.documentElement.scrollWidth") == 320
            assert await page.locator("h1").is_visible()
        await browser.close()
    assert requests == []
