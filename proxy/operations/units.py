"""Starts and stops our systemd units."""

import subprocess
from pathlib import Path

from proxy.errors import InputError
from proxy.settings import Settings

_BOOTED = Path("/run/systemd/system")  # sd_booted(3).


def start_filter(settings: Settings) -> list[str]:
    """Enable what the mail's way needs. Without systemd or our units, do nothing."""
    needed = ["checkspam-tables.service"] if settings.postfix.socket else []
    units = [unit for unit in (*needed, "checkspam.service") if unit in _installed()]
    if units:
        _systemctl("enable", "--now", *units)
    return [f"Enabled {', '.join(units)}."] if units else []


def stop_all() -> list[str]:
    if units := _installed():
        _systemctl("disable", "--now", *units)
    return [f"Disabled {', '.join(units)}."] if units else []


def _installed() -> list[str]:
    if not _BOOTED.is_dir():
        return []
    lines = _systemctl("list-unit-files", "--no-legend", "--type=service,timer").splitlines()
    return [line.split()[0] for line in lines if line.startswith("checkspam")]


def _systemctl(*arguments: str) -> str:
    try:
        done = subprocess.run(
            ["systemctl", *arguments], capture_output=True, text=True, timeout=1000
        )
    except subprocess.TimeoutExpired:
        raise InputError(f"systemctl {arguments[0]} did not end") from None
    if done.returncode:
        raise InputError(f"systemctl {arguments[0]} failed: {done.stderr}")
    return done.stdout
