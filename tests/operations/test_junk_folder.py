"""The manual's step that files spam, on a private Dovecot."""

import shutil
import smtplib
import subprocess
from contextlib import closing

from tests.support.dovecot import SHIPPED
from tests.support.mails import make_mail
from tests.support.servers import free_port, listening, need, open_folder, running, wait_until

_SETTINGS = """\
base_dir = {folder}/run
state_dir = {folder}/state
log_path = {folder}/log
protocols = lmtp
listen = 127.0.0.1
ssl = no
mail_location = maildir:~/mail
passdb {{
  driver = static
}}
userdb {{
  driver = static
  args = uid=nobody gid=nogroup home={folder}/home allow_all_users=yes
}}
service lmtp {{
  inet_listener lmtp {{
    port = {port}
  }}
}}
"""


def test_flagged_mail_goes_to_junk():
    dovecot = need("dovecot", "dovecot-imapd", root=True)
    need("lmtp", "dovecot-lmtpd", folders=["/usr/lib/dovecot"])
    with open_folder() as folder:
        port, config = free_port(), folder / "dovecot.conf"
        (folder / "home").mkdir()
        shutil.chown(folder / "home", "nobody")
        ours = (SHIPPED / "91-checkspam-junk.conf").read_text()
        ours = ours.replace("/etc/dovecot/checkspam", str(folder))
        config.write_text(_SETTINGS.format(folder=folder, port=port) + ours)
        script = shutil.copy(SHIPPED / "file-spam.sieve", folder)
        subprocess.run([need("sievec", "dovecot-sieve"), "-c", config, script], check=True)
        with running([dovecot, "-F", "-c", config]):
            wait_until(lambda: listening(port), "Dovecot")
            with closing(smtplib.LMTP("127.0.0.1", port, "mx.example.com")) as session:
                for flag in ("YES", "NO"):
                    session.sendmail("", ["user@example.com"], make_mail(X_Spam_Flag=flag))
        [spam], [ham] = ((folder / "home/mail" / name).iterdir() for name in (".Junk/new", "new"))
        assert b"X-Spam-Flag: YES" in spam.read_bytes()
        assert b"X-Spam-Flag: NO" in ham.read_bytes()
        assert "Error" not in (folder / "log").read_text()
