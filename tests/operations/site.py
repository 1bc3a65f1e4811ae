"""A private Postfix with the lines of conf/, of `init` or of the first release, and its doctor."""

import os
import re
from contextlib import ExitStack, contextmanager

from proxy.operations.doctor import wiring
from proxy.operations.postfix_lines import postfix_lines
from proxy.operations.sender_logins import ONLY_OWN_ADDRESS
from proxy.postfix.config import Postfix as PostfixSettings
from proxy.settings import Settings
from tests.support.postfix import CONF, Postfix
from tests.support.servers import open_folder

FIRST_RELEASE = f"""
receive_override_options = no_address_mappings
smtpd_sender_login_maps = {ONLY_OWN_ADDRESS}
"""


def settle(postfix):
    """Postfix's tools wait for a file that was changed in the last second."""
    for path in postfix.config.glob("*.cf"):
        os.utime(path, (0, 0))


def read(postfix):
    settle(postfix)
    return PostfixSettings(postfix.config)


@contextmanager
def site(lines, *, main="", master="", tables=None, start=True):
    """`{folder}` in `main` and `master` is where the tables are."""
    with open_folder() as folder, ExitStack() as stack:
        postfix = Postfix(folder, shipped=False)
        settle(postfix)
        for name, text in (tables or {}).items():
            (folder / name).write_text(text)
            postfix.run("postalias" if name == "aliases" else "postmap", f"hash:{folder}/{name}")
        main, master = (text.replace("{folder}", str(folder)) for text in (main, master))
        postfix.install(main + "\n", master + "\n")
        if lines == "init":
            install_init(postfix)
        else:
            postfix.install(*((CONF / name).read_text() for name in ("main.cf", "master.cf")))
            ours = "virtual_alias_maps = $checkspam_addresses,"
            postfix.install(main.replace("virtual_alias_maps =", ours) + "\n", "")
        if lines == "first release":
            postfix.install(FIRST_RELEASE, "")
        if start:
            postfix.start()
            stack.callback(postfix.stop)
        yield postfix


def install_init(postfix):
    """`init` knows a submission entry by its usual name, so it sees that name."""
    path = postfix.config / "master.cf"
    ours = f"\n127.0.0.1:{postfix.submission_port} "
    path.write_text(path.read_text().replace(ours, "\nsubmission "))
    lines = postfix_lines(read(postfix), Settings(local_domains=["example.com"]))
    path.write_text(re.sub(r"\nsubmission .*(\n .*)*", "", path.read_text()))
    postfix.install(lines.main, lines.master)
    return lines


def checks(postfix):
    """What the doctor says of Postfix's wiring."""
    listen = {
        "address": f"127.0.0.1:{postfix.filter_port}",
        "submission_address": f"127.0.0.1:{postfix.filter_submission_port}",
    }
    reinject = {"address": postfix.reinject_address}
    settings = Settings(local_domains=["example.com"], listen=listen, reinject=reinject)
    return list(wiring.of_postfix(read(postfix), settings))


def failures(postfix):
    return "\n".join(f"{c.detail} -> {c.remedy}" for c in checks(postfix) if c.is_failure)


def is_sound(postfix):
    found = checks(postfix)
    assert [check.state for check in found] == ["ok"], found
    return True
