"""Which evidence and links a reply shows."""

import pytest

from proxy.findings import Code
from proxy.i18n import Language
from proxy.responder.explanation import check_mail
from proxy.stages.auth.codes import AUTH_DKIM_FAIL
from tests.support.mails import make_mail

SIGNATURE = b"DKIM-Signature: v=1; a=rsa-sha256; d=example.net; s=gone; h=from; bh=AAAA; b=AAAA\r\n"
LURE = make_mail(
    html='<a href="https://sign.example/1">Verify your account</a>'
    '<a href="https://other.example/">Help</a>'
)


async def explained(desk, raw, language=Language.ENGLISH):
    (mail,) = (await check_mail(desk.pipeline, raw, "user@example.com", language)).mails
    return mail


def marked(mail):
    return [link.goes for link in mail.links if link.suspicious]


@pytest.mark.parametrize("in_history", [False, True])
async def test_a_broken_signature_is_explained_without_the_verifiers_english(
    make_desk, dns, in_history
):
    desk, raw = await make_desk(dns=dns.settings), SIGNATURE + make_mail()
    if in_history:
        await desk.arrives(raw)
    mail = await explained(desk, raw, Language.SIMPLIFIED)
    (shown,) = (each for each in mail.reasons if each.code == AUTH_DKIM_FAIL.name)
    assert shown.evidence == "example[.]net"
    assert shown.sentence != AUTH_DKIM_FAIL.sentence


@pytest.mark.parametrize("in_history", [False, True])
async def test_only_the_accused_link_is_marked(desk, in_history):
    if in_history:
        await desk.arrives(LURE)
    assert marked(await explained(desk, LURE)) == ["sign[.]example"]


async def test_the_wording_of_evidence_does_not_choose_the_link(desk, monkeypatch):
    found = Code.found

    def reworded(code, evidence="", *more, **data):
        return found(code, "see -> other.example", *more, **data)

    monkeypatch.setattr(Code, "found", reworded)
    assert marked(await explained(desk, LURE)) == ["sign[.]example"]


async def test_a_link_to_a_domain_on_a_dns_list_is_marked(make_desk, dns):
    dns.add("shop.example.dbl.spamhaus.org", "A", "127.0.1.4")
    desk = await make_desk(dns=dns.settings, dnsbl={"zones": ["dbl.spamhaus.org"]})
    raw = make_mail("See https://www.shop.example/a and https://other.example/")
    assert marked(await explained(desk, raw)) == ["www[.]shop[.]example"]
