import bz2
import gzip
import lzma
import struct
import tarfile
import zipfile

import py7zr
import pytest

from tests.support.attachments import (
    PROGRAM_STUB,
    make_7z,
    make_msg,
    make_ole,
    make_rar4,
    make_rar5,
    make_tar,
    make_tnef,
    make_zip,
    with_file,
)
from tests.support.mails import make_mail

WORD = {"[Content_Types].xml": b"<Types/>", "word/document.xml": b"<document/>"}
RENAMED = {"notes.txt": b"text" * 20_000, "report.pdf": PROGRAM_STUB}
LONG_NAME = "folder/" * 60 + "run.bat"
PACKAGE = b"\0\0\0\0\2\0run.vbs\0C:\\run.vbs\0" + bytes(8) + b"t\0" + struct.pack("<I", 1) + b"x"


@pytest.fixture
def scan(make_pipeline):
    async def run(raw, **settings):
        scan_result = await (await make_pipeline(**settings)).scan(raw)
        assessment = scan_result.overall
        reasons = (each for each in assessment.reasons if each.stage == "attachments")
        found = {each.code.removeprefix("ATTACHMENT_"): each.evidence for each in reasons}
        return assessment.outcome, found

    return run


def cases(*rows):
    return [pytest.param(*row, id=f"{at}-{row[0]!a}") for at, row in enumerate(rows)]


@pytest.mark.parametrize(
    ("name", "data"),
    cases(
        ("signed.docx", make_zip(WORD | {"_xmlsignatures/origin.sigs": b"", "word/a.dat": b"\0"})),
        ("old.doc", make_ole({"WordDocument": bytes(64)})),
        ("source.tar.gz", make_tar({"setup.py": b"", "run.sh": b"#!/bin/sh"}, "gz")),
        ("example.com.gz", gzip.compress(b"www IN A 192.0.2.1")),
        ("site.zip", make_zip({"example.com/": b"", "example.com/index.html": b"<html>"})),
        ("empty.zip", make_zip({})),
        ("plates.txt", b"MZ is the code of a district."),
        ("photos.7z", make_7z({"a.txt": b"one", "empty.txt": b"", "b.txt": b"two"})),
        ("report.html", b"<html><script>sort()</script><p>Figures"),
    ),
)
async def test_ordinary_files_pass(scan, name, data):
    assert await scan(with_file(name, data)) == ("ham", {})


@pytest.mark.parametrize(
    ("name", "data", "code"),
    cases(
        ("RUN.BAT. ", b"echo", "BANNED_NAME"),
        ("run.bat::$DATA", b"echo", "BANNED_NAME"),
        ("run.b\u200bat", b"echo", "BANNED_NAME"),
        ("invoice.pdf    .exe", b"", "DOUBLE_EXTENSION"),
        ("invoice\u202efdp.scr", b"", "DOUBLE_EXTENSION"),
        ("program.pdf", PROGRAM_STUB, "PROGRAM"),
        ("disc.dat", bytes(0x8001) + b"CD001", "PROGRAM"),
        ("macros.docx", make_zip(WORD | {"word/vbaProject.bin": b"x"}), "MACROS"),
        ("macros.doc", make_ole({"Macros": {"VBA": {"_VBA_PROJECT": b"x"}}}), "MACROS"),
        ("sheet.xls", make_ole({"Workbook": b"\x85\0\6\0" + bytes(5) + b"\1"}), "MACROS"),
        (
            "object.docx",
            make_zip(WORD | {"o.bin": make_ole({"\1Ole10Native": PACKAGE})}),
            "BANNED_NAME",
        ),
        ("a.zip", make_zip(RENAMED), "PROGRAM"),
        ("a.zip", make_zip(RENAMED, zipfile.ZIP_BZIP2), "PROGRAM"),
        ("a.zip", make_zip(RENAMED, zipfile.ZIP_LZMA), "PROGRAM"),
        ("joined.zip", make_zip(RENAMED) + make_zip({"a.txt": b""}), "PROGRAM"),
        ("prefixed.zip", b"GIF89a" + make_zip(RENAMED), "PROGRAM"),
        ("a.tgz", make_tar(RENAMED, "gz"), "PROGRAM"),
        ("a.tar.xz", make_tar(RENAMED, "xz"), "PROGRAM"),
        ("pax.tar", make_tar({LONG_NAME: b""}), "BANNED_NAME"),
        ("gnu.tar", make_tar({LONG_NAME: b""}, form=tarfile.GNU_FORMAT), "BANNED_NAME"),
        ("run.js.gz", gzip.compress(b"x"), "BANNED_NAME"),
        ("joined.gz", gzip.compress(b"M") + gzip.compress(PROGRAM_STUB[1:]), "PROGRAM"),
        ("a.bz2", bz2.compress(PROGRAM_STUB), "PROGRAM"),
        ("a.7z", make_7z(RENAMED), "PROGRAM"),
        ("a.7z", make_7z(RENAMED, filters=[{"id": lzma.FILTER_LZMA1}]), "PROGRAM"),
        ("a.7z", make_7z(RENAMED, filters=[{"id": py7zr.FILTER_COPY}]), "PROGRAM"),
        ("a.rar", make_rar4(b"a.pdf", PROGRAM_STUB), "PROGRAM"),
        ("a.rar", make_rar5(b"run.cmd", b"echo"), "BANNED_NAME"),
        ("winmail.dat", make_tnef({b"run.bat": b"echo"}), "BANNED_NAME"),
        ("a.msg", make_msg(files={"run.bat": b"echo"}), "BANNED_NAME"),
        ("a.eml", with_file("a.zip", make_zip({"a.7z": make_7z(RENAMED)})), "PROGRAM"),
    ),
)
async def test_banned_files(scan, name, data, code):
    outcome, found = await scan(with_file(name, data))
    assert (outcome, list(found)) == ("banned", [code])


