"""What worked in a real Postfix still works with our lines, or the doctor says why not."""

import smtplib
import socket
import socketserver
import struct
import threading
from contextlib import contextmanager

import pytest

from tests.operations.site import checks, failures, install_init, is_sound, site
from tests.support.filter import running_filter
from tests.support.postfix import private_postfix
from tests.support.servers import free_port

MAIL = b"From: dave@host.example.com\r\nTo: old@example.com\r\nSubject: Hello\r\n\r\nHello.\r\n"
ALIAS = """
virtual_alias_domains = alias.example
virtual_alias_maps = inline:{ {info@alias.example = user@example.com} }
"""


def filter_for(postfix, folder, **settings):
    return running_filter(folder, postfix.reinject_address, **postfix.filter_ports, **settings)


def submit(port, recipient, raw=MAIL):
    with smtplib.SMTP("127.0.0.1", port, "client.example.com", timeout=60) as session:
        session.sendmail("dave@host.example.com", [recipient], raw)


def without_filter(port):
    return (
        f"127.0.0.1:{port} inet n - n - - smtpd -o content_filter=\n"
        "pickup unix n - n 60 1 pickup -o content_filter=\n"
    )


@pytest.mark.parametrize("lines", ["conf", "init"])
def test_a_service_without_a_filter_still_expands_aliases(lines):
    with site(lines, main=ALIAS, master=without_filter(port := free_port())) as postfix:
        submit(port, "info@alias.example")
        postfix.run("sendmail", "info@alias.example", stdin=MAIL)
        assert [mail.recipient for mail in postfix.delivered()] == 2 * ["user@example.com"]
        assert is_sound(postfix)


def test_the_doctor_names_each_service_that_never_expands_aliases():
    master = without_filter(port := free_port()) + "628 inet n - n - - qmqpd -o content_filter=\n"
    with site("first release", main=ALIAS, master=master, start=False) as postfix:
        for name in (f"127.0.0.1:{port}", "pickup", "628"):
            assert f"Give {name} in master.cf: -o receive_override_options=" in failures(postfix)
        postfix.run("postconf", "-P", "pickup/unix/receive_override_options=")
        assert "pickup" not in failures(postfix)


class AddressMilter(socketserver.StreamRequestHandler):
    """Notes the From and To that it sees, as a signer would, in X-Signed-From and X-Signed-To."""

    def handle(self):
        seen = []
        while head := self.rfile.read(4):
            packet = self.rfile.read(struct.unpack("!I", head)[0])
            command, data = packet[:1], packet[1:]
            if command == b"O":
                self.answer(b"O" + struct.pack("!III", 6, 1, 0))
                continue
            if command == b"L" and data.startswith((b"From\0", b"To\0")):
                seen.append(data)
            while command == b"E" and seen:
                self.answer(b"hX-Signed-" + seen.pop())
            if command not in b"DAQK":
                self.answer(b"c")

    def answer(self, packet):
        self.wfile.write(struct.pack("!I", len(packet)) + packet)


@contextmanager
def milter():
    with socketserver.ThreadingTCPServer(("127.0.0.1", 0), AddressMilter) as server:
        server.daemon_threads = True
        threading.Thread(target=server.serve_forever, args=(0.05,), daemon=True).start()
        address = f"inet:127.0.0.1:{server.server_address[1]}"
        try:
            yield f"smtpd_milters = {address}\nnon_smtpd_milters = {address}\n"
        finally:
            server.shutdown()


SENDER_MAP = "sender_canonical_maps = inline:{ dave@host.example.com=Dave.Smith@example.com }\n"
MAPPINGS = [
    SENDER_MAP,
    "canonical_maps = inline:{ old@example.com=new@example.com }\n",
    "masquerade_domains = example.com\n",
]


def test_the_header_is_mapped_before_a_milter_signs_it_and_mail_is_not_doubled(tmp_path):
    port = free_port()
    with (
        milter() as milters,
        site(
            "init",
            main=milters + "".join(MAPPINGS) + ALIAS + "always_bcc = archive@example.com",
            master=f"127.0.0.1:{port} inet n - n - - smtpd",
        ) as postfix,
        filter_for(postfix, tmp_path),
    ):
        submit(port, "info@alias.example")
        postfix.run("sendmail", "info@alias.example", stdin=MAIL)
        mails = postfix.delivered()
        assert is_sound(postfix)
    recipients = sorted(mail.recipient for mail in mails)
    assert recipients == 2 * ["archive@example.com"] + 2 * ["user@example.com"]
    for message in (mail.message for mail in mails):
        assert message["From"] == message["X-Signed-From"] == "Dave.Smith@example.com"
        assert message["To"] == message["X-Signed-To"] == "new@example.com"


