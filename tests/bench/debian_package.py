"""Installs, upgrades and removes the Debian package in a clean Debian root, under real systemd.

Run it as root:  python -m tests.bench.debian_package RELEASED_TREE PACKAGE [NEWER_PACKAGE]

RELEASED_TREE is a checkout of an earlier release, such as commit 218c7dc. It is installed by pip,
as its manual says, and makes the state that must survive. Without NEWER_PACKAGE the package
replaces itself, which runs the same scripts as an upgrade.

It needs Debian's debootstrap and systemd-container. Packages are fetched before the root boots:
once it runs, its only network is a loopback of its own.
"""

import argparse
import json
import os
import platform
import shutil
import subprocess
import sys
import tempfile
from contextlib import contextmanager
from pathlib import Path

from tests.support.lessons import labelled_mail, write_index
from tests.support.mails import make_mail
from tests.support.servers import running, wait_until

ENVIRONMENT = {
    "PATH": "/usr/local/bin:/usr/sbin:/usr/bin:/sbin:/bin",
    "LANG": "C.UTF-8",
    "DEBIAN_FRONTEND": "noninteractive",
}
APT = "apt-get -y -qq --no-install-recommends"
HELD = make_mail(
    "@echo off", Subject="发票 invoice", Content_Disposition="attachment; filename=invoice.bat"
)
SEND = """python3 -c "import smtplib, sys; smtplib.SMTP('127.0.0.1').sendmail(
    'friend@example.net', 'user@example.com', sys.stdin.buffer.read())" """
SET_UP_POSTFIX = """
    useradd user
    postconf myhostname=mail.example.com mydestination=example.com inet_interfaces=127.0.0.1 \\
        inet_protocols=ipv4 default_transport=error smtpd_peername_lookup=no
    newaliases
    systemctl restart postfix@-
"""
INSTALL_BY_PIP = r"""
    cd /trial/released
    python3 -m venv /opt/checkspam
    /opt/checkspam/bin/pip install -q --no-compile --no-index --find-links /trial/wheels checkspam
    ln -sf /opt/checkspam/bin/checkspam /usr/local/bin/checkspam
    install -D -m 644 systemd/checkspam.sysusers /etc/sysusers.d/checkspam.conf
    install -D -m 644 systemd/checkspam.tmpfiles /etc/tmpfiles.d/checkspam.conf
    install -m 644 systemd/*.service systemd/*.timer /etc/systemd/system/
    systemd-sysusers
    systemd-tmpfiles --create checkspam.conf

    checkspam init > /trial/lines
    sed -i 's/^# enabled = true/enabled = false/' /etc/checkspam/checkspam.toml
    systemctl enable --now checkspam checkspam-web checkspam-summary.timer
    awk '$1 == "########" { file = "/etc/postfix/" $2 } { print >> file }' /trial/lines
    postfix reload
"""
UNITS = "checkspam checkspam-web checkspam-summary.timer"

failures = []


class Root:
    """Runs shell commands in a folder by chroot or, once it has booted, in its namespaces."""

    def __init__(self, folder):
        self.folder = folder
        # systemd-tmpfiles needs /proc.
        self.enter = ["unshare", "--pid", "--fork", f"--mount-proc={folder}/proc", "chroot", folder]

    def __call__(self, script, stdin=b"", check=True):
        command = [*self.enter, "sh", "-ec", script]
        done = subprocess.run(command, input=stdin, capture_output=True, env=ENVIRONMENT)
        assert not (check and done.returncode), script + (done.stdout + done.stderr).decode()
        return done.stdout.decode().strip()

    def has(self, path):
        return os.path.lexists(f"{self.folder}{path}")

    @contextmanager
    def booted(self):
        options = ["--quiet", "--boot", "--register=no", "--keep-unit", "--private-network"]
        command = ["systemd-nspawn", *options, "--console=passive", "--directory", self.folder]
        with running(command, stdout=subprocess.DEVNULL) as nspawn:
            pid = wait_until(lambda: first_process(nspawn), "the root to boot")
            self.enter = ["nsenter", "--all", "--target", pid]
            wait_until(
                lambda: self("systemctl is-system-running", check=False) in ("running", "degraded"),
                "systemd",
                300,
            )
            yield


