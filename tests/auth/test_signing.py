import time

import dkim
import pytest

from proxy.auth.canonical import SignedMail
from proxy.auth.signing import Algorithm, SigningKey, new_key_pair
from tests.support.dkim_keys import signers
from tests.support.mails import make_mail


@pytest.fixture(scope="module", params=list(Algorithm))
def key(request):
    private, public = new_key_pair(request.param)
    records = {"s._domainkey.example.com": f"v=DKIM1; k={request.param}; p={public}"}
    return SigningKey("example.com", "s", request.param, private), records


def signed(key, raw):
    return key.signature_field(SignedMail(raw), time.time()) + raw


def test_dkimpy_verifies_awkward_mail(key):
    for raw in (
        make_mail(),
        make_mail(""),
        make_mail("中文 \t text  \n.\n\n\n", Subject="你好\r\n\t  world ", Cc="a@b.example"),
        make_mail(To="a@example.net\r\nTO: b@example.net", Date=None),
        make_mail().removesuffix(b"\r\n"),
        b"From: ann@example.com\r\n",
    ):
        mail = signed(key[0], raw)
        assert signers(mail, key[1]) == ["example.com"]
        assert max(map(len, mail.removesuffix(raw).splitlines())) <= 78


def test_a_second_subject_breaks_it_and_a_missing_date_may_be_added(key):
    mail = signed(key[0], make_mail(Date=None))
    assert signers(b"Date: Mon, 02 Mar 2026 09:00:00 +0000\r\n" + mail, key[1]) == ["example.com"]
    (record,) = key[1].values()
    for changed in (b"Subject: Pay\r\n" + mail, mail + b"More.\r\n"):
        assert not dkim.verify(changed, dnsfunc=lambda *_, **__: record.encode())


def test_a_key_does_not_print_its_secret(key):
    assert "private" not in repr(key[0])
