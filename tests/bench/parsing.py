"""CPU time and memory of reading mail, beside the standard library's parser.

Usage: python tests/bench/parsing.py INDEX...
"""

import base64
import email
import random
import sys
import time
import tracemalloc

from proxy import mail
from proxy.formats.sources import read_index


def ours(raw):
    message = mail.parse(raw)
    return message.subject, message.author, message.text, message.links, message.attachments


def standard(raw):
    """Less than ours: no charsets, no HTML and no links."""
    message = email.message_from_bytes(raw)
    texts = (part for part in message.walk() if part.get_content_maintype() == "text")
    return message["subject"], message["from"], [part.get_payload(decode=True) for part in texts]


def milliseconds(read, mails):
    started = time.process_time()
    for raw in mails:
        read(raw)
    return (time.process_time() - started) * 1000 / len(mails)


def peak_megabytes(read, raw):
    tracemalloc.start()
    read(raw)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak / 1e6


def large_mail():
    header = (
        b"Content-Type: multipart/mixed; boundary=b\n\n--b\n\nSee the file.\n--b\n"
        b"Content-Type: application/octet-stream\nContent-Transfer-Encoding: base64\n\n"
    )
    data = base64.encodebytes(random.Random(1).randbytes(18_300_000))
    return (header + data + b"--b--\n").replace(b"\n", b"\r\n")


def main(indexes):
    mail.preload()
    sets = {index: [each.raw for each in read_index(index)] for index in indexes}
    sets["25 MB"] = [large := large_mail()]
    print(f"{'CPU ms a mail':40} {'ours':>8} {'email':>8}")
    for name, mails in sets.items():
        print(f"{name:40} {milliseconds(ours, mails):8.2f} {milliseconds(standard, mails):8.2f}")
    peaks = (peak_megabytes(read, large) for read in (ours, standard))
    print(f"{'25 MB, MB of memory besides the mail':40}", *(f"{peak:8.2f}" for peak in peaks))


if __name__ == "__main__":
    main(sys.argv[1:])
