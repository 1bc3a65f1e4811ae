"""Fuzzes the check port's reader of requests, guided by coverage. Needs `pip install atheris`.

Usage, from the top of the project: python -m tests.bench.fuzz_check FOLDER [-max_total_time=60]

FOLDER is given seeds, and keeps the inputs that reach new code.
"""

import asyncio
import sys
import zlib
from pathlib import Path

import atheris

with atheris.instrument_imports(include=["proxy.check"], enable_loader_override=False):
    from proxy.check.request import BadRequest
    from proxy.errors import TemporaryError
    from tests.support.check_requests import read_request

LOOP = asyncio.new_event_loop()
MAIL = b"From a@example.net Mon\nX-Envelope-From: <a@example.net>\nSubject: x\n\nText\n"
ENVELOPE = (
    b"From: <a@example.net>\r\nRcpt: <b@example.com>\r\nIP: [IPv6:2001:db8::1]\r\n"
    b"Helo: a.example.net\r\nHostname: a.example.net\r\nQueue-Id: 1\r\nDeliver-To: b\r\n"
)
COUNTED = b"Content-length: %d\r\n\r\n%s" % (len(MAIL), MAIL)
SEEDS = [
    b"REPORT SPAMC/1.2\r\nUser: b\r\n" + COUNTED,
    b"PROCESS SPAMC/1.5\r\nCompress: zlib\r\n\r\n" + zlib.compress(MAIL),
    b"CHECK RSPAMC/1.3\r\n" + ENVELOPE + COUNTED,
    b"FILTER CHECKSPAM/1.0\r\nUser: \r\n" + COUNTED,
    b"POST /checkv2?a HTTP/1.1\r\n"
    + ENVELOPE
    + b"Transfer-Encoding: chunked\r\n\r\n3;a\r\nabc\r\n1\r\nd\r\n0\r\n\r\n",
]


def outcome(data, step=None):
    try:
        return LOOP.run_until_complete(read_request(data, step))
    except (BadRequest, TemporaryError):
        return None


def require_sound(envelope, user, _mail):
    assert not (envelope.submission or envelope.source_local or envelope.login), "a claim counts"
    client = envelope.client
    texts = [user, envelope.sender, envelope.queue_id, *(to.address for to in envelope.recipients)]
    for text in filter(None, [*texts, client and client.name, client and client.helo]):
        assert min(text.encode()) >= 32, "a control character got through"


def read(data: bytes) -> None:
    whole = outcome(data)
    assert whole == outcome(data, 1 + len(data) // 5), "it depends on how the bytes arrive"
    if whole:
        require_sound(*whole)
    # As a sender's HELO name or address, the same bytes must not spoil a good request.
    value = data[-40:].replace(b"\n", b"")
    fields = b"IP: 203.0.113.7\r\nHelo: %s\r\nFrom: <%s>\r\nRcpt: <%s>\r\n" % (value, value, value)
    found = outcome(b"POST /checkv2 HTTP/1.1\r\n" + fields + COUNTED)
    assert found and str(found[0].client.address) == "203.0.113.7", "a sender spoilt the request"
    require_sound(*found)


if __name__ == "__main__":
    if len(sys.argv) < 2:
        sys.exit(__doc__)
    folder = Path(sys.argv[1])
    folder.mkdir(parents=True, exist_ok=True)
    for number, seed in enumerate(SEEDS):
        (folder / f"seed-{number}").write_bytes(seed)
    atheris.Setup([*sys.argv, f"-artifact_prefix={folder}/"], read)
    atheris.Fuzz()
