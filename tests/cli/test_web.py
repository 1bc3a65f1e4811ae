import socket
import subprocess
import sys

import httpx

from tests.support.config import write_config
from tests.support.servers import free_port, listening, running, wait_until


def test_the_console_serves_behind_a_proxy_and_stops_cleanly(cli, tmp_path):
    cli("accounts", "add", "admin", "--role", "admin", stdin=b"long enough")
    token, port = cli("accounts", "token", "admin").text.strip(), free_port()
    config = write_config(tmp_path, web={"address": f"127.0.0.1:{port}"})
    headers = {
        "Authorization": f"Bearer {token}",
        "X-Forwarded-For": "203.0.113.1, 192.0.2.9",
        "X-Forwarded-Proto": "https",
    }
    with (
        running(
            [sys.executable, "-m", "proxy", "-c", config, "web"], stderr=subprocess.PIPE
        ) as web,
        httpx.Client(
            base_url=f"http://127.0.0.1:{port}", headers=headers, timeout=120, trust_env=False
        ) as http,
    ):
        wait_until(lambda: listening(port), "the console")
        assert http.get("/api/messages").json() == {"messages": [], "next": None}
        assert http.get("/sign-in").headers["Set-Cookie"].endswith("; Secure")
        http.post("/api/lists", json={"list": "block", "entries": ["example.org"]})
        assert http.get("/api/audit").json()["changes"][0]["client"] == "192.0.2.9"
        web.terminate()
        assert (web.wait(60), b"error" in web.stderr.read().lower()) == (0, False)


def test_a_taken_port_is_named(cli, monkeypatch):
    monkeypatch.setattr("proxy.cli.web.configure_logging", lambda: None)
    with socket.create_server(("127.0.0.1", 0)) as taken:
        result = cli("web", web={"address": f"127.0.0.1:{taken.getsockname()[1]}"})
    assert (result.status, "cannot listen on web.address" in result.errors) == (2, True)
