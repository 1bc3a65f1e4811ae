import zlib

import pytest

from proxy.check.request import BadRequest
from proxy.errors import TemporaryError
from tests.support.check_requests import MAX_INFLATED, read_request

MAIL = b"Subject: x\r\n\r\nText\r\n"
POST = b"POST /checkv2 HTTP/1.1\r\n"
CHUNKED = POST + b"Transfer-Encoding: Chunked\r\n\r\n"
ZLIB = b"CHECK SPAMC/1.5\r\nCompress: zlib\r\n\r\n"


def counted(raw=MAIL):
    return b"Content-length: %d\r\n\r\n%s" % (len(raw), raw)


@pytest.mark.parametrize("step", [None, 1])
@pytest.mark.parametrize(
    "data",
    [
        b"CHECK SPAMC/1.5\r\n" + counted() + b"more",
        b"CHECK SPAMC/1.0\n\n" + MAIL,
        ZLIB + zlib.compress(MAIL),
        POST + counted(MAIL.replace(b"\r\n", b"\n")),
        CHUNKED + b"B;a=b\r\n%s\r\n9\r\n%s\r\n0\r\n\r\n" % (MAIL[:11], MAIL[11:]),
    ],
)
async def test_each_transfer_gives_the_mail(data, step):
    assert (await read_request(data, step))[2] == MAIL


async def test_only_exims_own_envelope_fields_are_dropped():
    mail = b"Received: by mx\r\nX-Envelope-To: c\r\n" + MAIL
    added = b"From a Mon\nX-Envelope-From: <a>\nX-Envelope-To: b\n"
    for line in (b"CHECK RSPAMC/1.3\r\n", b"REPORT SPAMC/1.2\r\n"):
        assert (await read_request(line + counted(added + mail)))[2] == mail
    assert b"<a>" in (await read_request(b"PROCESS SPAMC/1.5\r\n" + counted(added + mail)))[2]


@pytest.mark.parametrize(
    "data",
    [
        b"",
        b"CHECK /checkv2 SPAMC/1.5\r\n\r\n",
        POST + b"\r\n" + MAIL,
        POST + counted()[:-1],
        POST + b"Content-Length: 1\r\n" + counted(),
        POST + "Content-Length: ²\r\n\r\nab".encode(),
        POST + b"Compression: zstd\r\n" + counted(),
        CHUNKED + b"-1\r\n",
        CHUNKED + b"1\r\nab\r\n0\r\n\r\n",
        CHUNKED + b"1\r\na\r\n",
        ZLIB + zlib.compress(MAIL)[:-1],
        ZLIB + MAIL,
    ],
)
async def test_no_verdict_is_given_on_a_part_of_a_mail(data):
    with pytest.raises(BadRequest):
        await read_request(data)


@pytest.mark.parametrize(
    "data",
    [
        POST + b"Helo: " + b"a" * 40_000 + b"\r\n" + counted(),
        POST + b"A: b\r\n" * 400 + counted(),
        ZLIB + zlib.compress(bytes(MAX_INFLATED + 1)),
    ],
    ids=["line", "fields", "inflated"],
)
async def test_what_passes_a_limit_is_a_temporary_error(data):
    with pytest.raises(TemporaryError):
        await read_request(data)


async def test_a_senders_odd_values_become_plain_text():
    fields = b"IP: ::ffff:203.0.113.7\r\nHelo: a\x0c\0\xff\rb\r\nFrom: <>\r\nHostname: unknown\r\n"
    envelope, user, _ = await read_request(POST + fields + b"User: boss\r\n" + counted())
    assert (envelope.sender, envelope.login, user) == ("", None, None)
    client = envelope.client
    assert (client.spelt, client.name, client.helo) == ("203.0.113.7", None, "a    b")


async def test_spamc_has_no_envelope():
    data = b"CHECK SPAMC/1.5\r\nIP: 127.0.0.1\r\nRcpt: a@example.com\r\nUser: b\r\n" + counted()
    envelope, user, _ = await read_request(data)
    assert (envelope.client, envelope.recipients, user) == (None, (), "b")
