"""A private clamd, whose one signature is for the EICAR test file. It needs no root."""

import subprocess
from contextlib import contextmanager
from dataclasses import dataclass

from tests.support.servers import free_port, listening, need, open_folder, running, wait_until

# In two pieces, so that no scanner takes this file for the test virus.
EICAR = rb"X5O!P%@AP[4\PZX54(P^)7CC)7}$" + b"EICAR-STANDARD-ANTIVIRUS-TEST-FILE!$H+H*"
EICAR_NAME = "Test.EICAR.UNOFFICIAL"


@dataclass(frozen=True)
class Clamd:
    address: str
    """The Unix socket."""
    tcp_address: str


@contextmanager
def private_clamd(**options):
    """Options are lines of clamd.conf, such as `StreamMaxLength="1M"`."""
    program = need("clamd", "clamav-daemon")
    with open_folder() as folder:
        (folder / "test.ndb").write_text(f"Test.EICAR:0:*:{EICAR[28:63].hex()}\n")
        path, port = folder / "clamd.sock", free_port()
        lines = {
            "DatabaseDirectory": folder,
            "TemporaryDirectory": folder,
            "LocalSocket": path,
            "TCPAddr": "127.0.0.1",
            "TCPSocket": port,
            "Foreground": "yes",
            "AlertExceedsMax": "yes",
        } | options
        config = folder / "clamd.conf"
        config.write_text("".join(f"{key} {value}\n" for key, value in lines.items()))
        with running([program, "-c", config], stdout=subprocess.DEVNULL) as process:
            wait_until(lambda: process.poll() or (path.exists() and listening(port)), "clamd")
            assert process.poll() is None, "clamd did not start"
            yield Clamd(str(path), f"127.0.0.1:{port}")
