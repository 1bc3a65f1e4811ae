import pytest

from proxy.clients.imap import AccountMail
from tests.support.dovecot import PASSWORD, USER, private_dovecot
from tests.support.mails import make_mail

TYPED = PASSWORD.encode() + b"\n"


@pytest.fixture
def dovecot():
    with private_dovecot() as server:
        yield server


def test_inbox_and_junk_are_learnt_and_left_as_they_were(cli, dovecot, monkeypatch):
    with dovecot.client() as client:
        client.create_folder("垃圾邮件")
        for number, folder in enumerate(["INBOX", "INBOX", "垃圾邮件"]):
            client.append(folder, make_mail(f"Mail number {number}"))
        client.append("INBOX", make_mail("Thrown away"), flags=[b"\\Deleted"])
        url = f"imaps://{USER}@127.0.0.1:{dovecot.tls_port}"
        assert "certificate" in cli("learn", "--imap", url, stdin=TYPED).errors
        monkeypatch.setenv("SSL_CERT_FILE", str(dovecot.certificate))
        assert "Read 1 spam and 2 ham: 3 learnt" in cli("learn", "--imap", url, stdin=TYPED).text
        assert client.select_folder("INBOX", readonly=True)[b"EXISTS"] == 3
        assert client.search("SEEN") == []


def test_a_missing_folder_or_a_wrong_password_is_named(cli, dovecot):
    url = f"imap://{USER}@127.0.0.1:{dovecot.port}"
    assert "give --junk one of: INBOX" in cli("learn", "--imap", url, stdin=TYPED).errors
    assert "refused the user name" in cli("learn", "--imap", url, stdin=b"wrong\n").errors
    assert "leave the password out" in cli("learn", "--imap", "imap://a:b@127.0.0.1").errors


def test_the_newest_mail_is_found_in_several_searches(dovecot, monkeypatch):
    monkeypatch.setattr("proxy.clients.imap._SEARCHED_AT_ONCE", 2)
    with dovecot.client() as client:
        client.create_folder("Junk")
        for number in range(1, 9):
            client.append("INBOX", make_mail(), flags=[b"\\Deleted"] if number in (6, 7) else [])
        names = [mail.name for mail in AccountMail(client, None, 3)]
    assert names == ["INBOX#4", "INBOX#5", "INBOX#8"]
