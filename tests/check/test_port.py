"""The check port of a real `serve`, with real spamc, rspamc and Exim."""

import asyncio
import http.client
import json
import re
import signal
import socket
import struct
import subprocess
import sys
import zlib
from contextlib import ExitStack, closing
from pathlib import Path
from textwrap import dedent

import pytest

from proxy.config import load_settings
from proxy.operations.doctor import check_port
from proxy.store import history_search
from proxy.store.database import open_store
from tests.support.config import make_settings
from tests.support.exim import through_exim
from tests.support.filter import GTUBE, OUTSIDER, running_filter
from tests.support.mails import make_mail
from tests.support.servers import free_port, need, open_folder, wait_until

MANUAL = Path(__file__).parents[2] / "docs" / "check-port.md"
MBOX_LINE = b"From sender@example.net Mon Mar  2 09:00:00 2026\n"
HAM, SPAM = make_mail(), make_mail(GTUBE)
BANNED = make_mail("MZ", Content_Type="application/x-foo; name=a.exe")
HUGE = make_mail(("x" * 70 + "\n") * 20_000)
STRICT = "user@strict.example"


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    port = free_port()
    with running_filter(
        tmp_path_factory.mktemp("check"),
        f"127.0.0.1:{free_port()}",
        check={"address": f"127.0.0.1:{port}", "learn": True},
        listen={"buffer_megabytes": 1, "recipients": 100, "networks": ["127.0.0.1"]},
        local_domains=["example.com", "strict.example"],
        relays=["192.0.2.25"],
        domains={"strict.example": {"actions": {"spam": "reject"}}},
    ) as running:
        running.where = port
        yield running


@pytest.fixture(scope="module")
def broken():
    """A server on a Unix socket, whose virus scanner is down."""
    with open_folder() as folder:
        path = folder / "check.sock"
        with socket.socket(socket.AF_UNIX) as stale:
            stale.bind(str(path))
        with running_filter(
            folder,
            f"127.0.0.1:{free_port()}",
            check={"address": str(path)},
            listen={"connections": 3},
            clamav={"address": str(folder / "no-clamd")},
        ) as running:
            running.where = str(path)
            yield running


def connect(server, source="127.0.0.1"):
    if isinstance(server.where, int):
        return socket.create_connection(("127.0.0.1", server.where), 120, (source, 0))
    connection = socket.socket(socket.AF_UNIX)
    connection.settimeout(120)
    connection.connect(server.where)
    return connection


def rest_of(connection):
    with connection.makefile("rb") as stream:
        return stream.read()


def ask(server, request, **options):
    with connect(server, **options) as connection:
        connection.sendall(request)
        connection.shutdown(socket.SHUT_WR)
        return rest_of(connection)


def spamc(server, raw, *options):
    is_port = isinstance(server.where, int)
    where = ["-d", "127.0.0.1", "-p", str(server.where)] if is_port else ["-U", server.where]
    command = [need("spamc", "spamc"), "-F", "/dev/null", "-x", "-s", "50000000", *where, *options]
    result = subprocess.run(command, input=raw, capture_output=True)
    return result.returncode, result.stdout


def checkv2(server, raw, to=("user@example.com",), chunked=False, **fields):
    with closing(http.client.HTTPConnection("localhost")) as client:
        client.sock = connect(server)
        client.putrequest("POST", "/checkv2")
        fields = {"IP": OUTSIDER, "From": "sender@example.net"} | fields
        for name, value in [*fields.items(), *(("Rcpt", each) for each in to)]:
            if value is not None:
                client.putheader(name, value)
        if chunked:
            client.putheader("Transfer-Encoding", "chunked")
            client.endheaders(iter(raw.splitlines(keepends=True)), encode_chunked=True)
        else:
            client.putheader("Content-Length", len(raw))
            client.endheaders(raw)
        response = client.getresponse()
        assert response.status == 200
        return json.load(response)


def logged(server, mail_id):
    (line,) = [each for each in server.events("mail") if each["id"] == mail_id]
    return line


