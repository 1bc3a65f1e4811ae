"""Helpers for the private servers that tests start on loopback."""

import os
import shutil
import socket
import subprocess
import tempfile
import time
from contextlib import contextmanager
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


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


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
