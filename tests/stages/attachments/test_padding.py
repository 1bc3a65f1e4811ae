"""Padding hides nothing, or gives a finding. Ordinary long mail is delivered."""

import gzip
import io
import lzma
import random
import tarfile
import threading

import pytest
from PIL import Image

from proxy.classifiers.reading import read
from proxy.mail import parse
from proxy.mail.tokenizer import Tokenizer
from proxy.settings.content import Limits
from tests.mail.test_embedded import qr_picture
from tests.support.attachments import (
    PROGRAM_STUB,
    file_part,
    make_7z,
    make_msg,
    make_ole,
    make_rar4,
    make_rar5,
    make_tar,
    make_zip,
    multipart,
    with_file,
)
from tests.support.mails import make_mail

SCRIPT_ZIP = make_zip({"run.bat": b"echo"})
PASSWORD = b"<form><input type=password></form>"
QR_CODE = file_part("code.png", qr_picture("http://192.0.2.7/pay"))
BLANKS = [" ", "\u2800", "\u3164", "\u200b", "\x01", "\U0001d159", "\u2800\n\u00a0"]


@pytest.fixture
def scan(make_pipeline):
    async def run(raw, **settings):
        assessment = (await (await make_pipeline(**settings)).scan(raw)).overall
        ours = (each for each in assessment.reasons if each.stage in ("attachments", "links"))
        return assessment.outcome, {each.code.removeprefix("ATTACHMENT_") for each in ours}

    return run


def words(count):
    return " ".join(f"w{number}" for number in range(count))


def text_part(text):
    return b"Content-Type: text/plain; charset=utf-8\r\n\r\n" + text.encode()


def blank_picture(side, form="PNG"):
    Image.new("L", (side, side), 255).save(output := io.BytesIO(), form)
    return output.getvalue()


def tar_with(name, **fields):
    entry = tarfile.TarInfo(name)
    for key, value in fields.items():
        setattr(entry, key, value)
    return entry.tobuf(tarfile.PAX_FORMAT) + bytes(1024)


TWO_THINGS = {
    "after a page": ("a.txt", b"<html>" + SCRIPT_ZIP),
    "after junk": ("a.rar", b"x" * 100_000 + SCRIPT_ZIP),
    "across two pieces": ("a.zip.", b"x" * (0x8006 - 2) + SCRIPT_ZIP),
    "before junk": ("a.pdf", b"%PDF-1.4" + SCRIPT_ZIP + b"x" * 100_000),
    "after gzip": ("a.gz", gzip.compress(b"text") + SCRIPT_ZIP),
    "after damaged gzip": ("a.gz", b"\x1f\x8b\x08" + b"\xff" * 50_000 + SCRIPT_ZIP),
    "after tar": ("a.tar", make_tar({"a.zip": make_zip({"a": b""})}) + SCRIPT_ZIP),
    "after a document": ("a.doc", make_ole({"WordDocument": bytes(64)}) + SCRIPT_ZIP),
    "after a cabinet": ("a.cab", b"MSCF" + bytes(40) + SCRIPT_ZIP),
    "within a zip": ("a.zip", make_zip({"a.gif": b"GIF89a" + bytes(200_000) + SCRIPT_ZIP})),
    "RAR after junk": ("a.zip", b"junk" + make_rar5(b"run.bat", b"echo")),
    "7z after junk": ("a.jpg", b"\xff\xd8\xff" + make_7z({"run.bat": b"echo"})),
    "tar like a picture": ("a.tgz", make_tar({"GIF89a": b"", "run.bat": b""}, "gz")),
    "tar like a zip": ("a", make_tar({"PK\3\4": b"", "run.bat": b""})),
    "mail like a page": ("a.eml.", b"<html>: 1\r\n" + with_file("run.bat", b"echo")),
    "second RAR name": ("a.rar", make_rar4(b"a.txt\0\0\0run.\0bat", b"echo", flags=0x200)),
    "decoy path": ("a.tar", tar_with("a", pax_headers={"c": "9 path=a", "path": "run.bat"})),
    "unknown tar type": ("a.tar", tar_with("run.bat", type=b"Z")),
    "invisible tail": ("a.zip", make_zip({"run.bat" + "\u200b" * 300: b""})),
    "OneNote": ("notes.one", b"\xe4\x52\x5c\x7b" + bytes(20)),
}


