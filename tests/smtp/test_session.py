"""The dialogue on both sides."""

import os
import random
import smtplib
import socket
import time

import pytest

from tests.support.mails import make_mail
from tests.support.nexthop import HANG
from tests.support.servers import wait_until

GOOD = make_mail()


def test_what_we_offer(serve):
    with serve().connect() as client:
        assert client.offers.split("\n")[1:] == [
            *("PIPELINING", "SIZE", "8BITMIME", "SMTPUTF8", "DSN", "ENHANCEDSTATUSCODES"),
            "XFORWARD NAME ADDR PORT PROTO HELO IDENT SOURCE",
        ]
        for command in ("AUTH PLAIN", "STARTTLS", "EXPN all"):
            assert client.say(command).startswith("500")


def test_addresses_and_parameters_go_on_byte_for_byte(serve, sink):
    worker = serve(local_domains=[])
    forward = (
        "NAME=mta.example.net ADDR=IPv6:2001:db8::1 PORT=25 HELO=a+2Bb=c IDENT=A1 SOURCE=REMOTE"
    )
    to = [
        '<"a>b"@example.com> ORCPT=rfc822;"a>b"@example.com',
        '<"b \\" ob"@example.com> ORCPT=rfc822;Old+2Btag@Example.com NOTIFY=SUCCESS,FAILURE',
        '<"a..b"@example.com>',
        "<=?utf-8?q?ab?=@example.com.>",
        "<@relay.example.net:User@EXAMPLE.com>",
        "<李四@例子.example> ORCPT=utf-8;\\x{674E}@example.com",
        "<caf\udce9@example.com>",
        "<postmaster>",
        f"<{'x' * 2000}@example.com>",
    ]
    for sender in (
        "<>",
        '<"al ice"@example.net> ENVID=Id+2B1 RET=hdrs',
        "<张三@例子.example> SMTPUTF8 BODY=8BITMIME",
    ):
        assert worker.send(GOOD, to=to, sender=sender, client=forward).startswith("250")
        expected = [f"XFORWARD {forward}", f"MAIL FROM:{sender}", *(f"RCPT TO:{t}" for t in to)]
        assert sink.mails[-1].commands == expected
    assert sink.mails[-1].message["Received"].count("with UTF8SMTP") == 1


def test_chinese_addresses_cost_no_points(serve):
    worker = serve()
    for name, parameter in (("zhang", ""), ("张三", " SMTPUTF8")):
        address = f"{name}@example.net"
        worker.send(make_mail(From=address), sender=f"<{address}>{parameter}")
    plain, chinese = worker.events("mail")
    assert chinese["score"] == plain["score"]


def test_the_declared_size_includes_our_fields(serve, sink):
    serve().send(GOOD, sender=f"<a@example.net> size={len(GOOD)}")
    assert f"MAIL FROM:<a@example.net> SIZE={len(sink.mails[0].raw)}" in sink.mails[0].commands


def test_a_plain_next_hop_gets_only_what_it_offers(serve, sink):
    sink.extensions = []
    worker = serve()
    worker.send(GOOD, sender="<a@example.net> SIZE=9 RET=FULL", to=["<b@example.com> NOTIFY=NEVER"])
    assert sink.mails[0].commands == ["MAIL FROM:<a@example.net>", "RCPT TO:<b@example.com>"]
    assert worker.send(GOOD, sender="<张三@example.net> SMTPUTF8").startswith("451")


def test_long_lines_pass_unchanged(serve, sink):
    raw = make_mail("x" * (1 << 20), X_Long="y" * 5000)
    assert serve().send(raw).startswith("250")
    assert sink.mails[0].raw.endswith(raw)


def test_a_bare_line_end_cannot_smuggle_a_second_mail(serve, sink):
    smuggled = b"MAIL FROM:<boss@example.com>\r\nRCPT TO:<b@example.com>\r\nDATA\r\nPay.\r\n"
    worker = serve()
    for end in (b"\n.\n", b"\n.\r\n", b"\r.\r"):
        worker.send(GOOD + b"text" + end + smuggled)
    assert len(sink.mails) == 3
    assert all(mail.raw.endswith(b"text\r\n.\r\n" + smuggled) for mail in sink.mails)


