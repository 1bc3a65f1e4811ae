"""Real Exim, which takes one mail in SMTP and keeps it in a private queue."""

import os
import subprocess
from pathlib import Path

import pytest

from tests.support.servers import open_folder

# Its package conflicts with Postfix's, so .ci/run only unpacks it.
EXIM = Path("/opt/checkspam-tests/exim/usr/sbin/exim4")
_NOBODY = 65534
_OPTIONS = """\
primary_hostname = mx.example.com
spool_directory = {folder}/spool
log_file_path = {folder}/spool/%slog
keep_environment =
host_lookup_order = byaddr
queue_only
acl_smtp_rcpt = accept
"""


def through_exim(config, raw, to=("user@example.com",), client="203.0.113.7"):
    """Exim's reply to the final dot, and the header that it queued."""
    library = next(Path("/usr/lib").glob("*/libnss_wrapper.so"), None)
    if not EXIM.exists() or not library or os.geteuid() != 0:
        pytest.skip("needs root, libnss-wrapper, and exim4-daemon-heavy as .ci/run unpacks it")
    with open_folder() as folder:
        files = {
            "exim.conf": _OPTIONS.format(folder=folder) + config,
            # Exim's user is compiled in. These files spare the machine an account.
            "passwd": f"root:x:0:0::/:/bin/sh\nDebian-exim:x:{_NOBODY}:{_NOBODY}::/:/bin/sh\n",
            "group": f"root:x:0:\nDebian-exim:x:{_NOBODY}:\n",
        }
        for name, text in files.items():
            (folder / name).write_text(text)
            (folder / name).chmod(0o644)
        (folder / "spool").mkdir()
        os.chown(folder / "spool", _NOBODY, _NOBODY)
        environment = {
            "LD_PRELOAD": str(library),
            "NSS_WRAPPER_PASSWD": str(folder / "passwd"),
            "NSS_WRAPPER_GROUP": str(folder / "group"),
        }
        commands = ["HELO mta.example.net", "MAIL FROM:<sender@example.net>"]
        commands += [*(f"RCPT TO:<{each}>" for each in to), "DATA", ""]
        # With the client's name given, Exim asks no DNS.
        client_options = ["-oMa", client, "-oMs", "mta.example.net"]
        result = subprocess.run(
            [EXIM, "-C", folder / "exim.conf", "-bs", *client_options],
            input="\r\n".join(commands).encode() + raw + b".\r\nQUIT\r\n",
            capture_output=True,
            env=environment,
        )
        replies = result.stdout.decode().splitlines()
        assert replies and replies[-1].startswith("221"), result
        return replies[-2], "".join(each.read_text() for each in folder.glob("spool/input/*-H"))