def exim_recipe(server, variant=" variant=rspamd"):
    recipe = dedent(re.search(r"## Exim\n\n((?:    .*\n)+)", MANUAL.read_text())[1])
    where = f"127.0.0.1 {server.where}" if isinstance(server.where, int) else server.where
    return recipe.replace("127.0.0.1 10783 variant=rspamd", where + variant)


def test_spamc_checks_and_reports(server):
    assert spamc(server, b"", "-K")[0] == 0
    assert spamc(server, HAM, "-c")[0] == 0
    status, numbers = spamc(server, SPAM, "-c")
    assert status == 1 and float(numbers.split(b"/")[0]) > 1.6
    assert b"GTUBE" in spamc(server, SPAM, "-y")[1]
    assert b"verdict=spam" in spamc(server, SPAM, "-r")[1]
    assert b"verdict=ham" in spamc(server, HAM, "-R")[1]
    assert b"verdict" not in spamc(server, HAM, "-r")[1]


@pytest.mark.parametrize("options", [[], ["--headers"]])
@pytest.mark.parametrize("newline", [b"\n", b"\r\n"])
def test_spamc_gets_the_mail_back_with_our_fields(server, options, newline):
    raw = make_mail("会议\n.\n\nFrom here").replace(b"\r\n", newline)
    status, marked = spamc(server, MBOX_LINE + raw, *options)
    assert status == 0
    assert marked.startswith(MBOX_LINE + b"X-Spam-Flag: NO" + newline) and marked.endswith(raw)


def test_a_banned_file_is_spam_in_the_numbers_too(server):
    assert spamc(server, BANNED, "-c") == (1, b"1.6/1.6\n")


def test_a_mail_past_the_buffer_is_flagged_and_comes_back_whole(server):
    status, marked = spamc(server, HUGE)
    assert status == 0 and marked.startswith(b"X-Spam-Flag: YES") and b"LIMIT_EXCEEDED" in marked
    assert marked.partition(b"\r\n\r\n")[2] == HUGE.partition(b"\r\n\r\n")[2]
    assert "LIMIT_EXCEEDED" in checkv2(server, HUGE)["symbols"]


def test_spamc_teaches_only_for_a_local_user_and_only_if_allowed(server, broken):
    def examples():
        return json.loads(server.run("status", "--json", "--user", "a@example.com"))["spam"]

    assert spamc(server, HAM, "-L", "spam", "-u", "a@example.com")[0] == 0
    assert examples() == 1
    assert spamc(server, HAM, "-L", "forget", "-u", "a@example.com")[0] == 0
    assert examples() == 0
    assert spamc(server, HAM, "-L", "spam", "-u", "a@example.net")[0] == 74
    assert spamc(broken, HAM, "-L", "spam", "-u", "a@example.com")[0] == 74


def test_exim_with_the_manuals_recipe(server):
    recipe = exim_recipe(server)
    reply, header = through_exim(recipe, b"X-Spam-Flag: YES\r\n" + HAM)
    assert reply.startswith("250") and "  X-Spam-Flag" not in header
    line = server.events("mail")[-1]
    assert (line["client"], line["sender"]) == (OUTSIDER, "sender@example.net")
    assert reply.endswith(line["queue_id"]) and line["action"] == "deliver"
    reply, header = through_exim(recipe, BANNED)
    assert reply.startswith("250") and "  X-Spam-Flag: YES" in header
    assert through_exim(recipe, SPAM, [STRICT])[0].startswith("550")
    assert through_exim(recipe, SPAM, [STRICT, "user@example.com"])[0].startswith("250")


def test_exim_as_a_client_of_spamd(server):
    replies = [through_exim(exim_recipe(server, ""), raw)[0][:3] for raw in (HAM, SPAM)]
    assert replies == ["250", "550"]


def test_rspamc(server):
    command = [need("rspamc", "rspamd"), "-h", f"127.0.0.1:{server.where}", "-r", STRICT]
    result = subprocess.run(command, input=SPAM, capture_output=True)
    assert b"Action: reject" in result.stdout and b"GTUBE" in result.stdout, result


