"""Fuzzes the milter's parser. Needs `pip install atheris`.

Usage, from the project's root: python -m tests.bench.fuzz_milter -max_total_time=60
"""

import sys
import tempfile
from pathlib import Path

import atheris

with atheris.instrument_imports(include=["proxy.milter", "proxy.envelope"]):
    from tests.support.mails import make_mail
    from tests.support.milter import OFFER, check_stream, connect_packet, mail_packets, words

from proxy.milter.packets import packet

SEED = b"".join(
    [
        OFFER,
        words(b"D", b"Cj", b"mx.example.com", b"{daemon_name}", b"ORIGINATING"),
        connect_packet(b"IPv6:2001:db8::1"),
        words(b"H", b"mta.example.net"),
        words(b"D", b"M{auth_authen}", b"ann", b"{mail_addr}", b"ann@example.com"),
        mail_packets(make_mail(), sender=b'<"ann"@example.com>'),
        words(b"A"),
        connect_packet(b"127.0.0.1", 0),
        mail_packets(make_mail(Content_Type="multipart/report"), sender=b""),
    ]
)


def framed(data):
    """Packets with right lengths, so that a change inside one does not spoil all that follow."""
    return b"".join(packet(each[:1], each[1:]) for each in data.split(b"\xfe") if each)


def unframed(stream):
    pieces = []
    while stream:
        end = 4 + int.from_bytes(stream[:4])
        pieces.append(stream[4:end])
        stream = stream[end:]
    return b"\xfe".join(pieces)


def attempt(data):
    check_stream(data)
    check_stream(framed(data))


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as seeds:
        (Path(seeds) / "stream").write_bytes(SEED)
        (Path(seeds) / "packets").write_bytes(unframed(SEED))
        atheris.Setup([*sys.argv, seeds], attempt)
        atheris.Fuzz()
