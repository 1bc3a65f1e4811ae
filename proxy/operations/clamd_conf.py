"""Finds this machine's clamd from its own settings file."""

from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from proxy.errors import InputError
from proxy.files.text import read_text

PLACES = (
    Path("/etc/clamav/clamd.conf"),
    Path("/etc/clamd.d/scan.conf"),
    Path("/etc/clamd.conf"),
    Path("/usr/local/etc/clamd.conf"),
)


@dataclass(frozen=True)
class ClamdConf:
    path: Path
    options: dict[str, str]

    @property
    def address(self) -> str | None:
        port = self.options.get("TCPSocket")
        return self.options.get("LocalSocket") or (port and f"127.0.0.1:{port}")

    @property
    def reports_limits(self) -> bool:
        return self.options.get("AlertExceedsMax", "no").lower() in ("yes", "true", "1")


def find_clamd() -> ClamdConf | None:
    for path in PLACES:
        with suppress(InputError):
            pairs = (line.split(maxsplit=1) for line in read_text(path).splitlines())
            return ClamdConf(path, {pair[0]: pair[1].strip('" ') for pair in pairs if pair[1:]})
    return None