@pytest.mark.parametrize("kind", TWO_THINGS)
async def test_a_script_is_found(scan, kind):
    outcome, found = await scan(with_file(*TWO_THINGS[kind]))
    assert (outcome, "BANNED_NAME" in found) == ("banned", True)


@pytest.mark.parametrize("field", [b"GIF89a", b"BZh91AY&SY", b"PK00PK", b"vhdxfile", b"%PDF-1"])
async def test_an_attached_mail_is_opened_whatever_it_begins_with(scan, field):
    inner = field + b": 1\r\n" + with_file("run.bat", b"echo")
    _, found = await scan(multipart(b"Content-Type: message/rfc822\r\n\r\n" + inner))
    assert "BANNED_NAME" in found


async def test_a_zip_at_the_end_of_a_tar_archive_counts_once(scan):
    data = make_tar({"a.zip": make_zip({f"{number}": b"" for number in range(8)})})
    assert await scan(with_file("a.tar", data), limits={"archive_files": 12}) == ("ham", set())


async def test_pax_headers_are_no_files(scan):
    data = make_tar({f"文件{number}": b"" for number in range(9)})
    assert await scan(with_file("a.tar", data), limits={"archive_files": 10}) == ("ham", set())


async def test_a_long_file_in_a_zip_holds_no_mail(scan):
    raw = with_file("a.zip", make_zip({"a.log": bytes(3 << 20), "b.log": b"text"}))
    assert await scan(raw, limits={"archive_bytes": 1 << 20}) == ("ham", {"PARTLY_READ"})


SOURCE = {"README": b"text", "static/menu.js": b"open()"}


@pytest.mark.parametrize(
    ("data", "outcome", "code"),
    [
        (make_tar(SOURCE, "gz"), "ham", "SOURCE_SCRIPT"),
        (make_tar({"menu.js": b""}, "gz"), "banned", "BANNED_NAME"),
        (make_zip(SOURCE), "banned", "BANNED_NAME"),
        (make_tar(SOURCE | {"a.exe": b""}), "banned", "BANNED_NAME"),
        (make_tar(SOURCE | {"a.js": PROGRAM_STUB}), "banned", "PROGRAM"),
        (make_tar(SOURCE | {"a.pdf.js": b""}), "banned", "DOUBLE_EXTENSION"),
    ],
    ids=["source", "alone", "zip", "program's name", "program", "disguised"],
)
async def test_source_tarballs_pass_only_by_a_setting(scan, data, outcome, code):
    raw = with_file("source", data)
    assert (await scan(raw))[0] == "banned"
    result, found = await scan(raw, attachments={"allow_source_tarballs": True})
    assert (result, code in found) == (outcome, True)


@pytest.mark.parametrize(
    "pages",
    [
        [b"<div>" * 2100 + PASSWORD],
        [" \u2800".encode() * 20_000 + PASSWORD],
        [*(b"<p>%d" % number for number in range(30)), PASSWORD],
        [*[b"<p>text" * 1000] * 30, b"<p>text" * 1001 + PASSWORD],
    ],
    ids=["depth", "blanks", "many pages", "repeated pages"],
)
async def test_a_padded_page_is_still_read(scan, pages):
    raw = multipart(*(file_part("a.html", page) for page in pages))
    assert "PAGE_PASSWORD" in (await scan(raw, limits={"html_bytes": 20_000}))[1]


@pytest.mark.parametrize(
    "page",
    [
        b"<!--" + b"x" * 3000 + b"-->" + PASSWORD,
        b"".join(b"<a href=/%d></a>" % number for number in range(11)),
        b"<div>" * 30,
    ],
    ids=["bytes", "links", "depth"],
)
async def test_a_page_past_a_limit_makes_the_mail_gray(scan, page):
    limits = {"html_bytes": 2000, "links": 10, "html_depth": 20}
    result = await scan(with_file("a.html", page), limits=limits)
    assert result == ("gray", {"PAGE_PARTLY_READ"})


async def test_a_long_document_changes_no_verdict(scan):
    pdf = b"%PDF-1.4" + b"".join(b"/URI(https://example.net/%d)" % n for n in range(11))
    result = await scan(with_file("a.pdf", pdf), limits={"links": 10})
    assert result == ("ham", {"LINK_PARTLY_READ"})


