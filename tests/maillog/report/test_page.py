import csv
import io

import pytest
from playwright.async_api import async_playwright

from proxy.maillog.report.page import render_page
from proxy.maillog.report.spreadsheet import render_csv
from tests.support.maillog import Log, report_of
from tests.support.servers import need

HOSTILE = '"<script>document.title=1</script><img src=x>"@example.org'


@pytest.fixture
async def report():
    log = Log().guess().refuse("nobody@example.com")
    for sender in (HOSTILE, "=cmd|calc", "张三@example.org"):
        log.wait(3_600).mail(sender, size=30 << 20)
    return await report_of(log)


async def test_the_page_stands_alone_and_shows_log_text_as_text(report):
    chromium = need("chromium", "chromium")
    async with async_playwright() as playwright:
        browser = await playwright.chromium.launch(executable_path=chromium)
        page = await browser.new_page(viewport={"width": 360, "height": 800})
        await page.set_content(render_page(report))
        assert await page.locator("script, img, link, [src], [href]").count() == 0
        assert HOSTILE in await page.inner_text("main")
        assert await page.locator(".chart span.received").count() == 3
        assert (await page.locator(".chart span").first.bounding_box())["height"] > 50
        assert await page.evaluate("document.documentElement.scrollWidth") <= 360
        await browser.close()


@pytest.mark.parametrize(("language", "text"), [("zh_CN", "猜测密码"), ("zh_TW", "猜測密碼")])
def test_the_page_is_translated(report, language, text):
    assert text in render_page(report, language)


async def test_an_empty_report_has_a_page():
    assert "No anomaly was found" in render_page(await report_of(""))


def test_the_csv_holds_no_formula(report):
    rows = list(csv.DictReader(io.StringIO(render_csv(report).decode("utf-8-sig"))))
    assert {"'=cmd|calc", "张三@example.org"} <= {row["name"] for row in rows}
    assert [(row["name"], row["count"]) for row in rows[:1]] == [("received", "3")]
    assert not any(cell.startswith(tuple("=+-@")) for row in rows for cell in row.values())
