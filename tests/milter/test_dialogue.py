"""The milter's parser, on what Postfix sends and on what nobody should."""

import struct

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from proxy.milter import packets
from proxy.milter.packets import CONTINUE, ProtocolError, packet
from proxy.reply import Reply
from tests.support.mails import make_mail
from tests.support.milter import (
    OFFER,
    check_stream,
    connect_packet,
    mail_packets,
    read_stream,
    words,
)

OPENING = OFFER + connect_packet() + words(b"H", b"mta.example.net")
MAIL = make_mail("明天见\n.", X_Folded="a\r\n\tb")


def test_the_bytes_are_exact_wherever_the_stream_is_cut():
    stream = OPENING + mail_packets(MAIL)
    answers, (job,) = read_stream(*(stream[place : place + 1] for place in range(len(stream))))
    assert [answer[4:5] for answer in answers] == [b"O"]
    assert job.raw.startswith(b"Received: from mta.example.net (mta.example.net [203.0.113.7])")
    assert job.raw.endswith(b"\r\n" + MAIL)
    assert (job.envelope.queue_id, job.envelope.client.spelt) == ("Q1", "203.0.113.7")


def test_an_older_protocol_gets_a_reply_to_each_command():
    offer = packet(b"O", struct.pack("!III", 2, 0x3F, 0x3F))
    mail = mail_packets(b"Subject:Hi\r\n\r\ntext\r\n")
    answers, (job,) = read_stream(offer + connect_packet() + mail)
    assert answers == [packet(b"O", struct.pack("!III", 2, 1, 0)), *[CONTINUE] * 5]
    assert job.raw.endswith(b"\r\nSubject: Hi\r\n\r\ntext\r\n")


def test_a_login_holds_for_its_own_mail_only():
    login = words(b"D", b"M{auth_authen}", b"ann")
    _, jobs = read_stream(OPENING + login + mail_packets(MAIL) + mail_packets(MAIL))
    facts = [(job.envelope.login, job.envelope.submission) for job in jobs]
    assert facts == [("ann", True), (None, False)]


def test_an_odd_address_is_read_as_postfix_read_it():
    resolved = words(b"D", b"M{mail_addr}", b"ann@example.net")
    mail = mail_packets(MAIL, sender=b"<@relay.example.net:ann@example.net>")
    _, (job,) = read_stream(OPENING + resolved + mail)
    assert job.envelope.sender == "ann@example.net"


@pytest.mark.parametrize(
    "mail",
    [
        mail_packets(make_mail("x" * 5000)),
        mail_packets(MAIL, to=[b"<a@example.com>"] * 3),
        mail_packets(MAIL, to=[b"<a@example.com>", b""]),
        mail_packets(MAIL, to=[b"<a\r@example.com>"]),
        mail_packets(MAIL, sender=b"<a\n@example.net>"),
    ],
    ids=["too large", "too many", "empty recipient", "break in recipient", "break in sender"],
)
def test_a_mail_that_cannot_be_judged_whole_is_left_and_the_next_is_read(mail):
    _, (left, job) = read_stream(OPENING + mail + mail_packets(MAIL), room=4000, max_recipients=2)
    assert left is None
    assert job.raw.endswith(MAIL)


@pytest.mark.parametrize(
    ("stream", "cause"),
    [
        (b"EHLO mx.example.com\r\n", "a packet of"),
        (b"\0\0\0\0", "a packet of 0 bytes"),
        (packet(b"O", b"\0"), "too short"),
        (connect_packet(), "offers no options"),
        (OFFER + packet(b"E"), "before MAIL"),
        (OFFER + packet(b"M", b"<a@example.net>"), "lacks one of its strings"),
        (OFFER + packet(b"?"), "unknown command"),
    ],
)
def test_a_broken_stream_names_its_fault(stream, cause):
    with pytest.raises(ProtocolError, match=cause):
        read_stream(stream)


@settings(max_examples=100, deadline=None)
@given(st.lists(st.tuples(st.sampled_from(b"ODCHMRLBEAKQTNU"), st.binary(max_size=12))))
def test_any_packets_give_mail_or_a_protocol_error(commands):
    stream = b"".join(packet(bytes([command]), data + b"\0") for command, data in commands)
    check_stream(OPENING + words(b"M", b"<>") + stream)


def test_a_percent_sign_in_a_reply_is_doubled():
    assert packets.refusal(Reply(550, "5.7.1 100%")) == words(b"y", b"550 5.7.1 100%%")
