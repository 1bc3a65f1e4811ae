import asyncio
import base64
import gzip
import socket
import tracemalloc
from contextlib import ExitStack, suppress

import pytest

from proxy.pipeline.scan import StageFailed
from proxy.stages.virus import code_for
from proxy.store import lists
from tests.support.arrivals import arriving, only
from tests.support.attachments import file_part, make_zip, multipart
from tests.support.clamd import EICAR, EICAR_NAME, private_clamd
from tests.support.mails import make_mail
from tests.support.odd_mime import Maker, their_files
from tests.support.servers import open_folder


def carrying(data):
    body = base64.encodebytes(data).decode()
    kind = "application/octet-stream; name=data"
    return make_mail(body, Content_Type=kind, Content_Transfer_Encoding="base64")


@pytest.fixture(scope="module")
def clamd():
    with private_clamd(StreamMaxLength="1M", MaxRecursion=4) as server:
        yield server


@pytest.fixture(params=["address", "tcp_address"])
async def pipeline(request, make_pipeline, clamd):
    address = getattr(clamd, request.param)
    return await make_pipeline(clamav={"address": address}, stages=only("virus", "lists"))


async def test_scans_at_the_same_time_keep_their_own_verdicts(pipeline):
    mails = [carrying(EICAR), carrying(b"x" * 400_000)] * 10
    judgements = await asyncio.gather(*map(pipeline.scan, mails))
    assert [each.overall.verdict for each in judgements] == ["virus", "ham"] * 10
    assert judgements[0].overall.reasons[0].evidence == EICAR_NAME
    assert judgements[1].virus_scanned
    assert (await pipeline.stages["virus"].scanner.version()).startswith("ClamAV")


async def test_allow_entry_does_not_skip_the_scan(pipeline, store):
    await lists.add(store, lists.ListName.ALLOW, ["example.net"])
    await pipeline.refresh()
    assert (await pipeline.scan(carrying(EICAR), arriving())).overall.verdict == "virus"


async def test_mail_past_clamds_limits_is_neither_clean_nor_an_outage(pipeline):
    nested = b"Plain words in a small file."
    for _ in range(8):
        nested = gzip.compress(nested)
    for data in (b"x" * 800_000, b"x" * 6_000_000, nested):
        scan_result = await pipeline.scan(carrying(data))
        assert "VIRUS_LIMIT" in scan_result.overall.codes
        assert (scan_result.overall.outcome, scan_result.virus_scanned) == ("limit", False)


@pytest.mark.parametrize("size", [2**16 - 40, 2**16, 2**17 - len(EICAR), 500_000])
async def test_a_large_mail_is_scanned_to_its_end(pipeline, size):
    scanner = pipeline.stages["virus"].scanner
    assert await scanner.scan(b"x" * size + EICAR) == EICAR_NAME
    assert await scanner.scan(b"x" * size) is None


async def test_a_large_mail_is_not_held_twice(pipeline):
    raw = b"x" * 8_000_000
    tracemalloc.start()
    try:
        await pipeline.stages["virus"].scanner.scan(raw)
        _, peak = tracemalloc.get_traced_memory()
    finally:
        tracemalloc.stop()
    assert peak < len(raw) / 4


@pytest.mark.parametrize("top", [b"X-Greylist: delayed", b"DKIM-Signature: v=1"])
async def test_a_mail_is_decoded_whatever_its_first_field(pipeline, top):
    fields = b"\r\nCONTENT-TYPE: text/plain\r\nCONTENT-TRANSFER-ENCODING: base64\r\n\r\n"
    scan_result = await pipeline.scan(top + fields + base64.encodebytes(EICAR))
    assert scan_result.overall.verdict == "virus"


@pytest.mark.parametrize(("subtype", "soft_break"), [("signed", b"="), ("mixed", b"= ")])
async def test_a_text_that_clamd_leaves_encoded(pipeline, subtype, soft_break):
    body = (soft_break + b"\r\n").join(b"=%02X" % byte for byte in EICAR)
    text = b"Content-Transfer-Encoding: quoted-printable\r\n\r\n" + body
    scan_result = await pipeline.scan(multipart(b"\r\nHello", text, subtype=subtype))
    assert scan_result.overall.verdict == "virus"


async def test_a_virus_that_python_finds_in_odd_mime_is_caught(make_pipeline, clamd):
    pipeline = await make_pipeline(clamav={"address": clamd.address}, stages=only("virus"))
    verdicts = {}
    for seed in range(150):
        raw = Maker(seed, EICAR).mail()
        if any(EICAR in (f.data or b"") for files in their_files(raw).values() for f in files):
            verdicts[seed] = (await pipeline.scan(raw)).overall.verdict
    assert len(verdicts) > 50
    assert verdicts == dict.fromkeys(verdicts, "virus")


@pytest.fixture(scope="module")
def hasty_clamd():
    """It cuts large members off, and stops at the first encrypted file."""
    options = {"MaxFileSize": "2M", "HeuristicScanPrecedence": "yes", "AlertEncrypted": "yes"}
    with private_clamd(**options) as server:
        yield server


@pytest.fixture
async def hasty_judge(make_pipeline, hasty_clamd):
    return await make_pipeline(clamav={"address": hasty_clamd.address}, stages=only("virus"))


@pytest.mark.parametrize(
    ("blanks", "end", "outcome", "marked"),
    [
        (3 << 20, EICAR, "limit", False),
        (3 << 19, EICAR, "virus", True),
        (3 << 19, b"", "ham", True),
    ],
)
async def test_a_member_that_clamd_would_cut_off(hasty_judge, blanks, end, outcome, marked):
    scan_result = await hasty_judge.scan(carrying(make_zip({"a.txt": b" " * blanks + end})))
    assert (scan_result.overall.outcome, scan_result.virus_scanned) == (outcome, marked)


