"""A TCP link to one of a test's own servers, which can be made to fail."""

import select
import socket
import socketserver
import threading
from contextlib import contextmanager, suppress


class Link(socketserver.ThreadingTCPServer):
    """`state` is `up`, `down` (every line is dropped) or `hung` (nothing gets through)."""

    daemon_threads = allow_reuse_address = True
    request_queue_size = 128

    def __init__(self, target_port):
        super().__init__(("127.0.0.1", 0), _Relay)
        self.target = ("127.0.0.1", target_port)
        self.port = self.server_address[1]
        self.address = f"127.0.0.1:{self.port}"
        self.state = "up"
        self.poison = None
        """Bytes on which the line is dropped."""


class _Relay(socketserver.BaseRequestHandler):
    def handle(self):
        with suppress(OSError), socket.create_connection(self.server.target) as far:
            other = {self.request: far, far: self.request}
            for end in other:
                end.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            while self.server.state != "down":
                watched = [] if self.server.state == "hung" else list(other)
                ready = select.select(watched, [], [], 0.05)[0]
                for end in ready if self.server.state == "up" else ():
                    data = end.recv(1 << 16)
                    if not data or (self.server.poison and self.server.poison in data):
                        return
                    other[end].sendall(data)


@contextmanager
def link_to(port):
    with Link(port) as link:
        threading.Thread(target=link.serve_forever, args=(0.02,), daemon=True).start()
        try:
            yield link
        finally:
            link.state = "down"
            link.shutdown()