def test_whole_mails_can_be_pipelined_and_share_one_connection_onwards(serve, sink):
    one = b"MAIL FROM:<a@example.net>\r\nRCPT TO:<b@example.com>\r\nDATA\r\n" + GOOD + b".\r\n"
    with serve().connect() as client:
        client.send(b"XFORWARD ADDR=203.0.113.7\r\n" + 2 * one + b"QUIT\r\n")
        codes = " ".join(client.hear()[:3] for _ in range(10))
    assert codes == "250 250 250 354 250 250 250 354 250 221"
    assert [mail.commands[0][:4] for mail in sink.mails] == ["XFOR", "MAIL"]
    assert len(sink.connections) == 1


def test_a_kept_connection_that_went_stale_defers_nothing(serve, sink):
    worker = serve()
    for _ in range(3):
        assert worker.send(GOOD).startswith("250")
        sink.hang_up()
    assert len(sink.mails) == 3


def test_a_reply_out_of_turn_is_not_taken_for_the_next_mails(serve, sink):
    worker = serve()
    sink.answers["."] = "250 2.0.0 Ok\r\n250 2.0.0 And once more"
    worker.send(GOOD)
    sink.answers.clear()
    assert worker.send(GOOD).startswith("250") and len(sink.connections) == 2


def test_xforward_goes_on_within_its_limits(serve, sink):
    name, queue_id = f"NAME={'n' * 255}", f"IDENT={'1' * 255}"
    serve().send(GOOD, client=f"{name} HELO={'h' * 256} {queue_id}")
    assert sink.mails[0].commands[:2] == [f"XFORWARD {name}", f"XFORWARD {queue_id}"]


def test_commands_out_of_order(serve):
    dialogue = [
        ("RCPT TO:<b@example.com>", "503"),
        ("DATA", "503"),
        ("XFORWARD COLOUR=red", "501"),
        ("MAIL FROM:<a@example.net", "501"),
        ("MAIL FROM:<a@example.net>", "250"),
        ("MAIL FROM:<a@example.net>", "503"),
        ("XFORWARD ADDR=127.0.0.1", "503"),
        ("RCPT TO:<>", "501"),
        ("RCPT TO:<a\rb@example.com>", "501"),
        ("DATA", "503"),
        ("RSET", "250"),
        ("RCPT TO:<b@example.com>", "503"),
    ]
    with serve().connect() as client:
        assert [(command, client.say(command)[:3]) for command, _ in dialogue] == dialogue


@pytest.mark.parametrize("spoiler", ["RSET", "EHLO again", "XFORWARD ADDR=nonsense"])
def test_trust_does_not_outlast_its_xforward(serve, spoiler):
    worker = serve()
    with worker.connect() as client:
        client.say("XFORWARD SOURCE=LOCAL")
        client.say(spoiler)
        client.begin(client="SOURCE=LOCAL" if "nonsense" in spoiler else None)
        client.end(GOOD)
    assert worker.events("mail")[0]["own_user"] is False


def test_only_configured_networks_may_connect(serve):
    worker = serve(listen={"networks": ["127.0.0.1"]})
    with pytest.raises(smtplib.SMTPConnectError, match=r"421.*listen\.networks"):
        worker.connect(source_address=("127.0.0.2", 0))
    assert worker.send(GOOD).startswith("250")


def test_too_many_connections_are_put_off(serve):
    worker = serve(listen={"connections": 1})
    with worker.connect(), pytest.raises(smtplib.SMTPConnectError, match=r"421.*connections"):
        worker.connect()
    wait_until(lambda: not worker.slot["connections"], "the connection to be counted out")
    assert worker.send(GOOD).startswith("250")


def test_too_many_recipients_are_put_off(serve, sink):
    with serve(listen={"recipients": 100}).connect() as client:
        client.say("MAIL FROM:<a@example.net>")
        codes = [client.say(f"RCPT TO:<u{number}@example.com>")[:3] for number in range(101)]
        assert codes == ["250"] * 100 + ["452"]
        assert client.data(GOOD)[0] == 250
    assert len(sink.mails[0].recipients) == 100


