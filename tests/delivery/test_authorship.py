from dataclasses import replace
from ipaddress import ip_address

import pytest

from proxy.delivery.authorship import signing_domain
from proxy.envelope import Client, Envelope, Recipient
from tests.support.mails import make_mail

ANN = "ann@example.com"
TO = (Recipient("friend@example.net"),)
SENDMAIL = Envelope(ANN, TO, source_local=True)
SUBMISSION = Envelope(ANN, TO, client=Client(ip_address("203.0.113.7")), submission=True)
PICKUP = "Received: by mx.example.com (Postfix, from userid 1000) id 1\r\n"
LOGIN = "Received: from pc (unknown [203.0.113.7]) by mx.example.com with ESMTPSA id 1\r\n"
LOOPBACK = "Received: from localhost (localhost [127.0.0.1]) by mx.example.com id 1\r\n"
OUTSIDE = "Received: from a.example.net (a.example.net [198.51.100.9]) by mx.example.com id 2\r\n"


@pytest.fixture
async def domain_of(make_pipeline):
    pipeline = await make_pipeline(
        local_domains=["example.com", "example.org"], users={"aliases": {"info@example.org": ANN}}
    )

    def ask(envelope, above="", author=ANN):
        return signing_domain(pipeline.case_for(above.encode() + make_mail(From=author), envelope))

    return ask


async def test_our_users_mail_is_signed_for_their_domain(domain_of):
    assert domain_of(SUBMISSION, LOGIN) == "example.com"
    assert domain_of(replace(SUBMISSION, client=None), LOGIN) == "example.com"
    assert domain_of(SENDMAIL, PICKUP + LOOPBACK, "Ann <ANN@Example.COM>") == "example.com"
    assert domain_of(SUBMISSION, LOGIN, "info@example.org") == "example.org"
    for sender in ("", "www-data@web.example.com"):
        assert domain_of(replace(SENDMAIL, sender=sender), PICKUP) == "example.com"


async def test_nobody_gets_a_signature_for_another_domain(domain_of):
    assert domain_of(SUBMISSION, LOGIN, "boss@example.org") is None
    assert domain_of(SENDMAIL, PICKUP, "boss@example.org") is None
    for sender in ("", "ann@shop.example.com"):
        assert domain_of(replace(SUBMISSION, sender=sender), LOGIN) is None
    assert domain_of(replace(SUBMISSION, submission=False)) is None
    assert domain_of(Envelope(ANN, TO), PICKUP) is None
    for author in (None, "ann", f"{ANN}, boss@example.org", f"{ANN}\r\nFrom: boss@example.org"):
        assert domain_of(SUBMISSION, LOGIN, author) is None


async def test_mail_that_was_delivered_before_is_not_signed(domain_of):
    for sign in (
        OUTSIDE,
        LOGIN,
        "Received: from pop.example.net by localhost with POP3 (fetchmail)\r\n",
        "Received: by other.example.com (checkspam) id 1\r\n",
        "X-Checkspam-Id: 1\r\n",
        "x-spam-flag : NO\r\n",
        "Delivered-To: bob@example.com\r\n",
    ):
        assert domain_of(SENDMAIL, PICKUP + sign) is None, sign
        assert domain_of(SUBMISSION, LOGIN + sign) is None, sign
    assert domain_of(SUBMISSION, OUTSIDE) is None
