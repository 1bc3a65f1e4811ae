"""A private Postfix, set up by the lines in conf/. Only their ports are changed.

Mail for any domain, bounces included, ends in one Maildir. It has no way out.
"""

import email
import email.policy
import json
import os
import pwd
import re
import shutil
import smtplib
import subprocess
from contextlib import closing, contextmanager
from dataclasses import dataclass
from pathlib import Path

from tests.support.filter import OUTSIDER
from tests.support.servers import free_port, listening, need, open_folder, wait_until

CONF = Path(__file__).parents[2] / "conf"
_SITE = """\
compatibility_level = 3.6
queue_directory = {folder}/queue
data_directory = {folder}/data
maillog_file_prefixes = {folder}
maillog_file = {folder}/maillog
myhostname = mx.example.com
myorigin = example.com
inet_interfaces = 127.0.0.1
inet_protocols = ipv4
mynetworks = 127.0.0.0/8
smtpd_peername_lookup = no
smtpd_authorized_xclient_hosts = 127.0.0.1
smtpd_client_connection_count_limit = 0
smtp_dns_support_level = disabled
lmtp_dns_support_level = disabled
in_flow_delay = 0
mydestination =
alias_maps =
alias_database =
default_transport = virtual
relay_transport = virtual
local_transport = virtual
virtual_mailbox_domains = example.com
relay_domains = example.org
virtual_mailbox_base = {folder}/mail
virtual_mailbox_maps = static:inbox/
virtual_mailbox_limit = 0
virtual_uid_maps = static:{nobody.pw_uid}
virtual_gid_maps = static:{nobody.pw_gid}
"""
_SERVICES = """\
127.0.0.1:{port} inet n - n - - smtpd -o local_header_rewrite_clients=
pickup unix n - n 60 1 pickup
cleanup unix n - n - 0 cleanup
qmgr unix n - n 300 1 qmgr
tlsmgr unix - - n 1000? 1 tlsmgr
rewrite unix - - n - - trivial-rewrite
bounce unix - - n - 0 bounce
defer unix - - n - 0 bounce
trace unix - - n - 0 bounce
flush unix n - n 1000? 0 flush
proxymap unix - - n - - proxymap
showq unix n - n - - showq
error unix - - n - - error
retry unix - - n - - error
virtual unix - n n - - virtual
anvil unix - - n - 1 anvil
scache unix - - n - 1 scache
postlog unix-dgram n - n - 1 postlogd
"""


@dataclass
class Delivered:
    raw: bytes
    """As it lies in the Maildir, with LF line ends."""

    @property
    def message(self):
        return email.message_from_bytes(self.raw, policy=email.policy.default)

    @property
    def recipient(self):
        return self.raw.split(b"\nDelivered-To: ", 1)[1].split(b"\n", 1)[0].decode()

    @property
    def has_null_sender(self):
        return self.raw.startswith(b"Return-Path: <>")


