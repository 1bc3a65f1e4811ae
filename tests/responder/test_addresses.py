import pytest
from pydantic import ValidationError

from proxy.local_users import LocalUsers
from proxy.responder.addresses import OwnAddresses, Purpose, own_addresses
from proxy.settings import Settings
from tests.support.config import make_settings


def purpose_of(settings, address):
    return OwnAddresses(settings, LocalUsers(settings)).purpose_of(address)


def test_any_letter_case_and_tag_but_only_our_domains(settings):
    assert purpose_of(settings, "CheckSpam+x@EXAMPLE.com") is Purpose.CHECK
    assert purpose_of(settings, "checkspam@example.org") is None
    assert purpose_of(settings, "user@example.com") is None


def test_an_alias_for_postfix_does_not_take_the_address_from_us(tmp_path):
    aliases = {"checkspam@example.com": "postmaster@example.com"}
    settings = make_settings(tmp_path, users={"aliases": aliases})
    assert purpose_of(settings, "checkspam@example.com") is Purpose.CHECK
    assert purpose_of(settings, "postmaster@example.com") is None


def test_without_local_domains_we_have_no_addresses(tmp_path):
    settings = make_settings(tmp_path, local_domains=[])
    assert purpose_of(settings, "checkspam@example.com") is None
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
    assert purpose_of(settings, "old@example.net") is Purpose.TRAP
    assert (
        purpose_of(settings, "junk@example.com")
        is purpose_of(settings, "checkspam@example.com")
        is None
    )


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
    addresses = OwnAddresses(settings, local_users)
    assert addresses.purpose_of("checkspam-team+x@example.com") is None
    assert addresses.purpose_of("checkspam-x@example.com") == "check"


@pytest.mark.parametrize("trap", ["*@example.org", "@Example.org"])
def test_a_whole_domain_is_a_trap_but_for_its_people(trap):
    settings = Settings(local_domains=["example.com", "example.org"], mailboxes={"traps": [trap]})
    local_users = LocalUsers(settings)
    local_users.set_accounts(["user@example.org"], 1)
    purpose_of = OwnAddresses(settings, local_users).purpose_of
    assert purpose_of("Anything+x@example.org") is Purpose.TRAP
    assert purpose_of("checkspam@example.org") is Purpose.CHECK
    spared = ("postmaster@example.org", "user+x@example.org", "anything@example.com")
    assert not any(map(purpose_of, spared))
    assert not any("*" in address for address in own_addresses(settings))
