import asyncio
import re

import pytest
from hypothesis import given
from hypothesis import strategies as st

from proxy.filter.spool import MailBuffer
from proxy.mail.wire import Content
from proxy.smtp.data import DataDecoder

awkward = st.lists(st.sampled_from([b"\r", b"\n", b"\r\n", b".", b"x", b"\0", b"\r\n."])).map(
    b"".join
)


def decoded(stream, step):
    decoder = DataDecoder(MailBuffer(1 << 20), None)
    for start in range(0, len(stream), step):
        if (rest := decoder.feed(stream[start : start + step])) is not None:
            return asyncio.run(decoder.result()), rest + stream[start + step :]
    return None


@given(awkward, st.integers(1, 9))
def test_any_cut_of_the_stream_reads_as_line_by_line_would(data, step):
    stream = data + b"\r\n.\r\nQUIT\r\n"
    lines = stream.split(b"\r\n")
    end = lines.index(b".")
    mail = b"".join(line.removeprefix(b".") + b"\r\n" for line in lines[:end])
    expected = re.sub(rb"\r\n|\r|\n", b"\r\n", mail), b"\r\n".join(lines[end + 1 :])
    assert decoded(stream, step) == expected


@given(awkward, st.integers(0, 20))
def test_what_we_send_reads_back_the_same(data, cut):
    mail = re.sub(rb"\r\n|\r|\n", b"\r\n", data) + b"\r\n"
    assert decoded(b"".join(Content(mail[:cut], mail[cut:]).stuffed()), 7) == (mail, b"")


def test_a_dropped_mail_is_still_read_to_its_end():
    decoder = DataDecoder(MailBuffer(1 << 20), None)
    decoder.feed(b"text\r\n")
    decoder.close()
    assert decoder.feed(b"more\r\n.\r\nQUIT") == b"QUIT"
    assert (asyncio.run(decoder.result()), decoder.size) == (None, 12)


@pytest.mark.parametrize("shift", range(-2, 3))
def test_a_dot_is_doubled_at_the_edge_of_a_large_mails_chunk(shift):
    mail = b"x" * ((256 << 10) - 2 + shift) + b"\r\n.\r\n.x"
    assert decoded(b"".join(Content(b"", mail).stuffed()), 100_000) == (mail + b"\r\n", b"")
