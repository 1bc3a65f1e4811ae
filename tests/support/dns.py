"""A name server on loopback, which knows only what a test tells it."""

import socket
import struct
import threading
from contextlib import contextmanager, suppress
from ipaddress import ip_address

import pytest

from proxy.clients.dns import Resolver
from proxy.settings.network import Dns

SERVFAIL, NXDOMAIN, REFUSED, SILENCE = 2, 3, 5, -1
TYPES = {"A": 1, "CNAME": 5, "PTR": 12, "MX": 15, "TXT": 16, "AAAA": 28}


class NameServer:
    """`*.zone` in a name stands for everything below the zone."""

    def __init__(self, port):
        self.address = f"127.0.0.1:{port}"
        self.questions = []
        self.records, self.errors, self.delays = {}, {}, {}
        self.ttl = 0  # So that a test may change a record.

    @property
    def settings(self):
        """For `make_settings(dns=...)`."""
        return {"enabled": True, "nameservers": [self.address]}

    def add(self, name, record_type, *values):
        """An MX value reads `10 mx.example.com`."""
        self.records.setdefault(name.lower(), {}).setdefault(record_type, []).extend(values)

    def fail(self, name, how=SERVFAIL):
        self.errors[name] = how

    def delay(self, name, seconds):
        self.delays[name] = seconds

    def clear(self):
        for table in (self.records, self.errors, self.delays, self.questions):
            table.clear()

    def reply(self, query):
        """The reply to a query, or None for silence; and how long to hold it back."""
        labels, end = [], 12
        while length := query[end]:
            labels.append(query[end + 1 : end + 1 + length].decode("latin-1").lower())
            end += 1 + length
        (number,) = struct.unpack_from("!H", query, end + 1)
        name = ".".join(labels)
        record_type = next((key for key, value in TYPES.items() if value == number), None)
        self.questions.append((name, record_type))
        known = _find(self.records, name)
        code = _find(self.errors, name) or (NXDOMAIN if known is None else 0)
        if code == SILENCE:
            return None, 0
        answers = [] if code else self._answers(name, record_type)
        header = query[:2] + struct.pack("!5H", 0x8580 | code, 1, len(answers), 0, 0)
        return header + query[12 : end + 5] + b"".join(answers), _find(self.delays, name) or 0

    def _answers(self, name, record_type):
        known = _find(self.records, name) or {}
        if aliases := known.get("CNAME"):
            alias = _record(name, "CNAME", aliases[0], self.ttl)
            return [alias, *self._answers(aliases[0], record_type)]
        return [_record(name, record_type, value, self.ttl) for value in known.get(record_type, ())]


@contextmanager
def name_server():
    with socket.socket(type=socket.SOCK_DGRAM) as listener:
        listener.bind(("127.0.0.1", 0))
        server = NameServer(listener.getsockname()[1])
        thread = threading.Thread(target=_serve, args=(listener, server), daemon=True)
        thread.start()
        try:
            yield server
        finally:
            listener.sendto(b"stop", listener.getsockname())
            thread.join()


def _serve(listener, server):
    def send(reply, client):
        with suppress(OSError):  # A late reply may find the server closed.
            listener.sendto(reply, client)

    while (received := listener.recvfrom(4096))[0] != b"stop":
        reply, delay = server.reply(received[0])
        if reply and delay:
            timer = threading.Timer(delay, send, (reply, received[1]))
            timer.daemon = True
            timer.start()
        elif reply:
            send(reply, received[1])


def _find(table, name):
    labels = name.split(".")
    wildcards = (".".join(["*", *labels[start:]]) for start in range(1, len(labels) + 1))
    return next((table[key] for key in (name, *wildcards) if key in table), None)


def _record(name, record_type, value, ttl):
    if record_type in ("A", "AAAA"):
        data = ip_address(value).packed
    elif record_type == "TXT":
        text = value.encode()
        data = b"".join(_counted(text[at : at + 255]) for at in range(0, len(text) or 1, 255))
    elif record_type == "MX":
        preference, _, host = value.partition(" ")
        data = struct.pack("!H", int(preference)) + _name(host)
    else:
        data = _name(value)
    return _name(name) + struct.pack("!HHIH", TYPES[record_type], 1, ttl, len(data)) + data


def _name(name):
    return b"".join(_counted(label.encode("latin-1")) for label in name.split(".") if label) + b"\0"


def _counted(data):
    return bytes([len(data)]) + data


@pytest.fixture
def dns():
    with name_server() as server:
        yield server


@pytest.fixture
async def resolver(dns):
    made = Resolver(Dns(**dns.settings, timeout=2))
    yield made
    await made.close()
