"""A private Dovecot with one account, set up with the files in conf/dovecot."""

import shutil
import subprocess
from contextlib import contextmanager
from pathlib import Path

from imapclient import IMAPClient

from tests.support.servers import free_port, listening, need, open_folder, running, wait_until

USER, PASSWORD = "user@example.com", "密码 secret"
SHIPPED = Path(__file__).parents[2] / "conf/dovecot"
_SETTINGS = """\
base_dir = {folder}/run
state_dir = {folder}/state
log_path = {folder}/log
protocols = imap
listen = 127.0.0.1
ssl_cert = <{folder}/cert.pem
ssl_key = <{folder}/key.pem
auth_failure_delay = 0
mail_location = maildir:~/mail
mail_fsync = never
passdb {{
  driver = passwd-file
  args = {folder}/users
}}
userdb {{
  driver = static
  args = uid=nobody gid=nogroup home={folder}/home/%u
}}
service imap-login {{
  inet_listener imap {{
    port = {port}
  }}
  inet_listener imaps {{
    port = {tls_port}
  }}
}}
!include {folder}/sieve/90-checkspam.conf
!include {folder}/sieve/92-checkspam-auth.conf
"""


class Dovecot:
    def __init__(self, folder, more_settings):
        self.folder, self.port, self.tls_port = folder, free_port(), free_port()
        self.certificate, self.spool = folder / "cert.pem", folder / "spool"
        self.auth_socket = folder / "run/auth-checkspam"
        (folder / "home").mkdir()
        shutil.chown(folder / "home", "nobody")
        (folder / "users").write_text(f"{USER}:{{PLAIN}}{PASSWORD}\n")
        (folder / "dovecot.conf").write_text((_SETTINGS + more_settings).format(**vars(self)))
        request = "req -x509 -newkey rsa:2048 -nodes -subj /CN=test -keyout key.pem -out cert.pem"
        names = ["-addext", "subjectAltName=IP:127.0.0.1"]
        command = [need("openssl", "openssl"), *request.split(), *names]
        subprocess.run(command, cwd=folder, check=True, capture_output=True)
        self._install_sieve()

    def _install_sieve(self):
        """The shipped files, with their paths changed."""
        self.spool.mkdir()
        shutil.chown(self.spool, "nobody")
        sieve = shutil.copytree(SHIPPED, self.folder / "sieve")
        for path in (*sieve.glob("9*.conf"), sieve / "learn"):
            text = path.read_text().replace("/etc/dovecot/checkspam", str(sieve))
            text = text.replace("user = checkspam", "user = root")
            path.write_text(text.replace("/var/spool/checkspam", str(self.spool)))

    def client(self):
        client = IMAPClient("127.0.0.1", self.port, ssl=False, timeout=60)
        client.plain_login(USER, PASSWORD)
        return client


@contextmanager
def private_dovecot(more_settings=""):
    program = need("dovecot", "dovecot-imapd", root=True)
    need("sievec", "dovecot-sieve")
    with open_folder() as folder:
        server = Dovecot(folder, more_settings)
        with running([program, "-F", "-c", folder / "dovecot.conf"]):
            wait_until(lambda: listening(server.port), "Dovecot")
            yield server