async def test_repeats_and_other_documents_hide_no_link(scan):
    pdf = b"%PDF-1.4" + b"/URI(https://example.net/)" * 50 + b"/URI(http://192.0.2.7/)"
    others = (file_part("a.pdf", b"%%PDF-1.4 %d" % number) for number in range(25))
    raw = multipart(*others, file_part("b.pdf", b"GIF89a" + pdf))
    assert "LINK_IP_HOST" in (await scan(raw, limits={"links": 10}))[1]


@pytest.mark.parametrize("padding", [*BLANKS, "word "], ids=ascii)
def test_padding_hides_no_qr_code(padding):
    assert parse(multipart(text_part(f"Scan{padding * 2000}it"), QR_CODE)).embedded_links


def test_other_pictures_hide_no_qr_code():
    others = (file_part("a.png", blank_picture(side)) for side in range(1, 40))
    message = parse(multipart(*others, QR_CODE))
    assert (len(message.embedded_links), message.partly_searched) == (1, ())


@pytest.mark.parametrize(
    "pictures",
    [[blank_picture(300, "WEBP")], [blank_picture(side) for side in (498, 499, 500)]],
    ids=["WebP counts fourfold", "all together"],
)
async def test_pictures_that_cost_too_much_are_named(scan, pictures):
    raw = multipart(*(file_part("a", picture) for picture in pictures))
    result = await scan(raw, limits={"picture_pixels": 250_000})
    assert result == ("ham", {"LINK_PARTLY_READ"})


@pytest.mark.parametrize("padding", [*BLANKS, "the same again "], ids=ascii)
def test_padding_hides_no_text_from_the_rules(padding):
    padding *= 400_000 // len(padding)
    normalised = parse(multipart(text_part(f"a{padding} cheap pills {padding}z"))).normalised_text
    assert "pills" in normalised.text
    assert normalised.is_whole


@pytest.mark.parametrize("blank", BLANKS, ids=ascii)
def test_blanks_hide_no_text_from_the_classifiers(blank):
    padding = blank * 4000
    raw = multipart(text_part(f"a{padding}{words(1000)} cheap pills {padding}z"))
    text = read(parse(raw), "mx.example.com", "").text
    assert "w1 w2" in text
    assert "cheap pills" in text


async def test_a_long_text_gets_a_finding_and_no_other_verdict(scan):
    text = random.Random(1).randbytes(200_000).hex(" ", 4)
    assert await scan(multipart(text_part(text))) == ("ham", {"TEXT_PARTLY_READ"})


@pytest.mark.parametrize(
    "html",
    [
        "<table>" + '<tr><td><font size=2><a href="#">job</a><td><b>ok' * 5000,
        "<ul>" + "<li><b>job" * 3000,
        "<dl>" + "<dt><b>job<dd><i>ok" * 3000,
        "<p><font size=2>job" * 3000,
    ],
    ids=["table", "list", "terms", "paragraphs"],
)
def test_unclosed_tags_are_no_depth(html):
    message = parse(make_mail(html=html))
    assert (message.exceeded, message.text.count("job")) == (None, html.count("job"))


def test_the_next_cell_ends_what_hid_the_last():
    message = parse(make_mail(html="<table><tr><td><b hidden>one<td>two"))
    assert (message.text, message.hidden_text) == ("two", "one")


def test_depth_counts_though_it_closes_at_once():
    assert parse(make_mail(html="<div>" * 2500 + "</div>" * 2500)).exceeded == "html_depth"


@pytest.mark.parametrize(
    "title",
    [
        "Notes on the budget – Lee et al. " * 4,
        "1. " + "计划" * 20,
        "12." + "计划" * 10,
        "如何使用Node.js开发后端服务与工具",
    ],
    ids=["dash", "numbered", "like a name", "with a name"],
)
def test_a_title_counts_as_one_link(title):
    html = "".join(f'<a href="https://example.net/{n}">{title}</a> ' for n in range(10))
    message = parse(make_mail(html=html))
    limits = message.limits.model_copy(update={"links": 10})
    assert parse(message.raw, limits).exceeded is None


