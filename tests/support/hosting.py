"""A mail server as it is before checkspam comes: Postfix and Dovecot, with users in PostgreSQL."""

import email
import email.policy
import smtplib
from contextlib import ExitStack, closing, contextmanager
from pathlib import Path

import pytest
from imapclient import IMAPClient

from tests.support.dovecot import private_dovecot
from tests.support.filter import OUTSIDER
from tests.support.mails import make_mail
from tests.support.postfix import Postfix
from tests.support.postgres import private_postgres
from tests.support.servers import free_port, open_folder
from tests.support.tables import SqlTables, settle

_DOVECOT = """
protocols = imap lmtp
recipient_delimiter = +
passdb {{
  driver = sql
  args = SQL_FILE
}}
service auth {{
  inet_listener {{
    port = AUTH_PORT
  }}
}}
service lmtp {{
  inet_listener lmtp {{
    port = LMTP_PORT
  }}
}}
!include {folder}/sieve/91-checkspam-junk.conf
"""
_MAIN = """\
relay_domains =
recipient_delimiter = +
virtual_mailbox_maps = proxy:pgsql:{folder}/users.cf
virtual_transport = lmtp:inet:127.0.0.1:{lmtp_port}
smtpd_sasl_type = dovecot
smtpd_sasl_path = inet:127.0.0.1:{auth_port}
smtpd_tls_chain_files = {dovecot}/key.pem, {dovecot}/cert.pem
"""
# The Maildir stands for the rest of the world.
_MASTER = """\
127.0.0.1:{port} inet n - n - - smtpd
  -o syslog_name=postfix/submission
  -o smtpd_tls_security_level=encrypt
  -o smtpd_sasl_auth_enable=yes
  -o smtpd_relay_restrictions=permit_sasl_authenticated,reject
lmtp unix - - n - - lmtp
virtual unix - n n - - virtual
  -o virtual_mailbox_maps=static:inbox/
"""


def password_of(user):
    return f"test password of {user}"


class Hosting:
    def __init__(self, stack, domains, users, aliases):
        if not Path("/usr/lib/dovecot/modules/auth/libdriver_pgsql.so").exists():
            pytest.skip("needs Dovecot's SQL driver: apt-get install dovecot-pgsql")
        self.users, self.folder = users, stack.enter_context(open_folder())
        self.tables = SqlTables(self.folder, stack.enter_context(private_postgres()))
        self.tables.add(domains, aliases)
        self._add_users()
        ports = {"auth_port": free_port(), "lmtp_port": free_port()}
        more = _DOVECOT.replace("SQL_FILE", str(self.folder / "dovecot-sql.conf"))
        for name, port in ports.items():
            more = more.replace(name.upper(), str(port))
        self.dovecot = stack.enter_context(private_dovecot(more))
        self.postfix = postfix = Postfix(self.folder, shipped=False)
        main = _MAIN.format(folder=self.folder, dovecot=self.dovecot.folder, **ports)
        postfix.install(self.tables.main + main, _MASTER.format(port=postfix.submission_port))
        settle(*postfix.config.glob("*.cf"))
        postfix.start()
        stack.callback(postfix.stop)
        self._sessions = {user: stack.enter_context(self._imap(user)) for user in users}

    def _add_users(self):
        rows = "".join(f"{user}\t{password_of(user)}\n" for user in self.users)
        self.tables.sql("CREATE TABLE users (key text, value text); COPY users FROM STDIN", rows)
        query = (
            (self.folder / "aliases.cf").read_text().replace("value FROM aliases", "1 FROM users")
        )
        (self.folder / "users.cf").write_text(query)
        settle(self.folder / "users.cf")
        (self.folder / "dovecot-sql.conf").write_text(
            f"driver = pgsql\nconnect = {self.tables.url}\ndefault_pass_scheme = PLAIN\n"
            "password_query = SELECT key AS user, value AS password FROM users WHERE key = '%u'\n"
        )

    def _imap(self, user):
        client = IMAPClient("127.0.0.1", self.dovecot.port, ssl=False, timeout=60)
        client.login(user, password_of(user))
        return client

    def submit(self, login, sender, *to):
        port = self.postfix.submission_port
        with closing(smtplib.SMTP("127.0.0.1", port, "pc", timeout=120)) as session:
            session.ehlo()
            assert session.docmd(f"XCLIENT ADDR={OUTSIDER}")[0] == 220
            session.ehlo()
            session.starttls()
            session.login(login, password_of(login))
            assert not session.sendmail(sender, to, make_mail(From=sender, To=", ".join(to)))

    def take_mail(self, user, folder="INBOX"):
        """Take all mail out of a user's folder. Call `postfix.delivered` first."""
        client = self._sessions[user]
        if not client.folder_exists(folder):
            return []
        client.select_folder(folder)
        fetched = client.fetch(uids := client.search(), "BODY[]")
        client.delete_messages(uids)
        client.close_folder()
        raws = (items[b"BODY[]"] for items in fetched.values())
        return [email.message_from_bytes(raw, policy=email.policy.default) for raw in raws]


@contextmanager
def hosting(domains, users, aliases):
    with ExitStack() as stack:
        yield Hosting(stack, domains, users, aliases)
