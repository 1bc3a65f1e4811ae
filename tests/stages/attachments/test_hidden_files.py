"""Files that stand where a simple reader would not look, or that have no plain name."""

import gzip

import pytest

from tests.support.attachments import (
    file_part,
    make_7z,
    make_rar4,
    make_rar5,
    make_tar,
    make_zip,
    multipart,
    with_file,
)
from tests.support.mails import make_mail

SCRIPT = {"run.bat": b"echo"}
FROM_LINE = b"From sender@example.net Mon Mar  2 09:00:00 2026\n"
MBOX = FROM_LINE + make_mail() + b"\n" + FROM_LINE + with_file("run.bat", b"echo")
TWO_TARS = make_tar({"a.txt": b"a"}) + make_tar(SCRIPT)
FORM = b'<form action="https://example.org/"><input type=password></form>'


def part(*fields, subtype="mixed"):
    return multipart(b"\r\nHello", "\r\n".join([*fields, "", "echo"]).encode(), subtype=subtype)


OCTETS = "Content-Type: application/octet-stream"
BANNED = {
    "mbox": with_file("saved", MBOX),
    "mbox named as one mail": with_file("a.eml", MBOX),
    "packed mbox": with_file("a.gz", gzip.compress(MBOX)),
    "tar behind tar": with_file("a.tar", TWO_TARS),
    "packed tar behind tar": with_file("a.tgz", gzip.compress(TWO_TARS)),
    "false RAR mark": with_file("a.rar", b"Rar!\x1a\x07\0junk" + make_rar4(b"run.bat", b"echo")),
    "late false RAR mark": with_file("a", b"xRar!\x1a\x07\0" + make_rar5(b"run.bat", b"echo")),
    "false 7z mark": with_file("a.7z", b"7z\xbc\xaf\x27\x1c\0junk" + make_7z(SCRIPT)),
    "zip as text": with_file("", make_zip(SCRIPT), "text/plain"),
    "stream": with_file("run.bat:x", b"echo"),
    "escape": with_file("run%2Ebat", b"echo"),
    "broken comment": part(OCTETS + "; name=run.bat (x))"),
    "quoted broken comment": with_file("run.bat (x))", b"echo"),
    "description": part(OCTETS, "Content-Description: =?utf-8?q?my_run.bat?="),
    "location": part(OCTETS, "Content-Location: https://example.net/a/run.bat?x=1"),
    "relative location": part(OCTETS, "Content-Location: run.bat", subtype="related"),
    "type": part("Content-Type: application/hta"),
}
DELIVERED = {
    "mbox": with_file("example.com", FROM_LINE + make_mail("From here on:\nrun.bat")),
    "bytes behind a tar": with_file("a.tar", make_tar({"a.txt": b"a"}) + b"x" * 2000),
    "title": with_file("Node.js: a guide.txt", b"Text"),
    "remark": with_file("Node.js (a guide)", b"Text"),
    "sentence": part("Content-Type: text/x-diff", "Content-Description: a patch for Node.js"),
    "home page": part("Content-Type: image/png", "Content-Location: https://example.com"),
    "saved page": part(
        "Content-Type: text/javascript", "Content-Location: app.js", subtype="related"
    ),
    "whole site": with_file("a.zip", make_zip({f"{n}.html": FORM for n in range(20)})),
}


async def test_each_is_banned_and_its_honest_twin_is_not(make_pipeline):
    pipeline = await make_pipeline()
    for mails, verdict in ((BANNED, "banned"), (DELIVERED, "ham")):
        found = {name: (await pipeline.scan(raw)).overall for name, raw in mails.items()}
        assert {name: each.verdict for name, each in found.items()} == dict.fromkeys(mails, verdict)
    assert not any("ATTACHMENT_UNREADABLE" in each.codes for each in found.values())


@pytest.mark.parametrize("pack", [make_zip, make_tar])
async def test_a_web_page_in_an_archive_is_judged(make_pipeline, pack):
    raw = multipart(file_part("a", pack({"note.txt": b"Open it", "form.htm": FORM})))
    reasons = (await (await make_pipeline()).scan(raw)).overall.reasons
    assert {r.code: r.evidence for r in reasons}["ATTACHMENT_PAGE_PASSWORD"] == "a > form.htm"
