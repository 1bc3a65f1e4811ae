import pytest
from pydantic import ValidationError

from proxy.local_users import LocalUsers
from proxy.responder.addresses import Addresses, Job, own_addresses
from proxy.settings import Settings
from tests.support.config import make_settings


def job_of(settings, address):
    return Addresses(settings, LocalUsers(settings)).job_of(address)


def test_any_letter_case_and_tag_but_only_our_domains(settings):
    assert job_of(settings, "CheckSpam+x@EXAMPLE.com") is Job.CHECK
    assert job_of(settings, "checkspam@example.org") is None
    assert job_of(settings, "user@example.com") is None


def test_an_alias_for_postfix_does_not_take_the_address_from_us(tmp_path):
    aliases = {"checkspam@example.com": "postmaster@example.com"}
    settings = make_settings(tmp_path, users={"aliases": aliases})
    assert job_of(settings, "checkspam@example.com") is Job.CHECK
    assert job_of(settings, "postmaster@example.com") is None


def test_without_local_domains_we_have_no_addresses(tmp_path):
    settings = make_settings(tmp_path, local_domains=[])
    assert job_of(settings, "checkspam@example.com") is None
    assert own_addresses(settings) == []


def test_addresses_can_be_renamed_or_switched_off(tmp_path):
    names = {"check": "Ask", "report_spam": "junk@example.net", "report_ham": "", "traps": ["old"]}
    settings = make_settings(
        tmp_path, local_domains=["example.com", "example.net"], mailboxes=names
    )
    assert sorted(own_addresses(settings)) == [
        *("ask@example.com", "ask@example.net", "junk@example.net"),
        *("old@example.com", "old@example.net"),
    ]
    assert job_of(settings, "old@example.net") is Job.TRAP
    assert job_of(settings, "junk@example.com") is job_of(settings, "checkspam@example.com") is None


@pytest.mark.parametrize(
    ("names", "cause"),
    [({"traps": ["postmaster"]}, "two jobs"), ({"traps": ["a, b"]}, "is not a name")],
)
def test_a_bad_name_is_refused(tmp_path, names, cause):
    with pytest.raises(ValidationError, match=cause):
        make_settings(tmp_path, mailboxes=names)


def test_an_address_with_an_account_is_no_tag_of_ours():
    settings = Settings(local_domains=["example.com"], users={"delimiters": "+-"})
    local_users = LocalUsers(settings)
    local_users.set_accounts(["checkspam-team@example.com"], 1)
    addresses = Addresses(settings, local_users)
    assert addresses.job_of("checkspam-team+x@example.com") is None
    assert addresses.job_of("checkspam-x@example.com") == "check"
