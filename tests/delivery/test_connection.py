import asyncio
import socket

import pytest
from aiosmtplib import SMTPServerDisconnected

from proxy.delivery.connection import Connection
from proxy.mail.wire import Content, Reply

TIMEOUT = 0.5


@pytest.fixture
async def ends():
    """A connection, and the socket at the next hop's end."""
    ours, theirs = socket.socketpair()
    loop = asyncio.get_running_loop()
    _, connection = await loop.create_connection(lambda: Connection(TIMEOUT), sock=ours)
    connection.extensions["PIPELINING"] = ""
    with theirs:
        yield connection, theirs
        connection.abort()


def send_later(server, *moments):
    for seconds, data in moments:
        asyncio.get_running_loop().call_later(seconds, server.sendall, data)


@pytest.mark.parametrize("cut", range(0, 40, 3))
async def test_replies_read_the_same_wherever_they_are_cut(ends, cut):
    connection, _ = ends
    stream = b"250 Ok \r\n250-a\r\n250 b\r\n550 \xe6\x9d\x8e\r\n354\r\n"
    connection.data_received(stream[:cut])
    connection.data_received(stream[cut:])
    expected = [Reply(250, "Ok"), Reply(250, "a\nb"), Reply(550, "李"), Reply(354, "")]
    assert await connection.replies(4) == expected and connection.is_quiet


async def test_each_pipelined_reply_has_its_own_time(ends):
    connection, server = ends
    send_later(server, *((0.1 * number, b"250 Ok\r\n") for number in range(8)))
    assert len(await connection.ask(["NOOP"] * 8)) == 8


async def test_the_final_dot_has_more_time_and_the_next_command_has_not(ends):
    connection, server = ends
    send_later(server, (1.2 * TIMEOUT, b"250 Queued\r\n"))
    assert (await connection.transmit(Content(b"text\r\n"))).text == "Queued"
    late = asyncio.get_running_loop().call_later(2.5 * TIMEOUT, server.sendall, b"250 Late\r\n")
    with pytest.raises(TimeoutError):
        await connection.ask(["NOOP"])
    late.cancel()


async def test_a_421_ends_the_wait_for_the_other_replies(ends):
    connection, server = ends
    send_later(server, (0, b"421 4.3.2 Closing\r\n"))
    with pytest.raises(SMTPServerDisconnected, match="it said 421"):
        await connection.ask(["NOOP", "NOOP"])


@pytest.mark.parametrize("breaker", "\r\n\0")
async def test_no_command_can_hold_a_second(ends, breaker):
    with pytest.raises(ValueError, match="line break"):
        await ends[0].ask([f"RCPT TO:<a{breaker}DATA>"])
