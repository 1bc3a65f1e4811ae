"""Postfix names the login to the filter, unless the site has chosen otherwise."""

import pytest

from proxy.operations.doctor import wiring
from proxy.operations.postfix_lines import postfix_lines
from proxy.operations.sender_logins import LOGIN_HEADER
from proxy.settings import Settings
from tests.operations.site import read
from tests.support.postfix import Postfix
from tests.support.servers import open_folder

SETTINGS = Settings(
    local_domains=["example.com"],
    listen={"submission_address": "127.0.0.1:10026"},
    outgoing={"recipients_per_day": 100},
)


@pytest.mark.parametrize(
    ("main", "option", "expected"),
    [("", "", "yes"), (f"{LOGIN_HEADER} = no\n", "", None), ("", f"-o {LOGIN_HEADER}=no", "no")],
)
def test_init_turns_it_on_and_says_so_unless_the_site_has_chosen(main, option, expected):
    with open_folder() as folder:
        postfix = Postfix(folder, shipped=False)
        postfix.install(main, f"587 inet n - n - - smtpd {option}\n")
        lines = postfix_lines(read(postfix), SETTINGS)
        assert lines.service("587").overrides.get(LOGIN_HEADER) == expected
        assert any(LOGIN_HEADER in note for note in lines.notes) == (expected == "yes")


def test_the_doctor_warns_of_limits_that_count_by_sender():
    with open_folder() as folder:
        postfix = Postfix(folder)
        master = postfix.config / "master.cf"
        listen = {
            "address": f"127.0.0.1:{postfix.filter_port}",
            "submission_address": f"127.0.0.1:{postfix.filter_submission_port}",
        }
        settings = Settings(listen=listen, outgoing=SETTINGS.outgoing)

        def warns():
            checks = wiring.of_postfix(read(postfix), settings)
            return any(LOGIN_HEADER in check.remedy for check in checks)

        assert not warns()
        master.write_text(master.read_text().replace(f"  -o {LOGIN_HEADER}=yes\n", ""))
        assert warns()
