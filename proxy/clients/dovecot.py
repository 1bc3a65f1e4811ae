"""Asks Dovecot's authentication service whether a password is right."""

import asyncio
import base64
import itertools
import os
from pathlib import Path

from proxy.errors import TemporaryError

# Dovecot drops a connection when a newer one gives the same process id.
_client_ids = itertools.count(os.getpid() << 8)


async def authenticate(socket: Path, login: str, password: str, client: str | None) -> str | None:
    """Dovecot's own name for the user, or None if it refuses them. The caller sets the deadline.

    `client` is the person's IP address, so that Dovecot delays only the one who guesses.
    """
    plain = base64.b64encode(f"\0{login}\0{password}".encode()).decode()
    # As `imap`, whoever may not read their mail may not read their held mail either.
    options = ["service=imap", "secured", *([f"rip={client}"] if client else []), f"resp={plain}"]
    try:
        reader, writer = await asyncio.open_unix_connection(socket)
        try:
            writer.write(f"VERSION\t1\t1\nCPID\t{next(_client_ids) % 2**31}\n".encode())
            await _read_handshake(reader)
            writer.write("\t".join(["AUTH", "1", "PLAIN", *options]).encode() + b"\n")
            return _user_in(await _read_line(reader), login)
        finally:
            writer.close()
    except (OSError, ValueError) as error:
        cause = getattr(error, "strerror", None) or error
        raise TemporaryError(f"cannot ask Dovecot at {socket}: {cause}") from error


async def _read_handshake(reader: asyncio.StreamReader) -> None:
    mechanisms = set()
    while (line := await _read_line(reader)) != ["DONE"]:
        if line[0] == "MECH":
            mechanisms.update(line[1:2])
        elif line[0] == "SPID" and not mechanisms:
            raise ValueError("this is a master or userdb socket, not a client socket")
    if "PLAIN" not in mechanisms:
        raise ValueError("its auth_mechanisms lack plain")


async def _read_line(reader: asyncio.StreamReader) -> list[str]:
    if not (line := await reader.readline()).endswith(b"\n"):
        raise ValueError("it closed the connection")
    return line[:-1].decode().split("\t")


def _user_in(answer: list[str], login: str) -> str | None:
    fields = {name: value for name, _, value in (each.partition("=") for each in answer[2:])}
    if answer[0] not in ("OK", "FAIL"):
        raise ValueError("its answer is not understood")
    if "temp" in fields or fields.get("code") == "temp_fail":
        raise ValueError("its password database does not answer")
    if "proxy" in fields:  # A proxy may say OK, and leave the password to the server behind it.
        raise ValueError("it is a proxy for this user, so ask it by IMAP")
    if answer[0] == "FAIL" or fields.keys() & {"nologin", "anonymous"}:
        return None
    return fields.get("user", login)
