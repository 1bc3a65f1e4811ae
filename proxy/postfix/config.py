"""Reads a Postfix installation's settings through `postconf`. It changes none."""

import math
import os
import re
import shutil
import subprocess
import textwrap
from dataclasses import dataclass, field
from pathlib import Path

from proxy.errors import InputError

_TIMEOUT = 20
_OVERRIDE = re.compile(r"-o (?:\{ ?(\w+) ?= ?(.*?) ?\}(?= -|$)|(\w+)=(\S*))")
_PROCESS_NAME = re.compile(r"\$process_name\b")


class NoPostfix(InputError):
    """Postfix is not on this machine, or its settings cannot be read."""


@dataclass(frozen=True)
class MasterService:
    """An entry of master.cf."""

    name: str
    kind: str
    command: str
    overrides: dict[str, str] = field(compare=False)
    """Its `-o` options, as master.cf spells them."""
    columns: str
    """What stands before the options."""

    @property
    def port(self) -> str:
        return self.name.rpartition(":")[2] if self.kind == "inet" else ""

    def __str__(self) -> str:
        options = (
            f"  -o {{ {name} = {value} }}\n" if " " in value else f"  -o {name}={value}\n"
            for name, value in self.overrides.items()
        )
        return f"{self.columns}\n{''.join(options)}"


class Postfix:
    """The settings of one Postfix, and a way to run its tools."""

    def __init__(self, folder: Path | None = None) -> None:
        self._folder = folder
        self._seen_by: dict[MasterService, dict[str, str]] = {}
        self.main = self._parameters("-x")
        """Every parameter, with its references expanded."""
        self.written = self._parameters("-n")
        """The parameters that main.cf sets, as it spells them."""
        entries = map(parse_service, self.run("postconf", "-M").splitlines())
        # Of two entries for one service, Postfix uses the last.
        self.services = list({(each.name, each.kind): each for each in entries}.values())

    def value(self, service: MasterService, name: str) -> str:
        """A parameter as this service sees it. Its options also change what refers to them."""
        if service not in self._seen_by:
            # postconf would put its own name for $process_name, and lets no option change that.
            options = {
                key: _PROCESS_NAME.sub(service.command, value)
                for key, value in self.written.items()
                if _PROCESS_NAME.search(value)
            } | service.overrides
            words = (word for pair in options.items() for word in ("-o", "=".join(pair)))
            self._seen_by[service] = self._parameters("-x", *words) if options else self.main
        return self._seen_by[service].get(name, "")

    def spelling(self, service: MasterService, name: str) -> str:
        """A parameter of this service as the files spell it. Empty if they leave the default."""
        return service.overrides.get(name, self.written.get(name, ""))

    def items(self, name: str) -> list[str]:
        return split_list(self.main.get(name, ""))

    @property
    def folder(self) -> Path:
        """Where main.cf and master.cf are."""
        return self._folder or Path(self.main["config_directory"])

    @property
    def receivers(self) -> list[MasterService]:
        """The services through which mail comes in."""
        return [each for each in self.services if each.command in ("smtpd", "pickup", "qmqpd")]

    @property
    def lacks_ipv4(self) -> bool:
        return self.items("inet_protocols") == ["ipv6"]

    def size_limit(self, service: MasterService) -> float:
        """The bytes of the largest mail that it takes. Infinite if there is no limit."""
        steps = filter(None, (service, self.cleanup_of(service)))
        limits = (self.value(step, "message_size_limit") for step in steps)
        return min((int(n) for n in limits if n.isdecimal() and int(n)), default=math.inf)

    def unix_service(self, name: str) -> MasterService | None:
        return next((s for s in self.services if (s.name, s.kind) == (name, "unix")), None)

    def cleanup_of(self, service: MasterService) -> MasterService | None:
        """The service that rewrites and queues what this one receives."""
        return self.unix_service(self.value(service, "cleanup_service_name"))

    def receive_options(self, service: MasterService) -> list[str]:
        return split_list(self.value(service, "receive_override_options").lower())

    def send(self, recipient: str, mail: bytes) -> None:
        """Submit a mail that can cause no bounce."""
        place = ["-C", str(self._folder)] if self._folder else []
        _run(self.main["sendmail_path"], *place, "-f", "<>", "-N", "never", recipient, stdin=mail)

    def run(self, tool: str, *arguments: str, text: str = "") -> str:
        """What one of Postfix's commands prints for this installation."""
        return _run(*self.command(tool, *arguments), stdin=text.encode(errors="replace"))

    def command(self, tool: str, *arguments: str) -> list[str]:
        places = os.pathsep.join([os.environ.get("PATH", ""), "/usr/sbin", "/usr/local/sbin"])
        if not (program := shutil.which(tool, path=places)):
            raise NoPostfix(f"{tool} is not installed here")
        place = ["-c", str(self._folder)] if self._folder else []
        return [program, *place, *arguments]

    def _parameters(self, *options: str) -> dict[str, str]:
        pairs = (line.partition("=") for line in self.run("postconf", *options).splitlines())
        return {name.strip(): value.strip() for name, _, value in pairs}


def split_list(value: str) -> list[str]:
    """The items of a list, which commas or blanks part. What is in braces stays together."""
    items, start, depth = [], 0, 0
    for mark in re.finditer(r"[{}\s,]", value):
        depth += {"{": 1, "}": -1}.get(mark[0], 0)
        if depth <= 0 and mark[0] != "}":
            items.append(value[start : mark.start()])
            start = mark.end()
    return [item for item in (*items, value[start:]) if item]


def parse_service(entry: str) -> MasterService:
    words = entry.split()
    options = _OVERRIDE.findall(" ".join(words))
    overrides = {braced or plain: a or b for braced, a, plain, b in options}
    return MasterService(words[0], words[1], words[7], overrides, " ".join(words[:8]))


def _run(*command: str, stdin: bytes) -> str:
    try:
        done = subprocess.run(command, input=stdin, capture_output=True, timeout=_TIMEOUT)
    except subprocess.TimeoutExpired:
        raise NoPostfix(f"{command[0]} gave no answer in {_TIMEOUT} seconds") from None
    except OSError as error:
        raise NoPostfix(f"{command[0]} failed: {error}") from None
    complaints = done.stderr.decode(errors="replace").strip().splitlines()
    # postmap exits with 1 also when it finds nothing, which is no failure.
    found_nothing = Path(command[0]).name == "postmap" and b"fatal:" not in done.stderr
    if done.returncode and not (done.returncode == 1 and found_nothing):
        # The first error names the cause. A warning may be about anything.
        errors = (line for line in complaints if re.search("(error|fatal): ", line))
        cause = next(errors, complaints[-1] if complaints else f"{command[0]} failed")
        raise NoPostfix(textwrap.shorten(cause, 300))
    return done.stdout.decode(errors="replace")
