"""What a mail with a 2 MB PDF costs, and how long small mail waits beside it.

usage: python -m tests.bench.documents
"""

import random
import statistics
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from tests.bench.rivals import family
from tests.bench.throughput import cpu_seconds, megabytes
from tests.support.attachments import with_file
from tests.support.documents import make_pdf, pdf_qr, pdf_text
from tests.support.filter import running_filter
from tests.support.mails import make_mail
from tests.support.nexthop import next_hop_sink

ROUNDS = 30


def long_pdf():
    chance = random.Random(1)
    words = ["".join(chance.choices("etaoinshrdlu", k=chance.randint(2, 9))) for _ in range(3000)]
    pages = (
        "\n".join(" ".join(chance.choices(words, k=12)) for _ in range(50)) for _ in range(240)
    )
    return make_pdf(*map(pdf_text, pages), packed=False)


def milliseconds(server, raw):
    start = time.perf_counter()
    server.send(raw)
    return 1000 * (time.perf_counter() - start)


def report(what, times):
    print(f"{what:42} median {statistics.median(times):5.0f} ms, longest {max(times):5.0f} ms")


def beside(server, raw, rounds):
    with ThreadPoolExecutor(1) as pool:
        busy, times = pool.submit(lambda: [server.send(raw) for _ in range(rounds)]), []
        while not busy.done():
            times.append(milliseconds(server, make_mail()))
    return times


def main():
    pdf = long_pdf()
    mails = {
        f"a PDF of {len(pdf) / 1e6:.1f} MB": with_file("a.pdf", pdf),
        "as many bytes that are no document": with_file("a.bin", pdf[2000:]),
        "a page with a QR code": with_file("a.pdf", make_pdf(pdf_qr("https://example.net/"))),
    }
    large = next(iter(mails.values()))
    endless = with_file("a.pdf", make_pdf(b"0 0 m 500 800 l S " * 3_000_000))
    with tempfile.TemporaryDirectory() as folder, next_hop_sink() as sink:
        with running_filter(Path(folder), sink.address, workers=1) as server:
            report("the first PDF", [milliseconds(server, large)])
            for what, raw in mails.items():
                before = sum(cpu_seconds(family(server.process.pid)))
                report(what, [milliseconds(server, raw) for _ in range(ROUNDS)])
                used = sum(cpu_seconds(family(server.process.pid))) - before
                print(f"{'':42} CPU    {1000 * used / ROUNDS:5.0f} ms")
            report("small mail beside the large PDF", beside(server, large, ROUNDS))
            report("small mail beside an endless PDF", beside(server, endless, 1))
        with running_filter(Path(folder), sink.address, workers=2) as server:
            for what, sent in (("small mail", [make_mail()]), ("PDFs", [*mails.values()])):
                with ThreadPoolExecutor(4) as pool:
                    list(pool.map(server.send, sent * ROUNDS))
                pids = family(server.process.pid)
                held = megabytes(pids, "smaps_rollup", "Pss:")
                print(f"two workers after {what}: {held:.0f} MB in {len(pids)} processes")


if __name__ == "__main__":
    main()