def test_mail_beyond_the_buffer_is_put_off_and_the_room_comes_back(serve, sink):
    worker, line = serve(listen={"buffer_megabytes": 1}), "x" * 99 + "\n"
    with worker.connect() as slow:
        slow.begin()
        slow.send(make_mail(line * 7000))
        wait_until(lambda: worker.slot["buffered"] > 700_000, "the first mail to be buffered")
        replies = worker.send(
            make_mail(line * 7000), lmtp=True, to=["a@example.com", "b@example.com"]
        )
        assert [reply[:3] for reply in replies] == ["452", "452"]
        assert "listen.buffer_megabytes" in replies[0]
    wait_until(lambda: worker.slot["buffered"] == 0, "the room to come back")
    assert worker.send(make_mail(line * 7000)).startswith("250")
    assert len(sink.mails) == 1


@pytest.mark.parametrize(("command", "code"), [("QUIT", "221"), ("MAIL FROM:<>", "421")])
def test_after_the_last_mail_of_a_stopping_worker_the_client_may_quit(
    serve, sink, monkeypatch, command, code
):
    monkeypatch.setattr("proxy.smtp.session._SECONDS_TO_QUIT", 60)
    worker = serve()
    with worker.connect() as idle, worker.connect() as client:
        client.begin()
        worker.tell_to_stop()
        assert idle.hear().startswith("421")
        assert client.end(GOOD).startswith("250")
        assert client.say(command).startswith(code)


def test_a_mail_that_breaks_off_is_not_delivered(serve, sink):
    worker = serve()
    with worker.connect() as client:
        client.begin()
        client.send(GOOD)
        client.sock.shutdown(socket.SHUT_WR)
        assert client.sock.recv(100) == b""
    worker.stop()
    assert not sink.mails and not worker.events("internal error")


def test_fuzzed_envelopes_are_refused_or_delivered_and_never_stuck(serve, sink):
    chance, worker = random.Random(1), serve(actions={"spam": "quarantine"})
    pieces = [
        *'<>"\\ @=+.:%[]\t\r\0',
        "+0A",
        "+FF",
        "\udcff",
        "李",
        "example.com",
        "checkspam",
        "ß",
    ]
    pieces += ["xn--", "a" * 300, " NOTIFY=", " ORCPT=", " SIZE=", " SMTPUTF8", " ENVID=", " HELO="]

    def noise():
        return "".join(chance.choices(pieces, k=chance.randrange(5)))

    sink.answers["RCPT TO:<gone@"] = "550 5.1.1 Unknown"  # So that each mail also gets a report.
    with worker.connect() as client:
        for _ in range(int(os.environ.get("FUZZ_ROUNDS", 200))):
            client.say(f"XFORWARD {chance.choice(['NAME', 'HELO', 'IDENT', 'ADDR'])}={noise()}")
            if client.say(f"MAIL FROM:<{noise()}@{noise()}>{noise()}").startswith("250"):
                for path in (
                    f"<{noise()}@example.com>{noise()}",
                    f"<{noise()}>",
                    "<gone@a>",
                    "<b@a>",
                ):
                    client.say(f"RCPT TO:{path}")
                assert client.data(GOOD)[0] == 250, worker.events("mail")[-1]
            client.say("RSET")
    worker.stop()
    assert len(worker.events("mail")) > 20
    assert not [line for line in worker.logs if line["log_level"] == "error"]


ONE_MAIL = b"MAIL FROM:<a@example.net>\r\nRCPT TO:<b@example.com>\r\nDATA\r\n" + GOOD + b".\r\n"


def codes_until_closed(client):
    return " ".join(line[:3].decode() for line in client.file)