@pytest.mark.parametrize(
    "name",
    [
        *("run.bat" + end for end in (".\u200b" * 200, "\u2800", "\u3164", "/")),
        "run.b\ufe0fat",
        "=?utf-8?q?run.bat=00.txt?=",
    ],
    ids=lambda name: ascii(name[:12]),
)
async def test_blanks_hide_no_extension(scan, name):
    assert await scan(with_file(name, b"echo")) == ("banned", {"BANNED_NAME"})


async def test_blanks_hide_neither_a_mail_nor_a_page(scan):
    assert (await scan(with_file("a.eml\u200b", with_file("run.bat", b"echo"))))[0] == "banned"
    assert "PAGE_PASSWORD" in (await scan(with_file("a.htm\u200b", PASSWORD)))[1]


@pytest.mark.parametrize(
    "begin", ["100644 run.bat", f"644 {' ' * 300}run.bat{' ' * 300}", "644 run.bat\r\n"], ids=len
)
async def test_padding_hides_no_uuencoded_file(scan, begin):
    raw = make_mail(f"begin {begin}\r\n$96-H;P  {' ' * 99}\r\n`\r\nend\r\n")
    assert await scan(raw) == ("banned", {"BANNED_NAME"})


async def test_zero_bytes_between_packed_streams_hide_nothing(scan):
    tar = make_tar({"run.bat": b"echo"})
    data = lzma.compress(tar[:100]) + bytes(40_000) + lzma.compress(tar[100:])
    assert await scan(with_file("a.tar.xz", data)) == ("banned", {"BANNED_NAME"})


async def test_an_rtf_body_that_is_too_long_gives_a_finding(scan):
    raw = with_file("a.msg", make_msg(rtf=bytes(200)))
    assert await scan(raw, limits={"html_bytes": 1024}) == ("ham", {"PARTLY_READ"})


def html_mail(source, **limits):
    return parse(make_mail(source, Content_Type="text/html"), Limits(**limits))


def test_repeats_of_a_link_use_up_nothing():
    message = html_mail("<a href=//example.com>http://example.org</a> " * 500, links=2)
    assert (message.exceeded, len(message.links)) == (None, 1)


def test_a_long_base_hides_no_host():
    base = f"<base href=http://{'a' * 3000}@192.0.2.7/>"
    assert html_mail(base + "<a href=p?a:b>x</a>").links[0].host == "192.0.2.7"
    assert html_mail(base + "<a href=p>x</a>" * 20, html_bytes=9000).exceeded == "html_bytes"


def test_long_style_rules_hide_nothing():
    decoys, later = "".join(f".c{n}," for n in range(99)), f".x{{font-family:{'a' * 400}}}" * 3
    message = html_mail(f"<style>{decoys}.x{{display:none}}{later}</style><p class=x>unseen")
    assert message.hidden_text == "unseen"


@pytest.mark.parametrize(
    "line",
    ["<font color=red>x<br>", "x<wbr>", "<h2>x<h3>", "<tbody><tr><td><b>x", "<optgroup><option>x"],
)
def test_a_flat_report_with_unclosed_tags_is_not_deep(line):
    message = html_mail("<table>" + line * 3000)
    assert (message.exceeded, message.text.count("x")) == (None, 3000)


async def test_long_mime_fields_are_read_in_a_thread(make_pipeline, monkeypatch):
    threads, tokenize = set(), Tokenizer.parameters

    def noted(tokenizer):
        threads.add(threading.current_thread())
        return tokenize(tokenizer)

    monkeypatch.setattr(Tokenizer, "parameters", noted)
    slow = make_mail("x", Content_Type="a/b" + ";a=b" * 2000)
    for raw in slow, with_file("a.eml", slow):
        await (await make_pipeline()).scan(raw)
    assert threads
    assert threading.current_thread() not in threads


@pytest.mark.parametrize("decoy", [gzip.compress(b"x"), make_zip({"a.txt": b"x"})], ids=len)
async def test_an_archive_behind_another_is_opened_as_its_name_says(scan, decoy):
    for name, data in ("a.rar", make_rar5(b"run.bat", b"x")), ("a.7z", make_7z({"run.bat": b"x"})):
        assert await scan(with_file(name, decoy + data)) == ("banned", {"BANNED_NAME"})
