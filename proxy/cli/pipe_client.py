"""`checkspam filter` through the check port of a running server.

It must start fast, so it does without Typer and the settings' model. Whatever is unusual or goes
wrong is left to the full command, which gives the same mail or explains the failure.
"""

import io
import os
import re
import socket
import sys
from pathlib import Path
from typing import Any

from proxy.config_path import find_config
from proxy.errors import InputError
from proxy.formats.toml import read_toml

_CONNECT_SECONDS = 5
_ANSWER_SECONDS = 120
_COMMAND_LINE = re.compile(
    r"(?:(?:-c\0|--config[=\0])(?P<config>[^\0]+)\0)?filter(?:\0--user[=\0](?P<user>[^\0\s]+))?"
)
_ANSWER_HEAD = re.compile(rb"CHECKSPAM/1\.0 0 EX_OK\r\nContent-length: (\d{1,15})\r\n\r\n")


def filter_through_server(arguments: list[str]) -> int | None:
    """The exit status. None if the full command must run; standard input then has the mail."""
    if not (options := _COMMAND_LINE.fullmatch("\0".join(arguments))):
        return None
    try:
        connection = _connect(_check_address(options["config"]))
    except (InputError, OSError, ValueError, OverflowError):
        return None
    try:
        with connection:
            data = sys.stdin.buffer.read()
            marked = _ask(connection, data, options["user"])
        if marked is None:
            sys.stdin = io.TextIOWrapper(io.BytesIO(data))
            return None
        sys.stdout.buffer.write(marked)
        sys.stdout.buffer.flush()
    except Exception as error:  # On any other status than 75, the caller may bounce the mail.
        print("checkspam:", str(error) or type(error).__name__, file=sys.stderr)
        return os.EX_TEMPFAIL
    return 0


def _check_address(config: str | None) -> str:
    path = find_config(Path(config) if config else None)
    address = _value(_value(read_toml(path) if path else {}, "check"), "address")
    if not isinstance(address, str):
        raise InputError("check.address is unset")
    return address.strip().removeprefix("unix:")


def _value(table: Any, key: str) -> Any:
    pairs = table.items() if isinstance(table, dict) else ()
    return next((value for name, value in pairs if name.strip().lower() == key), None)


def _connect(address: str) -> socket.socket:
    if not address.startswith("/"):
        host, _, port = address.rpartition(":")
        return socket.create_connection((host.strip("[]"), int(port)), _CONNECT_SECONDS)
    connection = socket.socket(socket.AF_UNIX)
    try:
        connection.settimeout(_CONNECT_SECONDS)
        connection.connect(address)
    except OSError:
        connection.close()
        raise
    return connection


def _ask(connection: socket.socket, data: bytes, user: str | None) -> bytes | None:
    """The marked mail, if all of it came. The request is one that no other server knows."""
    head = f"FILTER CHECKSPAM/1.0\r\nUser: {user or ''}\r\nContent-length: {len(data)}\r\n\r\n"
    try:
        connection.settimeout(_ANSWER_SECONDS)
        connection.sendall(head.encode() + data)
        with connection.makefile("rb") as stream:
            answer = stream.read()
    except (OSError, UnicodeError):
        return None
    found = _ANSWER_HEAD.match(answer)
    return answer[found.end() :] if found and len(answer) - found.end() == int(found[1]) else None
