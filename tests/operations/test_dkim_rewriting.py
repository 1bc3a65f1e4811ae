"""Canonical maps and our own signatures, in a real Postfix."""

from proxy.config import load_settings
from proxy.operations.doctor.dkim import of_rewriting
from proxy.store.dkim_keys import KeyState, PublicKey
from tests.operations.site import install_init, read, site
from tests.support.dkim_keys import signers
from tests.support.filter import Filter

MAIN = """
sender_canonical_maps = inline:{ dave@host.example.com=Dave.Smith@example.com }
smtp_generic_maps = inline:{ a@example.com=b@example.com }
"""
MAIL = b"From: dave@host.example.com\n\nHello.\n"
ACTIVE = [PublicKey("example.com", "s", "rsa", "", KeyState.ACTIVE, 0)]


def test_the_doctor_asks_for_inits_lines_and_then_the_mapped_header_is_signed(cli, tmp_path):
    (key,) = cli("dkim", "create", "example.com", "--json").records
    cli("dkim", "activate", "example.com", "--no-dns-check")
    with site("conf", main=MAIN, start=False) as postfix:
        server = Filter(tmp_path, postfix.reinject_address, **postfix.filter_ports)
        settings = load_settings(server.config)
        assert list(of_rewriting(read(postfix), settings, [])) == []
        generic, canonical = of_rewriting(read(postfix), settings, ACTIVE)
        assert "smtp_generic_maps" in generic.detail and not generic.is_failure
        assert "sender_canonical_maps" in canonical.detail and canonical.is_failure
        install_init(postfix)
        assert list(of_rewriting(read(postfix), settings, ACTIVE)) == [generic]

        postfix.start()
        try:
            server.start()
            postfix.run("sendmail", "-f", "dave@host.example.com", "a@example.net", stdin=MAIL)
            (mail,) = postfix.delivered()
        finally:
            server.stop()
            postfix.stop()
    assert mail.message["From"].addresses[0].addr_spec == "Dave.Smith@example.com"
    assert signers(mail.raw, {key["name"]: key["txt"]}) == ["example.com"]
