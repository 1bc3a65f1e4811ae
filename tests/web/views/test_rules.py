import asyncio

from tests.support.console import ADMIN
from tests.support.mails import make_mail

RULE = "[[rule]]\ncode = 'SITE_PIES'\nsentence = 'It sells pies.'\npattern = '馅饼|pies'\n"


async def test_a_rule_is_tried_on_text_source_or_file_without_being_saved(console):
    api = await console.api(ADMIN)

    async def codes(files=None, **fields):
        answer = await api.post("/api/rules/try", data={"rule": RULE} | fields, files=files)
        return [finding["code"] for finding in answer.json()["findings"]]

    assert await codes(mail="便宜的餡餅") == ["SITE_PIES"]
    assert await codes(mail=make_mail("Fresh pies").decode()) == ["SITE_PIES"]
    assert await codes({"file": ("a.eml", make_mail("Fresh pies"))}) == ["SITE_PIES"]
    assert await codes(mail="Fresh bread") == []
    assert (await api.get("/api/rules?text=SITE_PIES")).json()["rules"] == []


async def test_a_change_reaches_a_judge_that_is_running(console):
    api = await console.api(ADMIN)

    async def until(fires):
        while fires != (
            "SITE_PIES" in (await console.pipeline.scan(make_mail("pies"))).overall.codes
        ):
            await asyncio.sleep(0.1)

    await api.post("/api/rules", json={"rule": RULE})
    await until(fires=True)
    assert "馅饼|pies" in (await api.get("/api/rules/edit?code=site_pies")).json()["rule"]
    await api.post("/api/rules/switch", json={"code": "SITE_PIES", "enabled": False})
    await until(fires=False)
    await api.post("/api/rules/remove", json={"code": "SITE_PIES"})
    assert (await api.get("/api/rules/edit?code=SITE_PIES")).status_code == 404


async def test_a_bad_rule_comes_back_with_its_line_and_its_text(console):
    broken = RULE.replace("馅饼|pies", "(pies")
    page = await (await console.browser(ADMIN)).post("/rules", back="/rules/edit", rule=broken)
    assert "line 4: bad pattern" in page.text
    assert "It sells pies." in page.text


async def test_the_form_makes_a_rule_and_keeps_the_keys_that_it_does_not_show(console):
    browser, api = await console.browser(ADMIN), await console.api(ADMIN)
    fields = {"code": "site_mailer", "sentence": "It's a bulk mailer.", "where": "header"}
    fields |= {"header": "X-Mailer:", "hits": "2", "at_least": "1", "unless": ""}
    before = "[[rule]]\ncode = 'SITE_MAILER'\nsentence = 'S'\npattern = 'old'\nkind = 'fraud'\n"
    refused = await browser.post("/rules", back="/rules/edit", patterns="bulk(", **fields)
    assert "bad pattern" in refused.text and ", line " not in refused.text
    assert "bulk(</textarea>" in refused.text

    await browser.post("/rules", rule=before, patterns="bulk\\d\r\n\r\n群發", **fields)
    saved = (await api.get("/api/rules/edit", params={"code": "SITE_MAILER"})).json()
    assert "where = 'header:x-mailer'" in saved["rule"] and "kind = 'fraud'" in saved["rule"]
    assert (
        saved["fields"].items() >= {"patterns": "bulk\\d\n群发", "hits": 2, "at_least": 1}.items()
    )
    as_toml = await browser.get("/rules/edit", code="SITE_MAILER", as_toml="true")
    assert '<textarea name="rule"' in as_toml.text
