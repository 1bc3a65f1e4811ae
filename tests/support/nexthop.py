"""A next hop that keeps what it is sent, and misbehaves when told to."""

import email
import email.policy
import re
import socket
import socketserver
import threading
from contextlib import contextmanager, suppress
from dataclasses import dataclass

from tests.support.servers import wait_until

DROP, HANG = "drop the line", "say nothing"
EXTENSIONS = (
    "PIPELINING",
    "SIZE 104857600",
    "8BITMIME",
    "SMTPUTF8",
    "DSN",
    "XFORWARD NAME ADDR PORT PROTO HELO IDENT SOURCE",
)


@dataclass
class Received:
    commands: list[str]
    """XFORWARD, MAIL and the accepted RCPTs, as they were spelt."""
    raw: bytes

    def _paths(self, verb):
        pattern = verb + r':<((?:"(?:\\.|[^"])*"|[^>])*)>'
        return [found[1] for line in self.commands if (found := re.match(pattern, line))]

    @property
    def sender(self):
        return self._paths("MAIL FROM")[0]

    @property
    def recipients(self):
        return self._paths("RCPT TO")

    @property
    def message(self):
        return email.message_from_bytes(self.raw, policy=email.policy.default)


class Sink(socketserver.ThreadingTCPServer):
    """`answers` maps the start of a command to a reply, DROP or HANG.

    `CONNECT` stands for the greeting and `.` for the end of a mail, as in
    `sink.answers["RCPT TO:<a@example.com>"] = "550 5.1.1 unknown"`.
    """

    daemon_threads = allow_reuse_address = True
    request_queue_size = 128

    def __init__(self, port):
        super().__init__(("127.0.0.1", port), _Session)
        self.port = self.server_address[1]
        self.address = f"127.0.0.1:{self.port}"
        self.extensions = list(EXTENSIONS)
        self.answers = {}
        self.keeps_mail = True
        self.mails = []
        self.connections = []

    def to(self, address):
        return [mail for mail in self.mails if address in mail.recipients]

    def wait_for(self, count):
        wait_until(lambda: len(self.mails) >= count, f"{count} mails at the next hop")
        return self.mails

    def hang_up(self):
        for connection in self.connections:
            with suppress(OSError):
                connection.shutdown(socket.SHUT_RDWR)

    def reset(self):
        self.hang_up()
        self.extensions, self.answers = list(EXTENSIONS), {}
        self.mails, self.connections = [], []


class _Session(socketserver.StreamRequestHandler):
    disable_nagle_algorithm = True

    def handle(self):
        self.server.connections.append(self.connection)
        with suppress(OSError):
            self.answer("CONNECT", "220 sink.example.com ESMTP")
            self.converse()

    def converse(self):
        commands = []
        while line := self.rfile.readline().decode(errors="surrogateescape").rstrip("\r\n"):
            verb = line.split()[0].upper()
            if verb == "EHLO":
                offers = ["sink.example.com", *self.server.extensions]
                self.answer(line, "".join(f"250-{offer}\r\n" for offer in offers) + "250 HELP")
            elif verb == "QUIT":
                return self.answer(line, "221 2.0.0 Bye")
            elif verb != "DATA":
                if self.answer(line, "250 2.0.0 Ok").startswith("2"):
                    commands = [] if verb == "RSET" else [*commands, line]
            elif not any(command.startswith("RCPT") for command in commands):
                self.answer(line, "554 5.5.1 Error: no valid recipients")
            elif self.answer(line, "354 Go ahead").startswith("3"):
                self.take(Received(commands, b"".join(self.lines())))
                commands = []
        return None

    def lines(self):
        while (line := self.rfile.readline()) != b".\r\n":
            if not line:
                raise ConnectionResetError
            yield line.removeprefix(b".")

    def take(self, mail):
        sizes = [int(offer[5:]) for offer in self.server.extensions if offer.startswith("SIZE ")]
        if sizes and len(mail.raw) > sizes[0]:
            self.answer(".", "552 5.3.4 Error: message file too big")
            return
        if self.server.keeps_mail and "." not in self.server.answers:
            self.server.mails.append(mail)
        self.answer(".", f"250 2.0.0 Ok: queued as {len(self.server.mails):010X}")

    def answer(self, command, usual):
        answers = list(self.server.answers.items())
        reply = next((reply for start, reply in answers if command.startswith(start)), usual)
        if reply == HANG:
            self.rfile.read()
        if reply in (DROP, HANG):
            raise ConnectionResetError
        self.wfile.write(reply.encode() + b"\r\n")
        return reply


@contextmanager
def next_hop_sink(port=0):
    """Use it as `reinject={"address": sink.address}`. It runs in threads of its own."""
    with Sink(port) as sink:
        threading.Thread(target=sink.serve_forever, args=(0.02,), daemon=True).start()
        try:
            yield sink
        finally:
            sink.shutdown()
            sink.hang_up()
