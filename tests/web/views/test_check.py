from proxy.store.history_search import HistoryQuery, search
from tests.support.console import GTUBE, USER
from tests.support.mails import make_mail


async def test_a_pasted_or_dropped_mail_is_explained_and_not_kept(console):
    api, raw = await console.api(USER), make_mail(GTUBE)
    for body in (
        {"data": {"mail": raw.decode()}},
        {"data": {"mail": GTUBE}},
        {"files": {"file": raw}},
    ):
        (mail,) = (await api.post("/api/check", **body)).json()["mails"]
        assert (mail["assessment"]["verdict"], mail["reasons"][0]["code"]) == ("spam", "GTUBE")
    assert await search(console.store, HistoryQuery()) == []


async def test_what_is_no_mail_gets_the_reason(console):
    browser = await console.browser(USER)
    assert "Paste a mail, or choose a file." in (await browser.post("/check", mail=" ")).text
    page = await browser.post("/check", {"file": ("print.pdf", b"%PDF-1.7")})
    assert "print.pdf is not a mail but a PDF" in page.text
