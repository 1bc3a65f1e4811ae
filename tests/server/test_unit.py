"""The files in systemd/, as systemd's own tools read them."""

import stat
import subprocess
import sys
from pathlib import Path

from tests.support.servers import need

FOLDER = Path(__file__).parents[2] / "systemd"


def run(*command):
    result = subprocess.run(command, capture_output=True, text=True)
    assert result.returncode == 0, result.stdout + result.stderr
    return result


def test_the_unit_is_valid_and_hardened(tmp_path):
    analyze, unit = need("systemd-analyze", "systemd"), tmp_path / "checkspam.service"
    unit.write_text(
        (FOLDER / unit.name).read_text().replace("/opt/checkspam/bin/checkspam", sys.executable)
    )
    assert unit.name not in run(analyze, "verify", unit).stderr
    run(analyze, "security", "--offline=true", "--threshold=20", unit)


def test_the_user_and_the_private_folders_are_made(tmp_path):
    (tmp_path / "etc").mkdir()
    run(
        need("systemd-sysusers", "systemd", root=True),
        f"--root={tmp_path}",
        FOLDER / "checkspam.sysusers",
    )
    run(
        need("systemd-tmpfiles", "systemd"),
        f"--root={tmp_path}",
        "--create",
        FOLDER / "checkspam.tmpfiles",
    )
    assert (tmp_path / "etc/passwd").read_text().startswith("checkspam:")
    folders = (tmp_path / "var/lib/checkspam", tmp_path / "etc/checkspam")
    assert [stat.S_IMODE(folder.stat().st_mode) for folder in folders] == [0o700, 0o750]
