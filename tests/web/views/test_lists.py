from proxy.store import audit, lists
from tests.support.console import ADMIN, USER


async def test_entries_are_added_moved_and_removed_with_an_audit_trail(console):
    browser = await console.browser(ADMIN)
    await browser.post(
        "/lists", list="allow", entries="A@example.org\r\n\r\nexample.net，192.0.2.0/24"
    )
    page = await browser.post("/lists", list="block", entries="example.net")
    assert "Moved from the other list: 1." in page.text
    await browser.post("/lists/remove", list="allow", entries="192.0.2.0/24")
    await browser.post("/lists", list="allow", entries="b@example.org", user=USER)

    assert await lists.table_of(console.store, "") == {
        "a@example.org": "allow",
        "example.net": "block",
    }
    assert await lists.table_of(console.store, USER) == {"b@example.org": "allow"}
    last = (await audit.search(console.store))[0]
    assert (last.actor, last.client, last.action) == (ADMIN, "192.0.2.1", "Added to a list")
    assert last.detail == f"user={USER} entries=b@example.org list=allow"


async def test_a_bad_entry_adds_nothing_and_keeps_what_was_typed(console):
    browser = await console.browser(USER)
    page = await browser.post(
        "/lists", back="/lists", list="allow", entries="a@example.org\nwhat is this"
    )
    assert 'role="alert"' in page.text
    assert ">a@example.org\nwhat is this</textarea>" in page.text
    assert await lists.show(console.store, None, USER) == []
    assert 'role="alert"' not in (await browser.get("/lists")).text


async def test_an_address_book_in_gbk_is_imported_and_paged(console):
    rows = "".join(f"同事{number},person{number}@example.org\r\n" for number in range(60))
    book = ("通讯录.csv", f"姓名,电子邮件地址\r\n{rows}".encode("gbk"))
    api = await console.api(USER)
    assert (await api.post("/api/lists/import", files={"file": book})).json()[
        "message"
    ] == "Added: 60."
    first = (await api.get("/api/lists")).json()
    second = (await api.get(f"/api/lists?offset={first['next']}")).json()
    assert (len(first["entries"]), len(second["entries"]), second["next"]) == (50, 10, None)
    assert len((await api.get("/api/lists?text=Person59")).json()["entries"]) == 1


async def test_an_import_says_when_it_allows_free_mail(console):
    api = await console.api(USER)
    table = ("access", b"gmail.com OK\nspam.example 550 Go away\n")
    answer = await api.post("/api/lists/import", files={"file": table})
    assert "allows everyone at gmail.com" in answer.text and "line 2" in answer.text
    assert await lists.table_of(console.store, USER) == {"gmail.com": "allow"}


async def test_a_bad_entry_removes_nothing(console):
    api = await console.api(USER)
    await api.post("/api/lists", json={"list": "block", "entries": ["example.org"]})
    change = {"list": "block", "entries": ["example.org", "what is this"]}
    assert (await api.post("/api/lists/remove", json=change)).status_code == 400
    assert await lists.table_of(console.store, USER) == {"example.org": "block"}


async def test_too_many_entries_are_refused_before_the_store_reads_them(console, monkeypatch):
    monkeypatch.setattr(lists, "MAX_USER_ENTRIES", 1)
    api, entries = await console.api(ADMIN), "a@example.org\nb@example.org"
    for answer in (
        await api.post("/api/lists", json={"list": "block", "entries": [entries]}),
        await api.post("/api/lists/import", files={"file": ("a.txt", entries)}),
    ):
        assert "at once" in answer.json()["error"]
    assert await lists.show(console.store) == []
