"""Finds the settings file."""

import os
from pathlib import Path

DEFAULT_PATH = Path("/etc/checkspam/checkspam.toml")


def find_config(given: Path | None = None) -> Path | None:
    if given:
        return given
    if named := os.environ.get("CHECKSPAM_CONFIG"):
        return Path(named)
    try:
        DEFAULT_PATH.lstat()
    except (FileNotFoundError, NotADirectoryError):
        return None
    except OSError:
        pass  # Its folder is closed to this user. Reading will say so; the defaults would mislead.
    return DEFAULT_PATH
