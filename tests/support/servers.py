"""Helpers for the private servers that tests start on loopback."""

import itertools
import os
import shutil
import socket
import subprocess
import tempfile
import time
from contextlib import contextmanager, suppress
from pathlib import Path

import pytest


def need(program, package, *, root=False, folders=()):
    """The path of a program; skips the test, naming the Debian package, if it is missing."""
    search = os.pathsep.join([os.environ["PATH"], "/usr/sbin", *map(str, folders)])
    path = shutil.which(program, path=search)
    if not path:
        pytest.skip(f"needs {program}: apt-get install {package}")
    if root and os.geteuid() != 0:
        pytest.skip(f"only root can start {program} (Debian package {package})")
    return path


def _ports_of_this_process():
    """Ports that neither the kernel nor another test process gives out before a server binds one.

    The kernel's own choices begin at 32768. Each xdist worker has a range of its own below that.
    """
    worker = int(os.environ.get("PYTEST_XDIST_WORKER", "gw19").removeprefix("gw")) % 20
    ports = range(12_000 + 1000 * worker, 13_000 + 1000 * worker)
    # Two runs on one machine begin at different places.
    return itertools.islice(itertools.cycle(ports), os.getpid() * 37 % len(ports), None)


_PORTS = _ports_of_this_process()


def free_port():
    for port in itertools.islice(_PORTS, 1000):
        with suppress(OSError), socket.socket() as probe:
            probe.bind(("127.0.0.1", port))
            return port
    raise OSError("no port is free")


def wait_until(condition, what, seconds=60):
    """Poll until the condition gives something true, and return that."""
    deadline = time.monotonic() + seconds
    while not (result := condition()):
        assert time.monotonic() < deadline, f"gave up waiting for {what}"
        time.sleep(0.05)
    return result


def listening(port):
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", port)) == 0


@contextmanager
def open_folder():
    """A scratch folder with a short path, which a server that drops root can still enter."""
    with tempfile.TemporaryDirectory(prefix="cs-", ignore_cleanup_errors=True) as name:
        Path(name).chmod(0o755)
        yield Path(name)


@contextmanager
def running(command, **options):
    with subprocess.Popen([str(word) for word in command], **options) as process:
        try:
            yield process
        finally:
            process.terminate()
            try:
                process.wait(30)
            except subprocess.TimeoutExpired:
                process.kill()