def test_checkv2_gives_the_action_the_symbols_and_the_fields(server):
    answer = checkv2(server, b"X-Spam-Flag: NO\n" + SPAM.replace(b"\r\n", b"\n"), chunked=True)
    assert answer["action"] == "add header" and answer["score"] >= answer["required_score"]
    assert any("GTUBE" in each["name"] and each["score"] > 0 for each in answer["symbols"].values())
    assert answer["milter"]["add_headers"]["X-Spam-Flag"] == "YES"
    assert answer["milter"]["remove_headers"] == {"X-Spam-Flag": 0}
    assert logged(server, answer["id"])["action"] == "tag"
    assert checkv2(server, HAM, to=())["action"] == "no action"


def test_mail_from_a_relay_is_not_refused(server):
    assert checkv2(server, SPAM, [STRICT])["action"] == "reject"
    assert checkv2(server, SPAM, [STRICT], IP="192.0.2.25")["action"] == "add header"


@pytest.mark.parametrize(
    "claims",
    [{"User": "boss@example.com"}, {"IP": None, "User": "boss"}, {"IP": "x"}, {"Ip": "127.0.0.1"}],
)
def test_no_claim_makes_a_mail_our_own_users(server, claims):
    raw = b"Received: from a ([127.0.0.1]) by mx.example.com; 2 Mar 2026 09:00 +0000\r\n" + SPAM
    answer = checkv2(server, raw, From="boss@example.com", **claims)
    assert answer["action"] == "add header" and logged(server, answer["id"])["own_user"] is False


def test_an_outsider_sees_no_verdict_on_our_users_mail(server):
    answer = checkv2(server, SPAM, ["friend@example.org"], IP="127.0.0.1")
    assert (answer["action"], answer["milter"]["add_headers"]) == ("no action", {})
    assert answer["score"] < answer["required_score"]


def test_a_failure_is_temporary_in_each_clients_terms(broken):
    assert ask(broken, b"CHECK SPAMC/1.5\r\n\r\n" + HAM).startswith(b"SPAMD/1.1 75 EX_TEMPFAIL ")
    assert spamc(broken, HAM) == (74, b"")
    assert checkv2(broken, HAM)["action"] == "soft reject"
    assert broken.events("mail")[-1]["status"] == 451
    for variant in ("", " variant=rspamd"):
        assert through_exim(exim_recipe(broken, variant), HAM)[0].startswith("451")
    result = subprocess.run(broken.command("filter"), input=HAM, capture_output=True)
    assert (result.returncode, result.stdout) == (75, b"")


def test_the_limits_of_smtp_apply(server, broken):
    many = [f"user{number}@example.com" for number in range(101)]
    assert "listen.recipients" in checkv2(server, HUGE, many)["messages"]["smtp_message"]
    stranger = ask(server, b"PING SPAMC/1.5\r\n\r\n", source="127.0.0.2")
    assert stranger.startswith(b"SPAMD/1.1 75 ") and b"listen.networks" in stranger
    bomb = b"CHECK SPAMC/1.5\r\nCompress: zlib\r\n\r\n" + zlib.compress(HUGE)
    assert ask(server, bomb).startswith(b"SPAMD/1.1 75 ")
    with ExitStack() as stack:
        for _ in range(3):
            stack.enter_context(connect(broken))
        assert "listen.connections" in checkv2(broken, HAM)["messages"]["smtp_message"]
    wait_until(lambda: b"PONG" in ask(broken, b"PING SPAMC/1.5\r\n\r\n"), "a free connection")


@pytest.mark.parametrize(
    ("request_", "start"),
    [
        (b"EHLO a\r\n", b"SPAMD/1.1 76 "),
        (b"CHECK SPAMC/1.5\r\nContent-length: 999\r\n\r\n" + HAM, b"SPAMD/1.1 76 "),
        (b"FILTER SPAMC/1.5\r\n\r\n" + HAM, b"SPAMD/1.1 76 "),
        (b"GET /ping HTTP/1.1\r\n\r\n", b"HTTP/1.1 200 "),
        (b"POST /learnham HTTP/1.1\r\nContent-Length: 1\r\n\r\nx", b"HTTP/1.1 404 "),
        (b"POST /checkv2 HTTP/1.1\r\nOrigin: null\r\nContent-Length: 1\r\n\r\nx", b"HTTP/1.1 400 "),
    ],
)
def test_other_requests(server, request_, start):
    assert ask(server, request_).startswith(start)


