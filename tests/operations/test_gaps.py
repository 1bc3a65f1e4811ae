from proxy.operations.gaps import gaps_in
from proxy.settings import Settings
from tests.support.config import make_settings

COMPLETE = {
    "local_domains": ["example.com"],
    "clamav": {"address": "/run/clamd"},
    "listen": {"submission_address": "127.0.0.1:10026"},
}


def test_only_what_is_unset_is_warned_of():
    assert [*dict(gaps_in(Settings()))] == [
        "local_domains",
        "clamav.address",
        "listen.submission_address",
    ]
    assert [*gaps_in(Settings(**COMPLETE))] == []


def test_an_alias_table_that_looks_swapped_is_warned_of(tmp_path):
    settings = Settings(**COMPLETE, users={"alias_file": tmp_path / "virtual"})
    assert [*gaps_in(settings)] == []
    (tmp_path / "virtual").write_text("u@example.com a@example.com\nu@example.com b@example.com")
    assert "columns are swapped" in dict(gaps_in(settings))["users.alias_file"]


def test_a_table_for_a_domain_that_is_not_ours_is_named(tmp_path):
    tables = ["example.com", "exampel.com", "a.example.org", "example.org", ".example.net"]
    settings = make_settings(
        tmp_path,
        local_domains=["example.com", ".example.org", "mail.example.net"],
        domains={domain: {} for domain in tables},
    )
    assert "names exampel.com, which" in dict(gaps_in(settings))["domains"]
