"""Rewrites pins.txt with the newest versions that pyproject.toml allows. It installs nothing."""

import json
import re
import subprocess
import sys
from pathlib import Path

PINS = Path(__file__).with_name("pins.txt")
PROJECT = Path(__file__).parents[2]
HEADING = "# The libraries in the Debian package. `make pins` writes this file.\n"
# Later versions need x86-64-v2, which a virtual machine's generic CPU model may hide.
LIMITS = ["numpy<2.4"]


def newest_versions() -> dict[str, str]:
    options = ["--quiet", "--use-pep517", "--dry-run", "--ignore-installed", "--report", "-"]
    command = [sys.executable, "-m", "pip", "install", *options, str(PROJECT), *LIMITS]
    report = json.loads(subprocess.run(command, stdout=subprocess.PIPE, check=True).stdout)
    libraries = (each["metadata"] for each in report["install"] if not each["is_direct"])
    return {re.sub(r"[-_.]+", "-", each["name"]).lower(): each["version"] for each in libraries}


if __name__ == "__main__":
    lines = [f"{name}=={version}\n" for name, version in sorted(newest_versions().items())]
    PINS.write_text(HEADING + "".join(lines))