def first_process(nspawn):
    assert nspawn.poll() is None, "systemd-nspawn could not boot the root"
    found = subprocess.run(["pgrep", "-xP", str(nspawn.pid), "systemd"], capture_output=True)
    return found.stdout.decode().strip()


def expect(claim, holds):
    print("ok  " if holds else "FAIL", claim, flush=True)
    if not holds:
        failures.append(claim)


def bootstrap(folder):
    release = platform.freedesktop_os_release()["VERSION_CODENAME"]
    options = ["--variant=minbase", "--include=systemd,systemd-sysv,dbus"]
    subprocess.run(["debootstrap", *options, release, folder], check=True, capture_output=True)


def try_first_installation(root):
    root(f"apt-get -qq update; {APT} install /trial/first.deb")
    expect("a first installation makes the user", "/var/lib/checkspam" in root("getent passwd"))
    modes = root("stat -c '%a %U' /var/lib/checkspam /etc/checkspam").splitlines()
    expect("and the folders", modes == ["700 checkspam", "750 root"])
    enabled = root(f"systemctl is-enabled {UNITS}", check=False).split()
    expect("and the units, disabled", enabled == ["disabled"] * 3)
    expect("it does not bring Postfix", not root.has("/etc/postfix"))
    root("cd /; runuser -u checkspam -- checkspam demo; /opt/checkspam/bin/pip check")
    expect("the demo runs, and no file is altered", root("dpkg --verify checkspam") == "")
    root(f"{APT} purge checkspam")
    expect("a purge leaves no program", not root.has("/opt/checkspam"))
    expect("and keeps the state's folder", root.has("/var/lib/checkspam"))


def make_state(root):
    root(SET_UP_POSTFIX + INSTALL_BY_PIP)
    write_index(root.folder / "trial", "index", range(30))
    root("checkspam learn --index /trial/index; checkspam lists add block blocked.example")
    root("checkspam users set user@example.com --language zh_TW")
    root("checkspam accounts add user@example.com --role user", b"a sample password\n")
    root(SEND, HELD)
    wait_until(lambda: root("checkspam quarantine list --json"), "a held mail", 300)


def state_of(root):
    def record(command, stdin=b""):
        return json.loads(root(f"checkspam {command}", stdin))

    status, held = record("status --json"), record("quarantine list --json")
    return {
        "learnt": (status["active"], status["spam"], status["ham"]),
        "verdict": record("scan --json -", labelled_mail("spam", 99))["verdict"],
        "held": (held["id"], held["subject"]),
        "blocked": "blocked.example" in root("checkspam lists show block"),
        "language": record("users show --json user@example.com")["language"],
        "account": "user@example.com" in root("checkspam accounts list"),
        "settings": root("cat /etc/checkspam/checkspam.toml"),
    }


def files_in(root, folders):
    listing = f"find {folders} -printf '%p %m %u %g %T@\\n' -type f -exec sha256sum {{}} +"
    return sorted(root(listing).splitlines())


def arrives(root, text):
    root("postqueue -f")
    mailbox = root.folder / "var/mail/user"
    return wait_until(lambda: mailbox.exists() and text.encode() in mailbox.read_bytes(), text, 300)