def first_member_encrypted(files):
    data = bytearray(make_zip(files))
    data[6] |= 1
    data[data.index(b"PK\x01\x02") + 8] |= 1
    return bytes(data)


async def test_an_encrypted_file_hides_no_virus_and_earns_no_mark(hasty_judge):
    locked = file_part("a.zip", first_member_encrypted({"a.txt": b"secret" * 20}))
    both = first_member_encrypted({"a.txt": b"secret" * 20, "b.txt": EICAR * 3})
    text = b"Content-Transfer-Encoding: base64\r\n\r\n" + base64.encodebytes(EICAR)
    for raw in multipart(locked, file_part("b", EICAR)), multipart(locked, text), carrying(both):
        assert (await hasty_judge.scan(raw)).overall.verdict == "virus"
    scan_result = await hasty_judge.scan(multipart(locked))
    assert "VIRUS_ENCRYPTED" in scan_result.overall.codes
    assert (scan_result.overall.outcome, scan_result.virus_scanned) == ("ham", False)


async def test_an_encrypted_file_earns_no_mark_though_clamd_says_ok(pipeline):
    scan_result = await pipeline.scan(carrying(first_member_encrypted({"a.txt": b"secret" * 20})))
    assert ("VIRUS_ENCRYPTED" in scan_result.overall.codes, scan_result.virus_scanned) == (
        True,
        False,
    )


async def test_missing_socket_defers(make_pipeline, tmp_path):
    pipeline = await make_pipeline(clamav={"address": str(tmp_path / "gone")}, stages=only("virus"))
    with pytest.raises(StageFailed, match="No such file"):
        await pipeline.scan(carrying(EICAR))


@pytest.mark.parametrize(
    "reply",
    [
        *(None, b"", b"stream: Can't allocate memory ERROR\n", b"220 mx ESMTP\r\n", b"\xff\n"),
        pytest.param(b"x" * 20_000 + b": OK\n", id="endless"),
    ],
)
async def test_hanging_or_troubled_scanner_defers(make_pipeline, reply):
    async def scanner(reader, writer):
        await reader.readuntil(b"\r\n\0\0\0\0")
        writer.write(await reader.read() if reply is None else reply)
        writer.close()

    async with await asyncio.start_server(scanner, "127.0.0.1", 0) as server:
        clamav = {"address": f"127.0.0.1:{server.sockets[0].getsockname()[1]}", "timeout": 0.5}
        pipeline = await make_pipeline(clamav=clamav, stages=only("virus"))
        with pytest.raises(StageFailed, match="is unavailable"):
            await pipeline.scan(carrying(EICAR))


async def test_scanner_is_found_by_host_name(make_pipeline, clamd):
    address = clamd.tcp_address.replace("127.0.0.1", "localhost")
    pipeline = await make_pipeline(clamav={"address": address}, stages=only("virus"))
    assert (await pipeline.scan(carrying(EICAR))).overall.verdict == "virus"


async def test_a_full_queue_and_an_answer_in_pieces_are_waited_for(make_pipeline):
    async def scanner(reader, writer):
        with suppress(asyncio.IncompleteReadError):
            await reader.readuntil(b"\r\n\0\0\0\0")
            writer.write(b"stream: Some.Name")
            await asyncio.sleep(0.05)
            writer.write(b" FOUND\n")
        writer.close()

    with ExitStack() as stack:
        path = str(stack.enter_context(open_folder()) / "clamd.sock")
        listener, earlier = (stack.enter_context(socket.socket(socket.AF_UNIX)) for _ in range(2))
        listener.bind(path)
        listener.listen(0)
        earlier.connect(path)  # Linux queues one more than it is told to.
        earlier.close()
        pipeline = await make_pipeline(clamav={"address": path}, stages=only("virus"))
        examining = asyncio.create_task(pipeline.scan(carrying(EICAR)))
        await asyncio.sleep(0.1)
        async with await asyncio.start_unix_server(scanner, sock=listener):
            assert (await examining).overall.reasons[0].evidence == "Some.Name"


@pytest.mark.parametrize(
    ("name", "code"),
    [
        ("Heuristics.Encrypted.Zip", "VIRUS_ENCRYPTED"),
        ("PUA.Doc.Packed.EncryptedDoc-6563700-0", "VIRUS_ENCRYPTED"),
        ("Heuristics.Phishing.Email.SpoofedDomain", "VIRUS_PHISHING_GUESS"),
        ("Win.Ransomware.Encrypted-1", "VIRUS_FOUND"),
    ],
)
def test_encrypted_is_not_infected(name, code):
    assert code_for(name).name == code


@pytest.mark.parametrize(
    "join",
    [
        lambda infected: gzip.compress(b"notes") + infected,
        lambda infected: make_zip({"a.txt": b"notes"}) + infected,
        lambda infected: infected + make_zip({"a.txt": b"notes"}),
    ],
)
async def test_a_virus_in_one_of_two_joined_archives(pipeline, join):
    scan_result = await pipeline.scan(carrying(join(make_zip({"b.txt": EICAR}))))
    assert scan_result.overall.verdict == "virus"


async def test_a_member_that_we_cannot_unpack_earns_no_mark(pipeline):
    data = bytearray(make_zip({"a.txt": b"notes " * 20}))
    data[8] = data[data.index(b"PK\x01\x02") + 10] = 9  # Deflate64
    scan_result = await pipeline.scan(carrying(bytes(data)))
    assert "VIRUS_UNREADABLE" in scan_result.overall.codes
    assert (scan_result.overall.outcome, scan_result.virus_scanned) == ("ham", False)
