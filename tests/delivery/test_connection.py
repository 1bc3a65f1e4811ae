import asyncio
import time

import pytest
from aiosmtplib import SMTPServerDisconnected

from proxy.delivery.connection import Connection
from proxy.mail.wire import Content
from proxy.reply import Reply
from proxy.settings.section import HostPort
from tests.support.nexthop import HANG, next_hop_sink

TIMEOUT = 0.5


@pytest.fixture
async def ends():
    """A connection that has greeted, and the next hop at its other end."""
    with next_hop_sink() as sink:
        connection = Connection(HostPort.parse(sink.address), "filter.example.com", TIMEOUT)
        await connection.greet()
        yield connection, sink
        connection.abort()


async def begin(connection, recipient="b@example.com"):
    for command in ("MAIL FROM:<>", f"RCPT TO:<{recipient}>"):
        assert (await connection.ask(command)).accepted
    assert (await connection.ask("DATA")).code == 354


async def test_a_reply_of_many_lines_or_in_utf8_is_read_whole(ends):
    connection, sink = ends
    sink.answers["NOOP"] = "550-a\r\n550 李"
    assert await connection.ask("NOOP") == Reply(550, "a\n李") and connection.is_quiet


async def test_the_final_dot_has_more_time_and_the_next_command_has_not(ends):
    connection, sink = ends

    class Slow(list):
        def append(self, mail):
            time.sleep(1.2 * TIMEOUT)

    sink.mails = Slow()
    await begin(connection)
    assert (await connection.transmit(Content(b"text\r\n"))).accepted
    sink.answers["NOOP"] = HANG
    with pytest.raises(TimeoutError):
        await asyncio.wait_for(connection.ask("NOOP"), 60)


async def test_a_421_ends_the_dialogue(ends):
    connection, sink = ends
    sink.answers["NOOP"] = "421 4.3.2 Closing"
    with pytest.raises(SMTPServerDisconnected, match="it said 421"):
        await connection.ask("NOOP")


async def test_a_stray_reply_is_never_taken_for_the_next_commands(ends):
    connection, sink = ends
    sink.answers["NOOP"] = "250 Ok\r\n550 Stray"
    await connection.ask("NOOP")
    with pytest.raises(SMTPServerDisconnected, match="out of turn"):
        await connection.ask("MAIL FROM:<>")


async def test_control_characters_and_a_large_mail_go_on_byte_for_byte(ends):
    connection, sink = ends
    address, body = '"a\t\x01\udcff"@example.com', (b"." + b"x" * 97 + b"\r\n") * 100_000
    await begin(connection, address)
    assert (await connection.transmit(Content(b"Subject: a\r\n\r\n", body))).accepted
    assert sink.mails[0].recipients == [address] and sink.mails[0].raw.endswith(b"\r\n\r\n" + body)


@pytest.mark.parametrize("breaker", "\r\n\0")
async def test_no_command_can_hold_a_second(ends, breaker):
    with pytest.raises(ValueError, match="line break"):
        await ends[0].ask(f"RCPT TO:<a{breaker}DATA>")
