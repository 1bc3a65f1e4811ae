"""Reads a Postfix installation's settings through `postconf`. It changes none."""

import os
import re
import shutil
import subprocess
from dataclasses import dataclass
from pathlib import Path

from proxy.errors import InputError

_TIMEOUT = 20
_OVERRIDE = re.compile(r"-o (?:\{ ?(\w+) ?= ?(.*?) ?\}(?= -|$)|(\w+)=(\S*))")
_TEXT_TABLE = re.compile(r"(?:proxy:)?(?:(?:hash|btree|lmdb|cdb|dbm|texthash):)?(/.+)")
_ITEM = re.compile(r"(?:[^\s,{}]|\{(?:[^{}]|\{[^{}]*\})*\})+")


class NoPostfix(InputError):
    """Postfix is not on this machine, or its settings cannot be read."""


@dataclass(frozen=True)
class Service:
    """An entry of master.cf."""

    name: str
    kind: str
    command: str
    overrides: dict[str, str]

    @property
    def port(self) -> str:
        return self.name.rpartition(":")[2] if self.kind == "inet" else ""


class Postfix:
    def __init__(self, folder: Path | None = None) -> None:
        self._folder = folder
        self.main = self._parameters("-x")
        """Every parameter, with its references expanded."""
        self.written = self._parameters("-n")
        """The parameters that main.cf sets, as it spells them."""
        self.services = [_service(line) for line in self._postconf("-Mx").splitlines() if line]

    def value(self, service: Service, name: str) -> str:
        """A parameter as this service sees it."""
        return service.overrides.get(name, self.main.get(name, ""))

    def items(self, name: str) -> list[str]:
        return _ITEM.findall(self.main.get(name, ""))

    def send(self, recipient: str, mail: bytes) -> None:
        """Submit a mail that can cause no bounce."""
        place = ["-C", str(self._folder)] if self._folder else []
        _run(self.main["sendmail_path"], *place, "-f", "<>", "-N", "never", recipient, mail=mail)

    def _parameters(self, option: str) -> dict[str, str]:
        pairs = (line.partition("=") for line in self._postconf(option).splitlines())
        return {name.strip(): value.strip() for name, _, value in pairs}

    def _postconf(self, option: str) -> str:
        places = os.pathsep.join([os.environ.get("PATH", ""), "/usr/sbin", "/usr/local/sbin"])
        if not (program := shutil.which("postconf", path=places)):
            raise NoPostfix("postconf is not installed here")
        return _run(program, *(["-c", str(self._folder)] if self._folder else []), option)


def text_table(item: str) -> Path | None:
    """The text file behind a table such as `hash:/etc/postfix/virtual`."""
    return Path(match[1]) if (match := _TEXT_TABLE.fullmatch(item)) else None


def _service(line: str) -> Service:
    name, kind, *_, command = line.split()[:8]
    pairs = ((braced or plain, a or b) for braced, a, plain, b in _OVERRIDE.findall(line))
    return Service(name, kind, command, dict(pairs))


def _run(*command: str, mail: bytes = b"") -> str:
    try:
        done = subprocess.run(command, input=mail, capture_output=True, timeout=_TIMEOUT)
    except (OSError, subprocess.TimeoutExpired) as error:
        raise NoPostfix(f"{command[0]} failed: {error}") from None
    if done.returncode:
        raise NoPostfix(done.stderr.decode(errors="replace").strip().rpartition("\n")[2])
    return done.stdout.decode(errors="replace")