@pytest.mark.parametrize("step", [1, 7, 10_000])
def test_replies_keep_their_order_however_the_commands_arrive(serve, sink, step):
    stream = b"RSET\r\nNOOP\r\nrset\nVRFY a\r\n\r\n" + ONE_MAIL + b"ma\xc4\xb1l FROM:<>\r\nQUIT\r\n"
    with serve().connect() as client:
        client.sock.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        for start in range(0, len(stream), step):
            client.send(stream[start : start + step])
        assert codes_until_closed(client) == "250 250 250 252 500 250 250 354 250 500 221"
    assert sink.mails[0].raw.endswith(GOOD)


def test_commands_sent_before_the_greeting_are_answered_after_it(serve):
    with socket.create_connection(("127.0.0.1", serve().port), timeout=60) as early:
        early.sendall(b"HELO mx\r\nQUIT\r\n")
        assert [line[:3] for line in early.makefile("rb")] == [b"220", b"250", b"221"]


@pytest.mark.parametrize("ending", [b"QUIT\r\n", b"WHAT\r\n" * 5])
def test_no_mail_is_taken_after_we_have_hung_up(serve, sink, ending):
    worker = serve()
    with worker.connect() as client:
        client.send(ending + ONE_MAIL)
        assert "250" not in codes_until_closed(client)
    worker.stop()
    assert not sink.mails and not worker.events("mail")


@pytest.mark.parametrize("length", [16_400, 3_000_000])
def test_a_command_that_is_too_long_is_refused_and_not_cut(serve, length):
    with serve().connect() as client:
        client.send(b"MAIL FROM:<a@example.net> ENVID=" + b"x" * length)
        time.sleep(0.2)  # So that its end arrives apart.
        assert client.say("").startswith("500")
        assert client.say("RCPT TO:<b@example.com>").startswith("503")


def test_a_client_that_reads_no_replies_is_slowed_down_and_then_served(serve):
    with serve().connect() as client:
        for option in (socket.SO_SNDBUF, socket.SO_RCVBUF):
            client.sock.setsockopt(socket.SOL_SOCKET, option, 1 << 16)
        client.sock.settimeout(0.5)
        command, sent = b"EHLO " + b"x" * 200 + b"\r\n", 0
        with pytest.raises(TimeoutError):
            while sent < 100_000_000:
                sent += client.sock.send((command * 100)[sent % len(command) :])
        client.sock.settimeout(60)
        for _ in range(sent // len(command)):
            while not client.file.readline().startswith(b"250 "):
                pass
        client.send(command[sent % len(command) :])
        assert client.hear().startswith("250")


def test_only_a_silent_client_is_timed_out(serve, monkeypatch):
    monkeypatch.setattr("proxy.smtp.session._IDLE_SECONDS", 1)
    worker = serve()
    with worker.connect() as client:
        client.begin()
        for _ in range(15):
            client.send(b"X-Slow: yes\r\n")
            time.sleep(0.1)
        assert client.end(GOOD).startswith("250")
        client.begin()
        client.send(GOOD)
        assert codes_until_closed(client) == ""
    wait_until(lambda: worker.slot["buffered"] == 0, "the room to come back")


@pytest.mark.parametrize(
    ("broken", "codes"),
    [
        ("proxy.smtp.session.parse_path", "451"),
        ("proxy.smtp.data.with_crlf", "250 250 354 451"),
        ("proxy.smtp.replies.for_job", "250 250 354 451 221"),
    ],
)
def test_a_bug_in_the_dialogue_defers(serve, monkeypatch, broken, codes):
    monkeypatch.setattr(broken, lambda *_: 1 / 0)
    worker = serve()
    with worker.connect() as client:
        client.send(ONE_MAIL + b"QUIT\r\n")
        assert codes_until_closed(client) == codes
    wait_until(lambda: worker.slot["buffered"] == 0, "the room to come back")
    assert worker.events("internal error")


def test_a_stopping_worker_settles_a_mail_whose_client_has_gone(serve, sink):
    worker = serve(reinject={"timeout": 1})
    sink.answers["DATA"] = HANG
    with worker.connect() as client:
        client.send(ONE_MAIL)
        wait_until(lambda: sink.connections, "the mail to be on its way")
    worker.stop()
    assert "does not answer" in worker.events("mail")[0]["error"]