def try_life_cycle(root):
    state, postfix = state_of(root), files_in(root, "/etc/postfix")
    expect("the release has made a state", state["learnt"] == (True, 30, 30))

    def expect_all_is_well(step):
        active = root(f"systemctl is-active {UNITS} checkspam-logs", check=False).split()
        expect(
            f"{step}: what ran before runs, and no more", active == [*["active"] * 3, "inactive"]
        )
        expect(f"{step}: the state is whole", state_of(root) == state)
        expect(f"{step}: Postfix's files are untouched", files_in(root, "/etc/postfix") == postfix)
        root(SEND, make_mail(Subject=step))
        expect(f"{step}: mail arrives", arrives(root, step))

    said = root(f"{APT} install /trial/first.deb")
    expect("the old units are pointed out", "checkspam.service hides" in said)
    expect("pip's files are moved aside", root.has("/opt/checkspam.before-package/pyvenv.cfg"))
    expect_all_is_well("from pip to the package")
    root("rm /etc/systemd/system/checkspam*.service /etc/systemd/system/checkspam*.timer")
    root("rm -r /opt/checkspam.before-package; systemctl daemon-reload")
    enabled = root(f"systemctl is-enabled {UNITS}", check=False).split()
    expect("without the old units, the package's are enabled", enabled == ["enabled"] * 3)

    process = root("systemctl show --property MainPID checkspam")
    root("dpkg --install /trial/newer.deb")
    expect("an upgrade restarts", root("systemctl show --property MainPID checkspam") != process)
    expect_all_is_well("upgrade")

    said = root(f"{APT} remove checkspam 2>&1")
    expect("a removal warns that Postfix needs the filter", "init --undo" in said)
    expect("and stops it", "checkspam" not in root("systemctl --state=active --type=service,timer"))
    expect("and leaves no program", not root.has("/opt/checkspam"))
    root(SEND, make_mail(Subject="sent while removed"))
    root("dpkg --install /trial/newer.deb")
    expect_all_is_well("installation after removal")
    expect("mail that waited arrives", arrives(root, "sent while removed"))

    root(f"checkspam quarantine release {state['held'][0]}")
    expect("the mail that the release held can be released", arrives(root, "invoice.bat"))
    root("systemctl stop checkspam checkspam-web")
    kept = files_in(root, "/etc/checkspam /var/lib/checkspam")
    root(f"{APT} purge checkspam")
    expect("a purge keeps the state", files_in(root, "/etc/checkspam /var/lib/checkspam") == kept)
    expect("and Postfix's files", files_in(root, "/etc/postfix") == postfix)


def try_new_site(root):
    """Follows the manual, on the Postfix that the life cycle has left."""
    root("cp /trial/postfix/*.cf /etc/postfix; rm -r /etc/checkspam /var/lib/checkspam")
    root(f"userdel user; {SET_UP_POSTFIX} dpkg --install /trial/newer.deb")
    root("checkspam init > /dev/null")
    root("sed -i 's/^# enabled = true/enabled = false/' /etc/checkspam/checkspam.toml")
    root("checkspam init --apply --yes")
    root(SEND, make_mail(Subject="a new site"))
    expect("after init --apply, mail arrives", arrives(root, "a new site"))
    expect("through the filter", "friend@example.net" in root("journalctl --unit checkspam"))
    root("checkspam init --undo --yes")
    said = root(f"{APT} remove checkspam 2>&1")
    expect("after init --undo, a removal gives no warning", "WARNING" not in said)


def copy_of(base, folder):
    subprocess.run(["cp", "-a", base, folder], check=True)
    (folder / "trial").mkdir()
    return Root(folder)


def fetch_release_and_postfix(root, released):
    trial = root.folder / "trial"
    shutil.copytree(released / "systemd", trial / "released/systemd")
    wheels = ["wheel", "--quiet", "--use-pep517", "--wheel-dir", trial / "wheels", released]
    subprocess.run([sys.executable, "-m", "pip", *wheels], check=True)
    # Nothing may start in the chroot, which shares this machine's network.
    root(f"""
        printf '#!/bin/sh\\nexit 101\\n' > /usr/sbin/policy-rc.d; chmod +x /usr/sbin/policy-rc.d
        echo 'postfix postfix/main_mailer_type select Local only' | debconf-set-selections
        echo 'postfix postfix/mailname string example.com' | debconf-set-selections
        apt-get -qq update; {APT} install postfix python3-venv ca-certificates tzdata
        rm /usr/sbin/policy-rc.d
        cp -r /etc/postfix /trial
    """)


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("released", type=Path)
    parser.add_argument("package", type=Path)
    parser.add_argument("newer_package", type=Path, nargs="?")
    parser.add_argument("--base", type=Path, help="keeps debootstrap's result for later runs")
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory(prefix="checkspam-root-") as scratch:
        base = arguments.base or Path(scratch, "base")
        if not base.exists():
            bootstrap(base)
        empty, site = (copy_of(base, Path(scratch, name)) for name in ("empty", "site"))
        for root in (empty, site):
            shutil.copy(arguments.package, root.folder / "trial/first.deb")
        shutil.copy(arguments.newer_package or arguments.package, site.folder / "trial/newer.deb")
        try_first_installation(empty)
        fetch_release_and_postfix(site, arguments.released.resolve())
        with site.booted():
            make_state(site)
            try_life_cycle(site)
            try_new_site(site)
    sys.exit(bool(failures))


if __name__ == "__main__":
    main()