@pytest.mark.parametrize("mapping", MAPPINGS)
def test_the_doctor_fails_where_a_mapping_would_break_a_signature(mapping):
    with site("conf", main=f"{mapping}smtpd_milters = inet:127.0.0.1:1", start=False) as postfix:
        assert f"applies {mapping.split()[0]} " in failures(postfix)
        lines = install_init(postfix)
        assert is_sound(postfix)
        assert install_init(postfix).main == lines.main


@pytest.mark.parametrize(
    "main",
    [
        SENDER_MAP,
        f"{SENDER_MAP}sender_canonical_classes = envelope_sender\nsmtpd_milters = inet:127.0.0.1:1",
    ],
)
def test_a_mapping_that_no_signature_covers_is_no_fault(main):
    with site("conf", main=main, start=False) as postfix:
        assert is_sound(postfix)


def own_address():
    """One of this machine's that is not loopback. Connecting a UDP socket sends nothing."""
    with socket.socket(type=socket.SOCK_DGRAM) as unused:
        if unused.connect_ex(("198.51.100.5", 9)):
            pytest.skip("this machine has only loopback")
        return unused.getsockname()[0]


@pytest.mark.parametrize("lmtp", [False, True])
def test_mail_reaches_the_filter_when_postfix_has_one_outside_address(lmtp, tmp_path):
    with (
        private_postfix(main=f"inet_interfaces = {own_address()}", lmtp=lmtp) as postfix,
        filter_for(postfix, tmp_path),
    ):
        postfix.send(MAIL)
        assert len(postfix.delivered()) == 1


@pytest.mark.parametrize("protocol", ["smtp", "lmtp"])
@pytest.mark.parametrize(
    ("interface", "host", "six"), [("198.51.100.5", "127.0.0.1", ""), ("[2001:db8::5]", "::1", "6")]
)
def test_the_doctor_fails_where_postfix_connects_from_an_outside_address(
    protocol, interface, host, six
):
    main = f"inet_interfaces = {interface}\ncontent_filter = checkspam:[{host}]:10024"
    with site("conf", main=main, start=False) as postfix:
        entry = f"checkspam unix - - n - 20 {protocol} -o {protocol}_send_xforward_command=yes\n"
        postfix.install("", entry)
        mend = f"-o {protocol}_bind_address{six}={host}"
        assert mend in failures(postfix)
        postfix.install("", f"{entry}  {mend}\n")
        assert failures(postfix) == ""


def largest_mail(postfix, raw):
    """Sends the largest mail that Postfix takes, to the byte or nearly."""
    with postfix.connect() as session:
        for padding in range(19_800, 0, -10):
            text = b"".join(78 * b"x" + b"\r\n" for _ in range(padding // 80)) + padding % 80 * b"x"
            try:
                return session.sendmail("sender@example.net", ["user@example.com"], raw + text)
            except smtplib.SMTPResponseException:
                continue
    raise AssertionError("no mail was accepted")


def test_the_largest_mail_comes_back_and_can_be_released(cli, tmp_path):
    main = "message_size_limit = 20000\nsmtpd_hard_error_limit = 999\nsmtpd_soft_error_limit = 999"
    program = MAIL.replace(b"\r\n\r\n", b'\r\nContent-Type: text/plain; name="run.bat"\r\n\r\n')
    with site("conf", main=main) as postfix, filter_for(postfix, tmp_path) as running:
        largest_mail(postfix, MAIL)
        assert [mail.message["Subject"] for mail in postfix.delivered()] == ["Hello"]
        assert running.held() == []
        largest_mail(postfix, program)
        postfix.delivered()
        (held,) = running.held()
        result = cli(
            "quarantine", "release", held["id"], reinject={"address": postfix.reinject_address}
        )
        assert result.status == 0, result.errors
        assert [b"run.bat" in mail.raw for mail in postfix.delivered()] == [True]


def test_the_doctor_warns_of_a_way_back_without_room():
    with site("conf", start=False) as postfix:
        postfix.run("postconf", "-PX", "checkspam-cleanup/unix/message_size_limit")
        (check,) = checks(postfix)
    assert check.state == "warning"
    assert "message_size_limit=0" in check.remedy


def test_init_maps_the_header_first_for_the_submission_entry_that_it_adds():
    main = f"smtpd_milters = inet:127.0.0.1:{free_port()}\nmasquerade_domains = example.com\n"
    with site("init", main=main, start=False) as postfix:
        assert is_sound(postfix)