async def test_zip_declared_as_gzip_holding_a_program_name(scan):
    raw = with_file("a.gz", make_zip({"发票.exe": b""}), "application/gzip")
    assert await scan(raw) == ("banned", {"BANNED_NAME": "a.gz > 发票.exe"})


async def test_extension_in_numbered_pieces_and_only_in_name(scan):
    stated = "text/plain; name*0=run; name*1*=%2E%62; name*2=at"
    raw = make_mail(Content_Type=stated, Content_Disposition="attachment; filename=a.txt")
    assert await scan(raw) == ("banned", {"BANNED_NAME": "run.bat"})


@pytest.mark.parametrize(
    ("name", "data", "code"),
    cases(
        ("a.zip", make_zip({"a.txt": b"text"}, encrypted=True), "ENCRYPTED"),
        ("a.7z", make_7z({"a.txt": b"text"}, password="x"), "ENCRYPTED"),
        ("a.7z", make_7z({"a.txt": b"text"}, password="x", header_encryption=True), "ENCRYPTED"),
        ("a.xlsx", make_ole({"EncryptedPackage": b"x"}), "ENCRYPTED"),
        ("a.cab", b"MSCF" + bytes(40), "UNREADABLE"),
        ("cut.7z", make_7z(RENAMED)[:60], "UNREADABLE"),
        ("cut.zip", make_zip({"a.txt": b"text"})[:45], "UNREADABLE"),
    ),
)
async def test_what_cannot_be_opened_is_delivered_with_a_note(scan, name, data, code):
    outcome, found = await scan(with_file(name, data))
    assert (outcome, list(found)) == ("ham", [code])


async def test_names_in_an_encrypted_archive_are_still_checked(scan):
    outcome, found = await scan(with_file("a.zip", make_zip({"a.exe": b"x"}, encrypted=True)))
    assert (outcome, set(found)) == ("banned", {"BANNED_NAME", "ENCRYPTED"})


@pytest.mark.parametrize(
    ("limit", "value", "data"),
    cases(
        ("archive_depth", 2, gzip.compress(gzip.compress(gzip.compress(b"x")))),
        ("archive_files", 10, make_zip({f"{n}.txt": b"" for n in range(11)})),
        ("archive_files", 10, make_7z({f"{n}.txt": b"x" for n in range(11)})),
        ("archive_bytes", 1 << 20, make_tar({"a": bytes(2 << 20), "b": b""}, "gz")),
        ("archive_file_bytes", 1 << 16, gzip.compress(b"PK\3\4" + bytes(1 << 17))),
    ),
)
async def test_a_limit_is_no_way_round(scan, limit, value, data):
    found = {"PAST_LIMIT": f"limits.{limit}"}
    assert await scan(with_file("a.bin", data), limits={limit: value}) == ("limit", found)


@pytest.mark.parametrize(
    ("name", "page", "code"),
    [
        ("a.html", b"<form><input type=password>", "PAGE_PASSWORD"),
        ("a.svg", b"<svg><script>location = atob('eA==')</script>", "PAGE_SCRIPT"),
        ("voice.wav.htm", b"<p>Listen", "PAGE_DISGUISED"),
    ],
)
async def test_attached_web_pages(scan, name, page, code):
    assert (await scan(with_file(name, page)))[1] == {code: name}


@pytest.mark.parametrize(
    ("policy", "name", "data", "outcome"),
    [
        ({"allowed_extensions": [".ISO"]}, "a.iso", bytes(0x8001) + b"CD001", "ham"),
        ({"also_banned": ["*.py"]}, "a.py", b"", "banned"),
        ({"ban_macros": False}, "a.docm", make_zip({"word/vbaProject.bin": b""}), "ham"),
        ({"ban_programs": False}, "tool", PROGRAM_STUB, "ham"),
        ({"ban_encrypted": True}, "a.zip", make_zip({"a": b"x"}, encrypted=True), "banned"),
    ],
    ids=["allowed", "also", "macros", "programs", "encrypted"],
)
async def test_a_site_changes_the_policy(scan, policy, name, data, outcome):
    assert (await scan(with_file(name, data), attachments=policy))[0] == outcome


async def test_an_archive_of_saved_mail_is_within_the_limits(scan):
    mails = {f"{n}.eml": make_mail(X_Padding="x" * 7000) for n in range(200)}
    assert await scan(with_file("mails.zip", make_zip(mails))) == ("ham", {})


async def test_a_limit_holds_inside_an_attached_mail_too(scan):
    raw = with_file("a.eml", make_mail(X_Padding="x" * 3000))
    found = {"PAST_LIMIT": "limits.header_bytes"}
    assert await scan(raw, limits={"header_bytes": 2000}) == ("limit", found)


async def test_where_macros_pass_a_program_cannot_pose_as_one(scan):
    raw = with_file("a.zip", make_zip({"xl/macrosheets/run.exe": PROGRAM_STUB}))
    assert (await scan(raw, attachments={"ban_macros": False}))[0] == "banned"


async def test_learning_counts_the_firings_on_attached_pages(make_pipeline):
    pipeline = await make_pipeline()
    case = pipeline.case_for(with_file("a.html", b"<form><input type=password>"))
    assert pipeline.offline_findings(case)["ATTACHMENT_PAGE_PASSWORD"] == 1


async def test_an_allowed_name_does_not_cover_a_second_name(scan):
    raw = (
        b"Content-Type: application/octet-stream; name=disc.iso\n"
        b"Content-Disposition: attachment; filename=run.bat\n\necho"
    )
    assert (await scan(raw, attachments={"allowed_extensions": ["iso"]}))[0] == "banned"
