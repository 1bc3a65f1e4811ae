import email
import email.policy
from dataclasses import replace

import pytest

from proxy.delivery.notice import Reader, notice_of
from tests.support.held import held_mail


@pytest.mark.parametrize(
    ("language", "word"), [("en", "virus"), ("zh_CN", "软件"), ("zh_TW", "軟體")]
)
def test_a_notice_quotes_the_mail_harmlessly(settings, language, word):
    subject = "{id} open http://evil.example.net/now\r\nBcc: x@example.net \udce9"
    mail = replace(held_mail("m1", "a@example.com", outcome="virus"), subject=subject)
    raw = notice_of(settings, mail, Reader("a@example.com", mail.copies[0]), language)
    message = email.message_from_bytes(raw, policy=email.policy.default)
    text = message.get_content()
    assert word in text and "m1" in text and "postmaster@example.com" in text
    assert "evil.example" not in text and "://" not in text and "\nBcc" not in text
    assert message["Auto-Submitted"] == "auto-generated" and raw.isascii()
