import re

import pytest

from proxy.delivery.next_hop import NextHopUnavailable
from proxy.i18n.phrases import say
from proxy.web.refusals import explain
from tests.support.console import ADMIN

ENGLISH = re.compile(r"\b(?:is|not|the|should|has|needs|mean)\b")
RULE = {"code": "SHOPS", "sentence": "A shop wrote."}


@pytest.mark.parametrize(
    ("path", "request_"),
    [
        ("lists", {"json": {"list": "allow", "entries": ["news-*@example.net"]}}),
        ("lists", {"json": {"list": "allow", "entries": ["com.cn"]}}),
        ("lists/import", {"files": {"file": ("a.txt", b"1 2 3")}}),
        ("check", {"files": {"file": ("a.pdf", b"%PDF-1.4")}}),
        ("logs", {"files": {"files": ("a.log", b"1 2 3")}}),
        ("logs/blocks/remove", {"json": {"address": "192.0.2.1"}}),
        ("log-rules", {"json": RULE}),
        ("log-rules", {"json": RULE | {"limit": "x", "factor": "y"}}),
        ("rules", {"json": {"rule": "[[rule]]\npatern = 'x'"}}),
        ("preferences", {"json": {"user": ADMIN, "threshold": -1}}),
        ("accounts/remove", {"json": {"name": "x"}}),
    ],
)
async def test_an_error_from_a_lower_layer_is_in_the_readers_language(console, path, request_):
    api = await console.api(ADMIN)
    for language, is_english in (("en", True), ("zh-TW", False)):
        answer = await api.post(f"/api/{path}", headers={"Accept-Language": language}, **request_)
        assert answer.status_code == 400
        assert bool(ENGLISH.search(answer.json()["error"])) is is_english


async def test_a_page_shows_it_so_too(console):
    browser = await console.browser(ADMIN, Accept_Language="zh-CN")
    assert "不是地址、域名或网段" in (await browser.post("/lists", list="block", entries="?")).text


def test_an_outage_is_told_plainly_and_keeps_its_cause():
    status, sentence = explain(NextHopUnavailable("421 busy"))
    assert (status, say("zh_CN", sentence)) == (
        503,
        "所需的服务器暂时不可用，请稍后再试。（421 busy）",
    )
