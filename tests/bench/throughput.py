"""CPU a mail, mails a second and memory through the whole proxy, with history and log on.

python -m tests.bench.throughput TRAIN_INDEX TEST_INDEX [--workers 2] [--mails N] [--large]
"""

import argparse
import json
import os
import socket
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from itertools import cycle, islice
from pathlib import Path

from proxy.formats.sources import read_index
from proxy.mail.wire import Content, with_crlf
from tests.support.filter import Client, Filter
from tests.support.mails import make_mail
from tests.support.nexthop import next_hop_sink
from tests.support.servers import open_folder

_OPENING = (
    b"XFORWARD NAME=front.example.com ADDR=192.0.2.25 PORT=4711\r\n"
    b"XFORWARD PROTO=ESMTP HELO=front.example.com IDENT=4FAA42317A6 SOURCE=REMOTE\r\n"
    b"MAIL FROM:<%b> SIZE=5000\r\n"
    b"RCPT TO:<user@example.com> ORCPT=rfc822;user@example.com\r\nDATA\r\n"
)


def cpu_seconds(pids):
    """Of each process, with that of its children that have ended."""
    stats = (Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split() for pid in pids)
    return [sum(map(int, stat[11:15])) / os.sysconf("SC_CLK_TCK") for stat in stats]


def megabytes(pids, file, key):
    lines = (line for pid in pids for line in Path(f"/proc/{pid}/{file}").read_text().splitlines())
    return round(sum(int(line.split()[1]) for line in lines if line.startswith(key)) / 1024)


def send_all(port, mails, per_connection, sender_of=lambda _: b"sender@example.net"):
    """Speaks as Postfix does. Gives the longest wait for a mail."""
    longest = 0
    for start in range(0, len(mails), per_connection):
        with closing(Client(port)) as client:
            client.sock.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            for data in mails[start : start + per_connection]:
                began = time.monotonic()
                client.send(_OPENING % sender_of(data))
                assert [client.hear() for _ in range(5)][-1].startswith("354")
                client.send(data)
                assert (reply := client.hear()).startswith("250"), reply
                longest = max(longest, time.monotonic() - began)
    return longest


def measure(server, mails, connections, per_connection):
    pids = [server.process.pid, *server.children()]
    before, began = cpu_seconds(pids), time.monotonic()
    with ThreadPoolExecutor(connections) as pool:
        shares = [mails[number::connections] for number in range(connections)]
        list(pool.map(lambda share: send_all(server.port, share, per_connection), shares))
    elapsed = time.monotonic() - began
    time.sleep(1.5)  # The history is written a little later.
    spent = [after - start for after, start in zip(cpu_seconds(pids), before, strict=True)]
    return {
        "mails": len(mails),
        "CPU ms a mail": round(1000 * sum(spent) / len(mails), 2),
        "mails a second": round(len(mails) / elapsed),
        "CPU seconds by process": [round(seconds, 1) for seconds in spent],
        "PSS MB": megabytes(pids, "smaps_rollup", "Pss:"),
    }


def measure_large(server, small):
    """One mail of 25 MB, with small mail going on beside it."""
    attachment = ("QUJD" * 19 + "\n") * (25_000_000 // 78)
    labels = {"Content_Type": "application/octet-stream", "Content_Transfer_Encoding": "base64"}
    large = b"".join(Content(make_mail(attachment, **labels)).stuffed())
    pids = server.children()
    for pid in pids:
        Path(f"/proc/{pid}/clear_refs").write_text("5")  # Resets the peak.
    before, resident = sum(cpu_seconds(pids)), megabytes(pids, "status", "VmRSS:")
    send_all(server.port, [large], 1)
    alone = {
        "CPU seconds": round(sum(cpu_seconds(pids)) - before, 2),
        "peak MB above before": megabytes(pids, "status", "VmHWM:") - resident,
    }
    with ThreadPoolExecutor(1) as pool:
        sending, waits = pool.submit(send_all, server.port, [large], 1), []
        while not sending.done():
            waits.append(send_all(server.port, small[:10], 10))
    return alone | {"longest wait of small mail, ms": round(1000 * max(waits))}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("train", type=Path)
    parser.add_argument("test", type=Path)
    parser.add_argument("--workers", type=int, default=2)
    parser.add_argument("--connections", type=int, default=8)
    parser.add_argument("--per-connection", type=int, default=100, help="mails before it is closed")
    parser.add_argument("--mails", type=int, help="how many to send; unset: each once")
    parser.add_argument("--large", action="store_true", help="also send a mail of 25 MB")
    parser.add_argument("--off", default="", help="stages to leave out, with commas between")
    options = parser.parse_args()
    corpus = [b"".join(Content(with_crlf(mail.raw)).stuffed()) for mail in read_index(options.test)]
    mails = list(islice(cycle(corpus), options.mails or len(corpus)))
    with open_folder() as folder, next_hop_sink() as sink:
        sink.keeps_mail = False
        server = Filter(folder, sink.address, workers=options.workers, relays=["192.0.2.25"])
        if options.off:
            server.configure(stages={"off": options.off.split(",")}, retention={"features_days": 0})
        else:
            server.run("learn", "--index", options.train)
        server.start()
        try:
            result = measure(server, mails, options.connections, options.per_connection)
            if options.large:
                result["25 MB mail"] = measure_large(server, mails)
        finally:
            server.stop()
    print(json.dumps(result, indent=1))


if __name__ == "__main__":
    main()
