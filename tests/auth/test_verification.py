import asyncio
from ipaddress import ip_address

import pytest

from proxy.clients.probe import is_public
from proxy.store import verifications
from proxy.verification import Verifier
from tests.support.arrivals import arriving, only
from tests.support.config import make_settings
from tests.support.mails import make_mail
from tests.support.servers import free_port

DESK = "desk@example.net"
OTHER_REFUSALS = (
    "550 Reverse DNS lookup failed for your host",
    "550 SPF check failed",
    "550 Administrative prohibition",
    "550 Access denied - Invalid HELO name",
    "550 Mailbox is full",
    "550 Must issue a STARTTLS command first",
    "550 5.1.1 <probe@example.com>: Sender address rejected: User unknown",
    "550 5.2.1 This user gets too much mail",
    "554 5.7.25 Client host rejected: cannot find your hostname",
    "553 No",
)
NO_SUCH_USER = (
    "550 <spam.client@example.net>: Recipient not found",
    "550 Unrouteable address",
    "550 5.2.1 This account is disabled",
    "553 That mailbox doesn't exist",
)


class MailHost:
    """Answers each line by the first of `replies` that begins it; None is silence."""

    def __init__(self):
        self.heard = []
        self.replies = {f"RCPT TO:<{DESK}>": "250 Ok", "RCPT": "550 5.1.1 User unknown"}

    async def talk(self, reader, writer):
        writer.write(b"220 mx.example.net\r\n")
        while line := (await reader.readline()).decode().strip():
            self.heard.append(line)
            reply = next(
                (r for start, r in self.replies.items() if line.startswith(start)), "250 Ok"
            )
            writer.write(f"{reply}\r\n".encode() if reply else b"")
        writer.close()


@pytest.fixture
async def host(dns):
    dns.add("example.net", "MX", "10 mx.example.net")
    dns.add("mx.example.net", "A", "127.0.0.1")
    host = MailHost()
    async with await asyncio.start_server(host.talk, "127.0.0.1", 0) as server:
        host.settings = {"probe": True, "allow_private": True}
        host.settings["port"] = server.sockets[0].getsockname()[1]
        yield host


@pytest.fixture
def verify(tmp_path, store, resolver, host):
    async def run(address=DESK, **changes):
        settings = make_settings(tmp_path, verify=host.settings | changes)
        result = await Verifier(settings, store, resolver).verify(address)
        return f"{result.status} {result.step}"

    return run


@pytest.mark.parametrize(
    "address",
    [
        "desk",
        "@example.net",
        "a..b@example.net",
        "a@example",
        "a@-x.example",
        "a>\r\nDATA@example.net",
    ],
)
async def test_bad_syntax_asks_nobody(verify, dns, address):
    assert await verify(address) == "invalid syntax"
    assert not dns.questions


async def test_mail_host(verify, dns):
    dns.add("null.example", "MX", "0 ")
    dns.add("null.example", "A", "127.0.0.1")
    dns.add("bare.example", "A", "127.0.0.1")
    dns.fail("broken.example")
    assert await verify("a@null.example") == await verify("a@absent.example") == "invalid mail host"
    assert await verify("a@broken.example") == "unknown mail host"
    assert await verify("a@bare.example") == "invalid RCPT"


@pytest.mark.parametrize(
    ("replies", "outcome"),
    [
        ({}, "valid RCPT"),
        ({"RCPT": "250 Ok"}, "unknown RCPT"),
        ({"RCPT": "550 No such user"}, "invalid RCPT"),
        ({"RCPT": "550 5.1.1 Unknown in relay recipient table"}, "invalid RCPT"),
        ({"RCPT": "450 4.2.0 Greylisted"}, "unknown RCPT"),
        ({"RCPT": "554 5.7.1 Access denied"}, "unknown RCPT"),
        ({"RCPT": "550 Your host is listed"}, "unknown RCPT"),
        ({"RCPT": "552 5.2.2 Full"}, "unknown RCPT"),
        ({"MAIL": "550 No"}, "unknown RCPT"),
        ({"EHLO": "502 What?"}, "valid RCPT"),
        ({"EHLO": "550 No", "HELO": "550 No"}, "unknown HELO"),
        ({"EHLO": "504 5.5.2 Need a full name", "HELO": "504 No"}, "unknown HELO"),
        (dict.fromkeys(("EHLO", "HELO"), "521 This host does not accept mail"), "invalid HELO"),
        *(({"RCPT": reply}, "unknown RCPT") for reply in OTHER_REFUSALS),
        *(({"RCPT": reply}, "invalid RCPT") for reply in NO_SUCH_USER),
        ({"EHLO": "421 Busy"}, "unknown HELO"),
    ],
)
async def test_hosts_word(verify, host, replies, outcome):
    host.replies = replies | {
        k: v for k, v in host.replies.items() if not k.startswith(tuple(replies))
    }
    assert await verify() == outcome
    assert "DATA" not in host.heard


async def test_closed_or_silent_host_is_unknown(verify, host):
    assert await verify(port=free_port()) == "unknown connection"
    host.replies = {"EHLO": None}
    assert await verify("b@example.net", timeout=0.2) == "unknown connection"


async def test_no_probe_unless_the_operator_allows_it(verify, host):
    assert await verify(probe=False) == "unknown mail host"
    assert await verify(allow_private=False) == "unknown connection"
    assert not host.heard
    assert await verify() == "valid RCPT"


def test_private_addresses_in_every_dress():
    private = "10.0.0.1 100.64.0.1 169.254.0.1 0.0.0.0 224.0.0.1 ::1 fe80::1 fd00::1"
    dressed = "::ffff:127.0.0.1 ::127.0.0.1 64:ff9b::7f00:1 2002:7f00:1::"
    assert not any(is_public(ip_address(text)) for text in f"{private} {dressed}".split())
    assert is_public(ip_address("93.184.216.34"))


async def test_probes_are_limited_and_stored_results_are_free(verify, host):
    assert [await verify(probes_per_domain=1) for _ in range(2)] == ["valid RCPT"] * 2
    assert await verify("b@example.net", probes_per_domain=1) == "unknown connection"
    assert await verify("b@example.net", probes_per_hour=1) == "unknown connection"
    assert host.heard.count("QUIT") == 1


async def test_sender_is_verified_after_its_mail_has_gone(make_pipeline, dns, host, store):
    verify = host.settings | {"senders": True}
    pipeline = await make_pipeline(dns=dns.settings, verify=verify, stages=only("auth"))
    await pipeline.scan(make_mail(), arriving("scanned@example.net"))
    await pipeline.scan(make_mail(), arriving("gone@example.net"), live=True)
    assert not host.heard
    async with asyncio.timeout(30):
        while not (invalid := await verifications.invalid_addresses(store, 0)):
            await asyncio.sleep(0.02)
    assert list(invalid) == ["gone@example.net"]


async def test_command(cli, dns):
    result = cli("verify", "--json", "-", stdin=b"desk\n\n<a@absent.example>\n", dns=dns.settings)
    assert [record["step"] for record in result.records] == ["syntax", "mail host"]
    assert cli("verify", DESK).text == f"{DESK}: unknown (mail host: dns.enabled is off)\n"
