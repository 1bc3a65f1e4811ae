import asyncio

from proxy.store import audit, lists, quarantine
from proxy.training.status import status_of
from tests.support.console import ADMIN, GTUBE, OTHER, USER
from tests.support.filter import running_filter
from tests.support.mails import make_mail


async def test_what_the_filter_holds_a_user_releases_for_themselves_alone(console, sink, tmp_path):
    with running_filter(tmp_path, sink.address, actions={"spam": "quarantine"}) as running:
        await asyncio.to_thread(running.send, make_mail(GTUBE), to=[USER, OTHER])
    api = await console.api(USER)
    (mail,) = (await api.get("/api/quarantine")).json()["mails"]
    assert (await api.get(f"/api/messages/{mail['id']}")).json()["held"]

    answer = await api.post("/api/quarantine/release", json={"ids": [mail["id"]], "learn": True})

    assert (answer.json()["message"], answer.json()["problems"]) == ("Released: 1.", [])
    assert [sent.recipients for sent in sink.mails] == [[USER]]
    assert (await quarantine.get(console.store, mail["id"])).recipients == [OTHER]
    settings = console.pipeline.site.settings
    assert [(await status_of(console.store, settings, who)).ham for who in (USER, None)] == [1, 0]


async def test_only_an_administrator_releases_dangerous_mail(console, sink):
    outcomes = ("virus", "banned", "limit", "spam")
    ids = [await console.receive(make_mail(Subject=each), held=each) for each in outcomes]
    user, admin = await console.api(USER), await console.api(ADMIN)

    done = (await user.post("/api/quarantine/release", json={"ids": ids, "learn": True})).json()
    assert [sent.message["Subject"] for sent in sink.mails] == ["spam"]
    assert done["problems"][0] == "“virus”: Only an administrator can release this mail."
    assert (await status_of(console.store, console.pipeline.site.settings, USER)).ham == 1

    done = (await admin.post("/api/quarantine/release", json={"ids": ids})).json()
    assert (done["message"], done["problems"]) == (
        "Released: 3.",
        [f"{ids[3]} is not in quarantine."],
    )
    assert f"failed={ids[3]}" in (await audit.search(console.store))[0].detail


async def test_mail_stays_held_while_the_next_hop_is_down(console, sink):
    ids = [await console.receive(make_mail(), held="spam") for _ in range(2)]
    sink.answers["CONNECT"] = "421 4.3.2 Closed"
    answer = await (await console.api(USER)).post("/api/quarantine/release", json={"ids": ids})
    assert (answer.status_code, "Closed" in answer.text) == (503, True)
    assert (
        "Closed" in (await (await console.browser(USER)).post("/quarantine/release", ids=ids)).text
    )
    assert await quarantine.count(console.store) == 2


async def test_blocking_and_deleting_many(console):
    authors = ("a@example.org", "b@example.org")
    ids = [await console.receive(make_mail(From=a), USER, OTHER, held="spam") for a in authors]
    api = await console.api(USER)
    await api.post("/api/quarantine/block", json={"ids": ids})
    await api.post("/api/quarantine/delete", json={"ids": ids})
    assert await lists.table_of(console.store, USER) == dict.fromkeys(authors, "block")
    assert [mail.recipients for mail in await quarantine.search(console.store)] == [[OTHER]] * 2
    assert (await api.post("/api/quarantine/delete", json={})).status_code == 400


async def test_the_preview_is_sandboxed_and_the_download_is_no_page(console):
    raw = make_mail(html="<p>Hello</p>", Subject="x").replace(b": x", b": \x81\xff\0 broken")
    mail_id = await console.receive(
        raw, "user+\udcff@example.com", held="spam", sender="\udcfe@a.example"
    )
    browser, api = await console.browser(ADMIN), await console.api(ADMIN)
    frame = await browser.get(f"/quarantine/{mail_id}/html")
    assert frame.headers["Content-Security-Policy"].startswith("sandbox; default-src 'none'")
    download = await browser.get(f"/quarantine/{mail_id}/raw")
    assert (download.content, download.headers["Content-Type"]) == (raw, "application/octet-stream")
    for path in ("/quarantine", f"/quarantine/{mail_id}", "/messages", f"/messages/{mail_id}"):
        assert "broken" in (await browser.get(path)).text
        assert "broken" in str((await api.get(f"/api{path}")).json())


async def test_the_history_tells_what_became_of_each_held_copy(make_console, store_url):
    console, third = await make_console(store={"url": store_url}), "third@example.com"
    mail_id = await console.receive(make_mail(), "User@example.com", OTHER, third, held="spam")
    user, admin = await console.browser(USER), await console.api(ADMIN)
    assert "Sent to quarantine" in (await user.get("/messages")).text

    await user.post("/quarantine/release", ids=mail_id)
    await admin.post("/api/quarantine/delete", json={"ids": [mail_id], "recipients": [OTHER]})

    copies = (await admin.get(f"/api/messages/{mail_id}")).json()["message"]["deliveries"]
    statuses = {copy["recipient"]: copy["action"] for copy in copies}
    assert statuses == {USER: "release", OTHER: "delete", third: "quarantine"}
    assert "Released from quarantine" in (await user.get("/messages")).text