class Postfix:
    def __init__(self, folder, *, lmtp=False, main="", master="", shipped=True):
        """`main` has settings for main.cf, one a line, and `master` more services.

        Without `shipped` it is a Postfix that knows nothing of the filter, until `install`.
        """
        self.programs = Path(need("postfix", "postfix", root=True)).parent
        self.folder, self.config = folder, folder / "etc"
        self.config.mkdir()
        self.port, self.submission_port = free_port(), free_port()
        self.filter_port, self.filter_submission_port = free_port(), free_port()
        self.reinject_port = free_port()
        self.reinject_address = f"127.0.0.1:{self.reinject_port}"
        for name, owner in (("queue", "root"), ("data", "postfix"), ("mail", "nobody")):
            (folder / name).mkdir()
            shutil.chown(folder / name, owner)
        ours, services = (
            self.with_our_ports((CONF / name).read_text()) if shipped else ""
            for name in ("main.cf", "master.cf")
        )
        if lmtp:
            services = services.replace(" smtp\n", " lmtp\n").replace(" smtp_", " lmtp_")
        site = _SITE.format(folder=folder, nobody=pwd.getpwnam("nobody"))
        (self.config / "main.cf").write_text(site + ours)
        (self.config / "master.cf").write_text(
            f"{_SERVICES.format(port=self.port)}{services}{master}\n"
        )
        if lines := [line for line in main.splitlines() if line]:
            self.run("postconf", "-e", *lines)

    def with_our_ports(self, text):
        ports = (self.filter_port, self.reinject_port, self.filter_submission_port)
        for usual, port in zip((10024, 10025, 10026), ports, strict=True):
            text = text.replace(f":{usual}", f":{port}")
        return text.replace("\nsubmission ", f"\n127.0.0.1:{self.submission_port} ")

    def install(self, main, master):
        """Append lines, and delete the old ones that they replace, as the manual says.

        With many doubles, the warnings about them would block Postfix's log service.
        """
        for name, lines in (("main.cf", main), ("master.cf", master)):
            path = self.config / name
            text = path.read_text() + self.with_our_ports(lines)
            entries = re.findall(r"^[^\s#].*\n(?:[ \t].*\n)*", text, re.MULTILINE)
            path.write_text("".join({entry.split()[0]: entry for entry in entries}.values()))

    @property
    def filter_ports(self):
        """For `running_filter(folder, postfix.reinject_address, **postfix.filter_ports)`."""
        return {"port": self.filter_port, "submission_port": self.filter_submission_port}

    def run(self, program, *arguments, stdin=None):
        option = "-C" if program == "sendmail" else "-c"
        command = [self.programs / program, option, self.config, *arguments]
        result = subprocess.run(command, input=stdin, capture_output=True, timeout=60)
        assert result.returncode == 0, (result.stderr, self.log)
        return result.stdout.decode()

    def start(self):
        # Postfix waits for a main.cf that was changed in the last second.
        os.utime(self.config / "main.cf", (0, 0))
        self.run("postfix", "start")
        wait_until(lambda: listening(self.port), "Postfix")

    def stop(self):
        self.run("postfix", "stop")

    def connect(self, client=OUTSIDER, helo="mta.example.net"):
        """A session in which Postfix takes us for that client."""
        session = smtplib.SMTP("127.0.0.1", self.port, helo, timeout=120)
        session.ehlo()
        assert session.docmd(f"XCLIENT ADDR={client} NAME=mta.example.net")[0] == 220
        session.ehlo()
        return session

    def send(self, raw, to=("user@example.com",), sender="sender@example.net", **options):
        client = {name: options.pop(name) for name in ("client", "helo") if name in options}
        with closing(self.connect(**client)) as session:
            assert not session.sendmail(sender, list(to), raw, **options)
            session.quit()

    @property
    def log(self):
        path = self.folder / "maillog"
        return path.read_text(errors="replace") if path.exists() else ""

    def queue(self):
        return [json.loads(line) for line in self.run("postqueue", "-j").splitlines()]

    def flush(self):
        self.run("postqueue", "-f")

    def is_idle(self):
        # Twice over: a mail may move from one queue to another while we look.
        names = 2 * ("maildrop", "incoming", "active", "deferred")
        queues = (self.folder / "queue" / name for name in names)
        return not any(files for queue in queues for _, _, files in os.walk(queue))

    def delivered(self):
        """Wait for the queue to empty, and take all mail out of the Maildir."""
        wait_until(self.is_idle, "Postfix's queue to empty")
        paths = sorted((self.folder / "mail" / "inbox" / "new").glob("*"))
        mails = [Delivered(path.read_bytes()) for path in paths]
        for path in paths:
            path.unlink()
        return mails


@contextmanager
def private_postfix(**options):
    with open_folder() as folder:
        postfix = Postfix(folder, **options)
        postfix.start()
        try:
            yield postfix
        finally:
            postfix.stop()
