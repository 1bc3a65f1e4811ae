"""A private OpenLDAP, in which anyone may read and write."""

import subprocess
from contextlib import contextmanager

from tests.support.servers import free_port, listening, need, open_folder, wait_until

BASE = "dc=example,dc=com"
_SETTINGS = """\
include /etc/ldap/schema/core.schema
include /etc/ldap/schema/cosine.schema
include /etc/ldap/schema/inetorgperson.schema
modulepath /usr/lib/ldap
moduleload back_mdb
allow update_anon
database mdb
dbnosync
suffix {base}
directory {folder}
access to * by * write
"""


class Ldap:
    def __init__(self, folder):
        self.program, self.port = need("slapd", "slapd"), free_port()
        self.url, self.config = f"ldap://127.0.0.1:{self.port}", folder / "slapd.conf"
        self.config.write_text(_SETTINGS.format(base=BASE, folder=folder))

    def start(self):
        self.process = subprocess.Popen([self.program, "-d0", "-f", self.config, "-h", self.url])
        wait_until(lambda: listening(self.port), "OpenLDAP")

    def stop(self):
        self.process.terminate()
        self.process.wait(60)

    def add(self, ldif):
        command = [need("ldapadd", "ldap-utils"), "-x", "-H", self.url]
        subprocess.run(command, input=ldif.encode(), check=True, capture_output=True)


@contextmanager
def private_ldap():
    with open_folder() as folder:
        server = Ldap(folder)
        server.start()
        try:
            server.add(f"dn: {BASE}\nobjectClass: domain\ndc: example\n")
            yield server
        finally:
            server.stop()
