"""The demo's servers: the real filter and console, and a next hop in Postfix's place."""

import asyncio
import json
import mailbox
import socket
import sys
from collections.abc import AsyncIterator
from contextlib import ExitStack, asynccontextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from aiosmtpd.smtp import SMTP

from proxy.cli.demo.samples import DOMAIN
from proxy.errors import TemporaryError

HOST = "127.0.0.1"
PATIENCE = 120
"""Seconds. A first start compiles every module, perhaps on a small machine."""
_CONSOLE_PORT = 10088  # Not the console's default, which browsers refuse to open.


@dataclass(frozen=True, slots=True)
class Ports:
    filter: int
    next_hop: int
    console: int


def choose_ports() -> Ports:
    with ExitStack() as held:

        def take(*ports: int) -> list[int]:
            sockets = [held.enter_context(socket.create_server((HOST, port))) for port in ports]
            return [each.getsockname()[1] for each in sockets]

        def take_or_others(*ports: int) -> list[int]:
            try:
                return take(*ports)
            except OSError:
                return take(*(0 for _ in ports))

        # Both or neither: a Postfix that listens on 10025 would send its real mail to 10024.
        return Ports(*take_or_others(10024, 10025), *take_or_others(_CONSOLE_PORT))


def write_config(folder: Path, ports: Ports) -> Path:
    path = folder / "checkspam.toml"
    path.write_text(
        f"state_dir = {json.dumps(str(folder / 'state'), ensure_ascii=False)}\n"
        f'local_domains = ["{DOMAIN}"]\n'
        f'hostname = "filter.{DOMAIN}"\n'
        "workers = 1\n"
        f'listen.address = "{HOST}:{ports.filter}"\n'
        f'reinject.address = "{HOST}:{ports.next_hop}"\n'
        f'web.address = "{HOST}:{ports.console}"\n'
        "dns.enabled = false\n"
        "learn.minimum = 10\n",
        encoding="utf-8",
    )
    return path


class Inbox:
    """Keeps all that the filter hands on, in a Maildir."""

    def __init__(self, path: Path) -> None:
        self._maildir = mailbox.Maildir(path)
        self.latest = b""

    async def handle_DATA(self, server: SMTP, session: Any, envelope: Any) -> str:
        self.latest = envelope.original_content
        await asyncio.to_thread(self._maildir.add, self.latest)
        return "250 2.0.0 Ok"


class _AnyLineLength(SMTP):
    line_length_limit = 1 << 30


@asynccontextmanager
async def next_hop(inbox: Inbox, port: int) -> AsyncIterator[None]:
    def session() -> SMTP:
        return _AnyLineLength(
            inbox, hostname=f"mx.{DOMAIN}", data_size_limit=0, enable_SMTPUTF8=True
        )

    server = await asyncio.get_running_loop().create_server(session, HOST, port)
    try:
        yield
    finally:
        server.close()


@asynccontextmanager
async def running(
    config: Path, command: str, port: int
) -> AsyncIterator[asyncio.subprocess.Process]:
    """Run a `checkspam` command until the block ends. It logs to a file beside the settings."""
    log = config.with_name(f"{command}.log")
    with log.open("wb") as file:
        words = ("-m", "proxy", "-c", str(config), command)
        process = await asyncio.create_subprocess_exec(
            sys.executable, *words, stdin=asyncio.subprocess.DEVNULL, stdout=file, stderr=file
        )
    try:
        await _until_listening(process, port, log)
        yield process
    finally:
        with suppress(ProcessLookupError):
            process.terminate()
        await process.wait()


async def _until_listening(process: asyncio.subprocess.Process, port: int, log: Path) -> None:
    deadline = asyncio.get_running_loop().time() + PATIENCE
    while process.returncode is None and asyncio.get_running_loop().time() < deadline:
        with suppress(OSError):
            _, writer = await asyncio.open_connection(HOST, port)
            writer.close()
            return
        await asyncio.sleep(0.1)
    said = await asyncio.to_thread(log.read_text, errors="replace")
    last_words = said.strip().rpartition("\n")[2]
    raise TemporaryError(f"checkspam {log.stem} did not start: {last_words or 'no message'}")
