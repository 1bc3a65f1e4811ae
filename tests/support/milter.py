"""Postfix's settings for our milter, and the packets with which Postfix speaks to one."""

import smtplib
import struct

from proxy.envelope import has_line_break
from proxy.filter.spool import MailBuffer
from proxy.mail.wire import with_crlf
from proxy.milter.dialogue import Dialogue
from proxy.milter.packets import ProtocolError, packet

OFFER = packet(b"O", struct.pack("!III", 6, 0x1FF, 0x1FFFFF))


def milter_lines(port, timeout=60):
    """For `private_postfix(main=...)`. The milter also sees sendmail's mail, and bounces."""
    milter = (
        f"{{ inet:127.0.0.1:{port}, protocol=6, default_action=accept, "
        f"connect_timeout={timeout}s, command_timeout={timeout}s, content_timeout={timeout}s }}"
    )
    return (
        f"\nsmtpd_milters = {milter}\nnon_smtpd_milters = {milter}\n"
        "internal_mail_filter_classes = bounce\n"
    )


def final_reply(session, sender, recipients, raw):
    """Send a mail in an SMTP session. Gives the refusal at the end of DATA, or else "250"."""
    try:
        assert not session.sendmail(sender, list(recipients), raw)
    except smtplib.SMTPDataError as error:
        return f"{error.smtp_code} {error.smtp_error.decode()}"
    return "250"


def words(command, *strings):
    return packet(command, b"".join(each + b"\0" for each in strings))


def connect_packet(address=b"203.0.113.7", port=4711):
    return packet(b"C", b"mta.example.net\0" + b"4" + struct.pack("!H", port) + address + b"\0")


def mail_packets(raw, to=(b"<user@example.com>",), sender=b"<sender@example.net>", queue_id=b"Q1"):
    header, _, body = raw.partition(b"\r\n\r\n")
    lines = header.replace(b"\r\n ", b"\n ").replace(b"\r\n\t", b"\n\t").split(b"\r\n")
    return b"".join(
        [
            words(b"M", sender),
            *(words(b"R", each) for each in to),
            *(words(b"L", *line.split(b":", 1)) for line in lines),
            *(packet(b"B", body[start : start + 65535]) for start in range(0, len(body), 65535)),
            packet(b"D", b"Ei\0" + queue_id + b"\0"),
            packet(b"E"),
        ]
    )


def read_stream(*pieces, room=1 << 20, max_recipients=100):
    """The packets that we answer with, and the jobs. All room must be given back at the end."""
    buffer, answers, jobs = MailBuffer(room), [], []
    dialogue = Dialogue(buffer.reserve, max_recipients)
    try:
        for event in (event for piece in pieces for event in dialogue.feed(piece)):
            if isinstance(event, bytes):
                answers.append(event)
            else:
                jobs.append(event.job() if event.is_whole else None)
                event.drop_content()
    finally:
        dialogue.abort()
        assert buffer.used == 0
    return answers, jobs


def check_stream(stream):
    """What must hold for any bytes at all."""

    def outcome(*pieces):
        try:
            answers, jobs = read_stream(*pieces, room=3000)
        except ProtocolError as error:
            return str(error)
        for job in filter(None, jobs):
            assert with_crlf(job.raw) == job.raw
            assert len(job.raw) < 10_000
            assert all(each.address for each in job.envelope.recipients)
            assert not any(map(has_line_break, (job.envelope.sender, job.envelope.login or "")))
            assert not any(has_line_break(each.address) for each in job.envelope.recipients)
        return answers, [job and job.envelope for job in jobs]

    middle = len(stream) // 2
    assert outcome(stream) == outcome(stream[:middle], stream[middle:])