def test_filter_asks_the_server_and_gives_the_same_mail_as_alone(server):
    code = (
        "import sys; from proxy.cli.main import run; status = run(sys.argv[1:]); "
        "print(*sys.modules, file=sys.stderr); sys.exit(status)"
    )

    def filtered(config, raw):
        command = [sys.executable, "-c", code, "-c", config, "filter", "--user", "b@example.com"]
        result = subprocess.run(command, input=raw, capture_output=True, check=True)
        is_heavy = bool({b"typer", b"pydantic", b"asyncio"} & set(result.stderr.split()))
        return is_heavy, re.sub(rb"X-Checkspam-Id: .*\nReceived: .*\n( .*\n)*", b"", result.stdout)

    alone = server.folder / "alone.toml"
    alone.write_text(server.config.read_text().replace(str(server.where), str(free_port())))
    raw = MBOX_LINE + make_mail("代开发票", Subject="会议").replace(b"\r\n", b"\n") + b"no end \xe9"
    server.run("lists", "add", "block", "sender@example.net", "--user", "b@example.com")
    is_heavy, marked = filtered(server.config, raw)
    assert not is_heavy and marked.startswith(MBOX_LINE + b"X-Spam-Flag: YES\n")
    assert filtered(alone, raw) == (True, marked)
    # The server has no room for this one, so the command scans what it has already read.
    is_heavy, marked = filtered(server.config, HUGE)
    assert is_heavy and marked.endswith(HUGE[-100_000:]) and b"LIMIT_EXCEEDED" not in marked


def test_a_mail_with_recipients_is_in_the_history(server):
    mail_id = checkv2(server, SPAM, [STRICT])["id"]

    async def stored():
        async with open_store(load_settings(server.config)) as store:
            return await history_search.get(store, mail_id)

    entry = wait_until(lambda: asyncio.run(stored()), "the history")
    assert [(each.recipient, each.action) for each in entry.deliveries] == [(STRICT, "reject")]


def test_a_client_that_hangs_up_gives_its_room_back(server):
    raw = HUGE[:600_000]
    for sent in (raw[:-1], raw):
        with connect(server) as connection:
            connection.sendall(b"PROCESS SPAMC/1.5\r\nContent-length: 600000\r\n\r\n" + sent)
            connection.setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, struct.pack("ii", 1, 0))
    wait_until(lambda: spamc(server, raw)[1].endswith(raw[-1000:]), "room")
    assert all(line.startswith("{") for line in server.log_file.read_text().splitlines())


async def test_doctor_knows_the_port(server, broken, tmp_path):
    async def states(settings):
        return [check.state async for check in check_port.of_port(settings)]

    for each in (server, broken):
        assert await states(load_settings(each.config)) == ["ok"]
    assert await states(make_settings(tmp_path)) == []
    for port in (free_port(), server.port):
        settings = make_settings(tmp_path, check={"address": f"127.0.0.1:{port}"})
        assert await states(settings) == ["failed"]


def test_a_reload_drops_no_request(server):
    with connect(server) as connection:
        connection.sendall(b"POST /checkv2 HTTP/1.1\r\nExpect: 100-continue\r\n")
        connection.sendall(b"Content-Length: %d\r\n\r\n" % len(SPAM))
        assert connection.recv(100).startswith(b"HTTP/1.1 100 ")
        server.process.send_signal(signal.SIGHUP)
        wait_until(lambda: server.events("reloaded"), "the reload", 120)
        connection.sendall(SPAM)
        assert b'"add header"' in rest_of(connection)
    assert checkv2(server, HAM)["action"] == "no action"
    assert not server.events("internal error") and not server.events("bookkeeping failed")
