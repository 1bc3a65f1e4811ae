"""Reads this machine's clamd.conf: where clamd listens, and which values do not suit us."""

import math
import re
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from proxy.errors import InputError
from proxy.formats.text import read_text
from proxy.postfix.config import Postfix
from proxy.settings import Settings

PLACES = (
    Path("/etc/clamav/clamd.conf"),
    Path("/etc/clamd.d/scan.conf"),
    Path("/etc/clamd.conf"),
    Path("/usr/local/etc/clamd.conf"),
)
_UNITS = {"": 1, "k": 1 << 10, "m": 1 << 20, "g": 1 << 30}
_SIZE_LIMITS = {
    "StreamMaxLength": ("100M", 1),
    "MaxFileSize": ("100M", 1),
    "MaxScanSize": ("400M", 2),
}
"""Each limit's default in ClamAV 1, and how many times a mail must fit into it.

MaxScanSize counts the mail, and then each of its parts again.
"""


@dataclass(frozen=True)
class Fault:
    consequence: str
    remedy: str
    is_failure: bool = True


@dataclass(frozen=True)
class ClamdConf:
    path: Path
    options: dict[str, str]

    @property
    def address(self) -> str | None:
        port = self.options.get("TCPSocket")
        return self.options.get("LocalSocket") or (port and f"127.0.0.1:{port}")

    def serves(self, address: str) -> bool:
        if address.startswith("/"):
            # /var/run is a link to /run, and both spellings are in use.
            return Path(address).resolve() == Path(self.options.get("LocalSocket", "")).resolve()
        host, _, port = address.rpartition(":")
        hosts = ("127.0.0.1", "::1", "localhost", self.options.get("TCPAddr"))
        return port == self.options.get("TCPSocket") and host.strip("[]") in hosts

    def faults(self, mail_bytes: int | None) -> Iterator[Fault]:
        """Find unsuitable values. `mail_bytes` is the size of the largest mail, if it is known."""
        if not self._is_on("AlertExceedsMax"):
            consequence = "clamd calls mail clean that is too large for it to scan"
            yield Fault(consequence, self._remedy("AlertExceedsMax", "yes"), is_failure=False)
        if self._is_on("HeuristicScanPrecedence"):
            consequence = (
                "HeuristicScanPrecedence is on, so clamd stops at its first guess, "
                "such as an encrypted file, and misses a virus behind it"
            )
            yield Fault(consequence, self._remedy("HeuristicScanPrecedence", "no"))
        for name, (default, times) in _SIZE_LIMITS.items():
            value = self.options.get(name, default)
            if mail_bytes and _bytes(value) < mail_bytes * times:
                consequence = (
                    f"{name} is {value}, too little for the {mail_bytes} bytes that Postfix's "
                    "message_size_limit lets in, so large clean mail is held"
                )
                megabytes = math.ceil(mail_bytes * times / _UNITS["m"])
                yield Fault(consequence, self._remedy(name, f"{megabytes}M"))

    def _is_on(self, name: str) -> bool:
        return self.options.get(name, "no").lower() in ("yes", "true", "1")

    def _remedy(self, name: str, value: str) -> str:
        if name in self.options:
            return f"Change the first {name} in {self.path} to `{name} {value}`, and restart clamd."
        return f"Add `{name} {value}` to {self.path}, and restart clamd."


def find_clamd() -> ClamdConf | None:
    for path in PLACES:
        with suppress(InputError):
            # Of two lines for one option, clamd uses the first.
            pairs = (line.split(maxsplit=1) for line in reversed(read_text(path).splitlines()))
            return ClamdConf(path, {pair[0]: pair[1].strip('" \t') for pair in pairs if pair[1:]})
    return None


def largest_mail(postfix: Postfix | None, settings: Settings) -> int | None:
    """The bytes of the largest mail that clamd must scan. One over limits.size is held anyway."""
    if not postfix:
        return None
    fronts = (s for s in postfix.receivers if s.port != str(settings.reinject.address.port))
    return int(min(max(map(postfix.size_limit, fronts), default=0), settings.limits.size))


def _bytes(size: str) -> float:
    """Parse a size, where 0 means no limit. clamd itself refuses to start on a malformed one."""
    match = re.match(r"(\d+)([kmg]?)", size.lower())
    return (match and int(match[1]) * _UNITS[match[2]]) or math.inf
