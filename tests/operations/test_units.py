"""A script stands in for systemctl, since a test cannot boot systemd."""

from proxy.operations import units
from proxy.settings import Settings


def test_only_our_installed_units_are_started_and_stopped(tmp_path, monkeypatch):
    listing = "checkspam.service x\ncheckspam-tables.service x\npostfix.service x"
    script = f'[ "$1" = list-unit-files ] && echo "{listing}" || echo "$*" >> {tmp_path}/calls'
    (tmp_path / "systemctl").write_text(f"#!/bin/sh\n{script}\n")
    (tmp_path / "systemctl").chmod(0o755)
    monkeypatch.setenv("PATH", str(tmp_path))
    monkeypatch.setattr(units, "_BOOTED", tmp_path)
    units.start_filter(Settings())
    units.start_filter(Settings(postfix={"socket": "/run/socket"}))
    units.stop_all()
    assert (tmp_path / "calls").read_text().splitlines() == [
        "enable --now checkspam.service",
        "enable --now checkspam-tables.service checkspam.service",
        "disable --now checkspam.service checkspam-tables.service",
    ]
