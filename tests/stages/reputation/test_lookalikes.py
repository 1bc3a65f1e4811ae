import pytest

from proxy.mail.domains import normalise_host
from proxy.stages.reputation.brands import load_brands
from proxy.stages.reputation.lookalikes import HostName, Trick, brand_lookalikes, own_lookalikes
from proxy.stages.reputation.spelling import looks_random


def imitation(host):
    return brand_lookalikes(load_brands()).imitated_by(HostName(normalise_host(host)))


@pytest.mark.parametrize(
    ("host", "original", "trick"),
    [
        ("paypa1.com", "paypal.com", Trick.SPELLING),
        ("www.pаypal.com", "paypal.com", Trick.SPELLING),
        ("аррӏе.com", "apple.com", Trick.SPELLING),
        ("rnicrosoft.com", "microsoft.com", Trick.SPELLING),
        ("micosoft.com", "microsoft.com", Trick.SPELLING),
        ("paypall.net", "paypal.com", Trick.SPELLING),
        ("paypla.com", "paypal.com", Trick.SPELLING),
        ("amaz0n.co.uk", "amazon.com", Trick.SPELLING),
        ("ta0bao.com", "taobao.com", Trick.SPELLING),
        ("1cbc.com.cn", "icbc.com", Trick.SPELLING),
        ("paypal.com.example.net", "paypal.com", Trick.PREFIX),
        ("www-apple-com.example.net", "apple.com", Trick.PREFIX),
        ("paypal.example.net", "paypal.com", Trick.BORROWED),
        ("paypal-secure.example", "paypal.com", Trick.BORROWED),
        ("apple-support.example", "apple.com", Trick.BORROWED),
        ("netflixbilling.example", "netflix.com", Trick.BORROWED),
        ("securenetflix.example", "netflix.com", Trick.BORROWED),
        ("paypal.top", "paypal.com", Trick.BORROWED),
    ],
)
def test_imitation_of_a_brand_is_found(host, original, trick):
    assert imitation(host) == (original, trick)


@pytest.mark.parametrize(
    "host",
    [
        *("paypal.com", "paypay.ne.jp", "finance.com", "revolt.tv", "cosco.com", "tresor.io"),
        *("apple-farm.example", "apple.example.net", "target.example.net", "cpanel.example.net"),
        *("paypal.example.gov", "paypall.gov.uk"),
        *("google.github.io", "netflix.zendesk.com", "www-google-com.proxy.example.edu"),
    ],
)
def test_honest_neighbour_is_no_imitation(host):
    assert imitation(host) is None


@pytest.mark.parametrize(
    ("host", "imitates"),
    [
        *((host, True) for host in ("examp1e.com", "exanple.com", "ex-ample.com", "example.co")),
        *(
            (host, False)
            for host in ("example.com", "mail.example.com", "example.net", "ample.com")
        ),
    ],
)
def test_one_slip_from_our_own_domain(host, imitates):
    assert bool(own_lookalikes(["example.com"]).imitated_by(HostName(host))) is imitates


@pytest.mark.parametrize("name", ["xkqzvbnwtr", "k7f2m9x4qa", "wjgvzhfdplcq"])
def test_drawn_name_looks_random(name):
    assert looks_random(name)


@pytest.mark.parametrize(
    "name",
    ["strengthsfinder", "kraftwerkstrasse", "zhangxiaoqing", "wszczepanski", "b2bmarket", "szxhdz"],
)
def test_chosen_name_does_not(name):
    assert not looks_random(name)
