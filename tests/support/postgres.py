"""A private PostgreSQL."""

import os
import signal
import subprocess
import uuid
from contextlib import contextmanager
from pathlib import Path

from tests.support.servers import free_port, need, open_folder, wait_until


class Postgres:
    def __init__(self, folder):
        installed = sorted(Path("/usr/lib/postgresql").glob("*/bin"), reverse=True)
        self.bin = Path(need("initdb", "postgresql", folders=installed)).resolve().parent
        self.folder, self.port = folder, free_port()
        self._as_owner = {"user": "postgres", "cwd": "/"} if os.geteuid() == 0 else {}
        if self._as_owner:
            subprocess.run(["chown", "postgres", folder], check=True)
        command = [self.bin / "initdb", "-NA", "trust", "-U", "test", "-E", "UTF8", folder / "db"]
        subprocess.run(command, check=True, capture_output=True, **self._as_owner)

    def start(self):
        options = ["-h", "127.0.0.1", "-p", str(self.port), "-k", self.folder, "-F"]
        self.process = subprocess.Popen(
            [self.bin / "postgres", "-D", self.folder / "db", *options],
            stderr=subprocess.DEVNULL,
            **self._as_owner,
        )
        wait_until(lambda: self._client("pg_isready").returncode == 0, "PostgreSQL")

    def stop(self):
        self.process.send_signal(signal.SIGINT)
        self.process.wait(60)

    def new_database(self, encoding=None):
        """The URL of a new, empty database."""
        name = f"t{uuid.uuid4().hex}"
        options = ["-E", encoding, "-l", "C", "-T", "template0"] if encoding else []
        self._client("createdb", *options, name).check_returncode()
        return f"postgresql://test@127.0.0.1:{self.port}/{name}"

    def _client(self, program, *arguments):
        where = ["-h", "127.0.0.1", "-p", str(self.port), "-U", "test"]
        return subprocess.run([self.bin / program, *where, *arguments], capture_output=True)


@contextmanager
def private_postgres():
    with open_folder() as folder:
        server = Postgres(folder)
        server.start()
        try:
            yield server
        finally:
            server.stop()
