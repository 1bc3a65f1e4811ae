import base64
import io
import zlib

import pytest
from PIL import Image

from proxy.mail.budget import Allowance, PartlyRead
from proxy.mail.pdf import PDF_WORK, pdf_links
from proxy.mail.pdf_filters import decode_stream

URL = "https://example.net/a"
STRING = f"({URL})".encode()
OBJECTS = b"7 0 8 4 null" + STRING


def links(data, work=PDF_WORK):
    return list(pdf_links(b"%PDF-1.7\n" + data, Allowance(work)))


def packed(data, entries=b"/Filter/FlateDecode", kind=b"/Type/ObjStm"):
    head = b"1 0 obj<</URI 8 0 R>>endobj 2 0 obj<<%b/N 2/First 8%b>>" % (kind, entries)
    return head + b"stream\n" + data + b"\nendstream endobj"


def rows_of_differences(data):
    rows = [data[at : at + 4].ljust(4) for at in range(0, len(data), 4)]
    pairs = zip(rows, [bytes(4), *rows], strict=False)
    return b"".join(b"\2" + bytes((a - b) % 256 for a, b in zip(*p, strict=True)) for p in pairs)


SPELLINGS = {
    "escaped name": b"/#55R#49" + STRING,
    "blanks and comments": b"/URI" + b" \0" * 500 + b"% (x)\n" + STRING,
    "hex": b"/URI<" + URL.encode().hex(" ").encode() + b" " * 9000 + b">",
    "continued lines": b"/URI(https://exam" + b"\\\n" * 5000 + b"ple.net/a)",
    "UTF-16": b"/URI<feff" + URL.encode("utf-16-be").hex().encode() + b">",
    "base": b"/URI<</Base" + STRING + b">>",
    "reference": b"/URI 2 0 R endobj 2 0 obj " + STRING,
    "two references": b"3 0 obj%b endobj 02 %%c\n0 obj 3 0 R endobj /URI 2%%c\n0 R" % STRING,
    "second version": b"/URI 2 0 R endobj 2 0 obj null endobj 2 0 obj" + STRING,
    "after a decoy": b"% /URI(\n/URI" + STRING,
    "after repeats": b"/URI()" * 20_000 + b"/URI" + STRING,
    "object stream": packed(zlib.compress(OBJECTS)),
    "not packed": packed(OBJECTS, b""),
    "no type": packed(zlib.compress(OBJECTS), kind=b""),
    "long dictionary": packed(zlib.compress(OBJECTS), b" " * 2000 + b"/Filter/#46lateDecode"),
    "wrong checksum": packed(zlib.compress(OBJECTS)[:-4] + bytes(4)),
    "two filters": packed(zlib.compress(OBJECTS).hex().encode() + b">", b"/Filter[/AHx/Fl]"),
    "base 85": packed(base64.a85encode(OBJECTS) + b"~>", b"/Filter/ASCII85Decode"),
    "runs": packed(bytes([len(OBJECTS) - 1]) + OBJECTS + b"\x80", b"/Filter/RunLengthDecode"),
    "predictor": packed(
        zlib.compress(rows_of_differences(OBJECTS)),
        b"/Filter/FlateDecode/DecodeParms<</Predictor 12/Columns 4>>",
    ),
}


@pytest.mark.parametrize("spelling", SPELLINGS)
def test_a_link_in_any_spelling(spelling):
    assert links(SPELLINGS[spelling]) == [URL]


def test_brackets_within_brackets():
    assert links(b"/URI(https://example.net/(a(b)))") == ["https://example.net/(a(b))"]


def test_references_in_a_ring_end():
    assert links(b"/URI 2 0 R endobj 2 0 obj 3 0 R endobj 3 0 obj 2 0 R") == []


def test_lzw_as_libtiff_packs_it():
    data = " ".join(str(number**2) for number in range(3000)).encode()
    picture = Image.frombytes("L", (len(data), 1), data)
    picture.save(output := io.BytesIO(), "TIFF", compression="tiff_lzw")
    strip = output.getvalue()[Image.open(output).tag_v2[273][0] :]
    assert decode_stream(b"/Filter/LZWDecode", strip, Allowance(PDF_WORK)) == data


UNREAD = {
    "encrypted": b"trailer<</Encrypt 5 0 R>>",
    "missing object": b"/URI 2 0 R",
    "damaged stream": packed(b"x\x9c\xff\xff"),
    "bomb": packed(zlib.compress(b"1 0 " + bytes(2 << 20))),
    "strings that never end": b"/URI(" * 5000,
    "comments that never end": b"/URI%" * 5000,
}


@pytest.mark.parametrize("kind", UNREAD)
def test_what_was_not_read_is_said(kind):
    with pytest.raises(PartlyRead):
        links(UNREAD[kind], work=1 << 20)
