import pytest

from proxy.mail.domains import public_suffix, registrable_domain


@pytest.mark.parametrize(
    ("host", "domain", "suffix"),
    [
        ("WWW.Example.co.uk.", "example.co.uk", "co.uk"),
        ("a.b.github.io", "b.github.io", "github.io"),
        ("www.例子.中国", "xn--fsqu00a.xn--fiqs8s", "xn--fiqs8s"),
        ("co.uk", "co.uk", "co.uk"),
        ("a.b.unlisted", "b.unlisted", None),
        ("empty..com", "empty..com", None),
        ("192.0.2.7", "192.0.2.7", None),
        ("[2001:db8::1]", "[2001:db8::1]", None),
    ],
)
def test_domain_and_suffix(host, domain, suffix):
    assert (registrable_domain(host), public_suffix(host)) == (domain, suffix)
