from pathlib import Path

from publicsuffixlist import PSLFILE, PublicSuffixList

from proxy.mail.domains import normalise_host, public_suffix, registrable_domain


def test_every_rule_is_read_as_the_library_reads_it():
    library = PublicSuffixList()
    lines = Path(PSLFILE).read_text(encoding="utf-8").splitlines()
    names = [line.lstrip("!*.") for line in lines if line and not line.startswith("//")]
    for name in [*map(normalise_host, names), "unlisted", "empty..com"]:
        for host in (name, f"a.{name}", f"b.a.{name}", f"not-{name}"):
            assert registrable_domain(host) == (library.privatesuffix(host) or host)
            assert public_suffix(host) == library.publicsuffix(host, accept_unknown=False)
