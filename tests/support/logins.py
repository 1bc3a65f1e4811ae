"""Sign-in on the private Postfix's submission port."""

import subprocess
from contextlib import contextmanager

from tests.support.servers import listening, need, running, wait_until

DOVECOT = """
base_dir = {folder}/run
state_dir = {folder}/state
log_path = {folder}/dovecot.log
protocols = none
ssl = no
auth_failure_delay = 0
passdb {{
  driver = static
  args = nopassword=y
}}
service auth {{
  inet_listener {{
    address = 127.0.0.1
    port = {auth_port}
  }}
}}
"""


@contextmanager
def logins(folder, auth_port):
    """A Dovecot that lets anyone sign in, and a certificate for the submission port."""
    pem = folder / "tls.pem"
    request = (
        "req -x509 -nodes -newkey ec -pkeyopt ec_paramgen_curve:P-256 -subj /CN=mx.example.com"
    )
    command = [need("openssl", "openssl"), *request.split(), "-keyout", pem, "-out", pem]
    subprocess.run(command, check=True, capture_output=True)
    (folder / "dovecot.conf").write_text(DOVECOT.format(folder=folder, auth_port=auth_port))
    with running([need("dovecot", "dovecot-core", root=True), "-F", "-c", folder / "dovecot.conf"]):
        wait_until(lambda: listening(auth_port), "Dovecot")
        yield
