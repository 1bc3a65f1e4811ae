import bz2
import gzip
import io
import lzma
import tarfile
import tracemalloc

import pytest

from proxy.errors import InputError
from proxy.formats.compression import zstd
from proxy.maillog.reading.files import MAX_LINE, LogFile, UnpackLimit, read_lines
from tests.support.maillog import Log, report_of, totals

PACKERS = [gzip.compress, bz2.compress, lzma.compress, zstd.compress]


@pytest.fixture
def log():
    log = Log().guess()
    log.filtered("张三@example.org")
    return log


@pytest.mark.parametrize("pack", PACKERS)
async def test_packed_logs_read_the_same_even_when_joined(log, pack):
    data = bytes(log)
    assert await report_of(pack(data[:500]) + pack(data[500:])) == await report_of(data)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"])
@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r", " \r\r\n"])
async def test_logs_as_people_save_them_read_the_same(log, encoding, line_end):
    saved = log.text.replace("\n", line_end).encode(encoding)
    assert await report_of(saved) == await report_of(log)


async def test_a_title_and_stray_bytes_lose_no_line(log):
    lines = bytes(log).splitlines(keepends=True)
    lines[0] = b"\0" * 5_000 + lines[0]
    lines[1] = b"\xff\xfe  " + lines[1]
    lines[2] = lines[2].replace(b"UGFz", b"\xe9\r\x85\x0c")
    report = await report_of(b"-- Logs begin at noon --\n\n" + b"".join(lines))
    assert (report.login_failures, report.unparsed, report.skipped) == (12, 0, 2)


@pytest.mark.parametrize("pack", PACKERS)
async def test_a_cut_archive_is_named(log, pack):
    with pytest.raises(InputError, match="log1 is damaged or cut short"):
        await report_of(pack(bytes(log))[:-20])


async def test_a_tar_file_is_not_half_read(log):
    with tarfile.open(fileobj=(packed := io.BytesIO()), mode="w:gz") as archive:
        member = tarfile.TarInfo("mail.log")
        member.size = len(bytes(log))
        archive.addfile(member, io.BytesIO(bytes(log)))
    with pytest.raises(InputError, match="unpack it first"):
        await report_of(packed.getvalue())


async def test_an_overlong_line_is_unparsed_and_the_next_is_read():
    log = Log().refuse("x" * 200_000 + "@example.com").refuse("nobody@example.com")
    report = await report_of(log)
    assert (report.lines, report.unparsed, totals(report)) == (2, 1, {"rejected": 1})


def test_an_endless_line_takes_little_memory():
    stream = io.BytesIO(gzip.compress(b"x" * (30 << 20), 1))
    tracemalloc.start()
    [[line]] = read_lines(LogFile("log", stream))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert len(line) == MAX_LINE + 1
    assert peak < 2 << 20


@pytest.mark.parametrize("content", [b"x" * (2 << 20), b"\n" * 100_000], ids=["bytes", "lines"])
async def test_an_upload_may_unpack_to_only_so_much(content):
    with pytest.raises(InputError, match="more than 1 MB once unpacked"):
        await report_of(gzip.compress(content), unpack_limit=UnpackLimit(1))


@pytest.mark.parametrize(
    "copy",
    [
        lambda line: line.replace(" ", "\xa0"),
        lambda line: f"\x1b[0;1;38;5;185m{line}\x1b[0m",
        lambda line: f"/var/log/mail.log.1:{line}",
    ],
    ids=["web page", "terminal", "grep"],
)
async def test_copied_lines_read_the_same(log, copy):
    assert await report_of("\n".join(map(copy, log.lines))) == await report_of(log)


async def test_a_postfix_line_with_a_broken_stamp_is_unparsed_not_skipped(log):
    report = await report_of(log.text[5:])
    assert (report.unparsed, report.skipped, report.servers) == (1, 0, [("mx1", 25)])
