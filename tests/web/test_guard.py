from proxy.store import history_search
from proxy.store.database import StoreUnavailable
from proxy.web.app import VIEWS
from tests.support.console import ADMIN, GUEST


async def test_every_answer_carries_the_strict_policy(console):
    browser = await console.browser(ADMIN)
    for path in ("/overview", "/nothing", "/api/messages", "/static/console.css"):
        headers = (await browser.get(path)).headers
        assert headers["Content-Security-Policy"].startswith("default-src 'none'; ")
        assert "unsafe" not in headers["Content-Security-Policy"]
        assert headers["X-Content-Type-Options"] == "nosniff"
        assert headers["Cache-Control"] == ("no-cache" if "static" in path else "no-store")


async def test_an_upload_is_read_no_further_than_its_limit(make_console):
    console = await make_console(web={"upload_megabytes": 0.1})
    kilobytes_read = 0

    async def endless():
        nonlocal kilobytes_read
        yield b'--b\r\nContent-Disposition: form-data; name="files"; filename="a.log"\r\n\r\n'
        while True:
            kilobytes_read += 1
            yield b"x" * 1024

    multipart = {"Content-Type": "multipart/form-data; boundary=b"}
    for http, status, most in (
        (await console.http(), 401, 9),
        (await console.api(GUEST), 413, 104),
    ):
        kilobytes_read = 0
        answer = await http.post("/api/logs", content=endless(), headers=multipart)
        assert (answer.status_code, kilobytes_read <= most) == (status, True)

    page = await (await console.browser(GUEST)).post("/logs", {"files": b"x" * 200_000})
    assert (page.status_code, "larger than this console accepts" in page.text) == (413, True)


async def test_an_outage_is_named_and_a_bug_gives_nothing_away(console, monkeypatch):
    api, browser = await console.api(ADMIN), await console.browser(ADMIN)
    for error, status, shown in (
        (StoreUnavailable("the store is locked"), 503, True),
        (ValueError("a mail's text"), 500, False),
    ):

        async def fail(*_, error=error):
            raise error

        monkeypatch.setattr(history_search, "search", fail)
        for answer in (await api.get("/api/messages"), await browser.get("/messages")):
            assert (answer.status_code, str(error)[-6:] in answer.text) == (status, shown)


async def test_bad_input_gets_a_message_that_names_it(make_console, store_url):
    api = await (await make_console(store={"url": store_url})).api(ADMIN)
    for query in ("verdict=junk", "since=yesterday", "code=%00", f"before={2**64}", "subjekt=a"):
        answer = await api.get(f"/api/messages?{query}")
        assert answer.status_code == 400
        assert answer.json()["error"].startswith(query.partition("=")[0] + ": ")
    for path in ("messages", "quarantine", "logs/reports"):
        for odd_id in ("%00", "%ff", "发票", "a" * 5000):
            assert (await api.get(f"/api/{path}/{odd_id}")).status_code == 404
    for body in (b"{", b"[]", b'{"list": "allow", "entries": ["\\ud800"]}', b"\xff"):
        headers = {"Content-Type": "application/json"}
        assert (await api.post("/api/lists", content=body, headers=headers)).status_code == 400


async def test_the_description_has_every_route_with_its_types(console):
    description = (await (await console.http()).get("/api/openapi.json")).json()
    for route in (route for routes in VIEWS.values() for route in routes):
        operation = description["paths"]["/api" + route.path][route.method.lower()]
        assert operation["security"] == [{"HTTPBearer": []}]
        assert "422" not in operation["responses"]
        if route.template or route.method == "POST":
            assert "$ref" in operation["responses"]["200"]["content"]["application/json"]["schema"]
    assert {"verdict", "score", "subject"} < set(
        description["components"]["schemas"]["HistoryEntry"]["properties"]
    )


async def test_a_script_is_told_what_is_wrong_with_its_request(console):
    api = await console.api(ADMIN)
    as_form = await api.post("/api/lists", data={"list": "block", "entries": "example.org"})
    as_json = await api.post("/api/check", json={"mail": "Hello"})
    misspelt = await api.get("/api/messages?subjekt=a")
    assert "Content-Type: application/json" in as_form.json()["error"]
    assert "multipart/form-data" in as_json.json()["error"]
    assert misspelt.json() == {"error": "subjekt: there is no such field"}
