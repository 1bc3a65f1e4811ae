from ipaddress import ip_address

import pytest
from publicsuffixlist import PublicSuffixList

from proxy.stages.reputation.hosts import (
    _NATIONAL,
    DomainTable,
    is_government,
    is_public,
    is_unnamed_server,
)


@pytest.mark.parametrize(
    ("host", "found"),
    [
        ("example.com", ["one"]),
        ("a.b.example.com", ["one"]),
        ("www.shop.co.uk", ["national"]),
        ("shop.tk", []),
        ("shop.com.de", []),
        ("example.com.example.net", []),
        ("other.com", []),
    ],
)
def test_an_entry_covers_its_subdomains_or_national_domains(host, found):
    assert DomainTable([("Example.com", "one"), ("shop.*", "national")]).find(host) == found


@pytest.mark.parametrize(
    ("address", "public"),
    [
        *((each, True) for each in ("192.0.2.1", "172.32.0.1", "100.1.1.1", "2001:db8::1")),
        *((each, False) for each in ("10.1.2.3", "172.31.0.1", "::1", "fd00::1", "fe80::1")),
    ],
)
def test_only_inner_networks_are_not_public(address, public):
    assert is_public(ip_address(address)) is public


@pytest.mark.parametrize(
    ("host", "unnamed"),
    [("192-0-2-1.example.net", True), ("vps-1a2b3c.example.net", True), ("mx1.example.net", False)],
)
def test_name_that_a_rented_server_comes_with(host, unnamed):
    assert is_unnamed_server(host) is unnamed


def test_no_national_ending_is_a_private_registry():
    official = PublicSuffixList(only_icann=True)
    assert [each for each in _NATIONAL if official.publicsuffix(f"a-brand.{each}") != each] == []


def test_only_a_registrys_own_ending_is_a_government():
    assert all(map(is_government, ("irs.gov", "a.service.gov.uk", "a.go.jp", "a.gouv.fr")))
    assert not any(map(is_government, ("a.gv.vc", "a.go.it", "a.gob.cc", "gov.example")))
