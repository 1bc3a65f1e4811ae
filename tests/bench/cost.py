"""What checkspam costs beside Rspamd and amavis, each pair measured in one run. Needs root.

usage: python -m tests.bench.cost DATA [rspamd|signed|amavis|workers|memory|large|dns|start]...

DATA holds english/ and chinese/, each with train.tsv and test.tsv, and modern/ and recent/ with
an index for each of their collections. All filters learn both training parts. Ours has its default
stages, history and log on, and DNS and clamd off unless the measure is about them.
"""

import statistics
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from functools import partial
from itertools import cycle, islice
from pathlib import Path

from proxy.formats.sources import read_index
from proxy.mail.wire import Content, with_crlf
from tests.bench import signed_mail
from tests.bench.documents import long_pdf
from tests.bench.rivals import family, private_amavis, private_rspamd
from tests.bench.throughput import cpu_seconds, measure, measure_large, megabytes, send_all
from tests.support.attachments import with_file
from tests.support.clamd import private_clamd
from tests.support.dns import name_server
from tests.support.filter import Filter
from tests.support.nexthop import next_hop_sink
from tests.support.servers import free_port, listening, need, open_folder, running, wait_until

ROUNDS = 4
"""The rivals take turns, so that a change in the machine's speed hits both."""
COLLECTIONS = {
    "english/test": ["english/test.tsv"],
    "chinese/test": ["chinese/test.tsv"],
    "modern": ["modern/*.tsv"],
    "recent": [
        f"recent/{name}.tsv" for name in ("spam", "chinese", "phish", "nazario", "posts", "brand")
    ],
}


class Bench:
    def __init__(self, data, folder, sink):
        self.data, self.folder, self.sink = data, folder, sink
        self.training = [data / language / "train.tsv" for language in ("english", "chinese")]
        self.english = self.mails("english/test.tsv")
        for index in self.training:
            Filter(folder, sink.address).run("learn", "--index", index)

    def mails(self, *patterns):
        indexes = [index for pattern in patterns for index in sorted(self.data.glob(pattern))]
        return [with_crlf(mail.raw) for index in indexes for mail in read_index(index)]

    @contextmanager
    def ours(self, workers=2, next_hop=None, **settings):
        next_hop = next_hop or self.sink.address
        server = Filter(self.folder, next_hop, workers=workers, relays=["192.0.2.25"], **settings)
        server.start()
        try:
            yield server
        finally:
            server.stop()

    @contextmanager
    def rspamd(self, name_server=None):
        with private_rspamd(name_server) as peer, ThreadPoolExecutor(4) as pool:
            list(pool.map(peer.learn, (m for index in self.training for m in read_index(index))))
            symbols = set().union(*map(peer.scan, self.english[:20]))
            assert symbols & {"BAYES_HAM", "BAYES_SPAM"}, "Rspamd's Bayes is not active"
            yield peer


def on_the_wire(mails, count=None):
    stuffed = [b"".join(Content(raw).stuffed()) for raw in mails]
    return list(islice(cycle(stuffed), count or len(mails)))


def cpu_of(pids, work):
    """`pids` is a function, since a peer may replace its children."""
    before = sum(cpu_seconds(pids()))
    work()
    time.sleep(1.5)
    return sum(cpu_seconds(pids())) - before


def through_smtp(port, mails, connections=4, **options):
    with ThreadPoolExecutor(connections) as pool:
        shares = [on_the_wire(mails[number::connections]) for number in range(connections)]
        list(pool.map(lambda share: send_all(port, share, 100, **options), shares))


def compare(name, mails, server, peer_name, peer_pids, through_peer, **options):
    ours = theirs = 0
    for turn in range(ROUNDS):
        part = mails[turn::ROUNDS]
        send = partial(through_smtp, server.port, part, **options)
        ours += cpu_of(partial(family, server.process.pid), send)
        theirs += cpu_of(peer_pids, partial(through_peer, part))
    ms = 1000 / len(mails)
    print(
        f"{name}: {ours * ms:.2f} CPU ms a mail, {peer_name} {theirs * ms:.2f}: {ours / theirs:.3f}"
    )


def rspamd(bench):
    with bench.rspamd() as peer, bench.ours() as server, ThreadPoolExecutor(4) as pool:
        for name, patterns in COLLECTIONS.items():
            compare(
                name,
                bench.mails(*patterns),
                server,
                "Rspamd",
                lambda: peer.pids,
                lambda part: list(pool.map(peer.scan, part)),
            )
        pss = [
            megabytes(pids, "smaps_rollup", "Pss:")
            for pids in (family(server.process.pid), peer.pids)
        ]
        print("PSS MB: {}, Rspamd {}".format(*pss))


def signed(bench):
    """Both filters check SPF, DKIM and DMARC, and ask one name server. Their caches start empty."""
    with (
        name_server() as names,
        bench.rspamd(names.address) as peer,
        bench.ours(dns=names.settings) as server,
        ThreadPoolExecutor(4) as pool,
    ):
        mails, symbols = signed_mail.sign_and_publish(bench.english, names), []

        def scan(raw):
            sender = signed_mail.sender_of(raw)
            client = {"IP": signed_mail.CLIENT, "Helo": signed_mail.HELO}
            return peer.scan(raw, From=sender, Rcpt="user@example.com", **client)

        compare(
            "signed, with DNS",
            mails,
            server,
            "Rspamd",
            lambda: peer.pids,
            lambda part: symbols.extend(pool.map(scan, part)),
            sender_of=signed_mail.sender_of,
        )
        passed = {"R_SPF_ALLOW", "R_DKIM_ALLOW", "DMARC_POLICY_ALLOW"}
        print(f"Rspamd passed {sum(passed <= each for each in symbols)} of {len(mails)} mails")
        print("PSS MB:", megabytes(family(server.process.pid), "smaps_rollup", "Pss:"))


def amavis(bench):
    """clamd's own time is left out for both."""
    training = list(read_index(bench.training[0]))[::4]
    with (
        private_clamd() as clamd,
        private_amavis(bench.sink.address, clamd.address, training) as (port, pid),
        bench.ours(clamav={"address": clamd.address}) as server,
    ):
        mails = bench.english[::3]
        compare(
            "with clamd",
            mails,
            server,
            "amavis",
            lambda: family(pid),
            lambda part: through_smtp(port, part, 2),
        )


def workers(bench):
    """Postfix's smtp-sink is the next hop, since ours would take a good part of a core."""
    port, mails = free_port(), on_the_wire(bench.english, 3000)
    sink = [need("smtp-sink", "postfix"), "-u", "nobody", f"127.0.0.1:{port}", 100]
    seconds, load = {1: 0, 2: 0}, 0
    with running(sink):
        wait_until(lambda: listening(port), "smtp-sink")
        for count in (1, 2) * ROUNDS:
            with bench.ours(count, next_hop=f"127.0.0.1:{port}") as server:
                through_smtp(server.port, bench.english[:500])
                began = time.process_time()
                seconds[count] += len(mails) / measure(server, mails, 8, 100)["mails a second"]
                load += time.process_time() - began if count == 2 else 0
    one, two = (ROUNDS * len(mails) / seconds[count] for count in (1, 2))
    print(
        f"mails a second: one worker {one:.0f}, two {two:.0f}: {two / one:.2f},",
        f"while the generator took {load / seconds[2]:.2f} of a core",
    )


def memory(bench):
    with bench.ours() as server:
        mails = on_the_wire(bench.english, 10_000)
        for sent in range(len(mails), 100_001, len(mails)):
            print(f"PSS MB after {sent} mails:", measure(server, mails, 8, 100)["PSS MB"])
        through_smtp(server.port, [with_crlf(with_file("a.pdf", long_pdf()))] * 8)
        pids = family(server.process.pid)
        held = megabytes(pids, "smaps_rollup", "Pss:")
        print(f"PSS MB with the PDF readers: {held} in {len(pids)} processes")


def large(bench):
    with bench.ours(1) as server:
        through_smtp(server.port, bench.english[:100])
        print("25 MB:", measure_large(server, on_the_wire(bench.english)))


def dns(bench):
    """Each mail is sent once, so that no answer is cached only because the benchmark repeats."""
    rates, mails = [], on_the_wire(bench.mails("english/t*.tsv"))
    for delay in (0, 0.1):
        with name_server() as names:
            names.delay("*", delay)
            names.add("2.0.0.127.bl.example.net", "A", "127.0.0.2")
            with bench.ours(dns=names.settings, dnsbl={"zones": ["bl.example.net"]}) as server:
                rates.append(measure(server, mails, 200, 100)["mails a second"])
    print(f"mails a second: DNS at once {rates[0]}, delayed {rates[1]}: {rates[1] / rates[0]:.2f}")


def start(bench):
    def seconds(*arguments, mail=b""):
        began = time.monotonic()
        command = Filter(bench.folder, bench.sink.address).command(*arguments)
        subprocess.run(command, input=mail, check=True, stdout=subprocess.DEVNULL)
        return time.monotonic() - began

    for name, arguments, mail in (
        ("--help", "--help", b""),
        ("filter, English", "filter", bench.english[0]),
        ("filter, Chinese", "filter", bench.mails("chinese/test.tsv")[0]),
    ):
        print(f"{name}: {statistics.median(seconds(arguments, mail=mail) for _ in range(7)):.2f} s")


if __name__ == "__main__":
    measures = {
        each.__name__: each for each in (rspamd, signed, amavis, workers, memory, large, dns, start)
    }
    with open_folder() as scratch, next_hop_sink() as next_hop:
        next_hop.keeps_mail = False
        prepared = Bench(Path(sys.argv[1]), scratch, next_hop)
        for chosen in sys.argv[2:] or measures:
            measures[chosen](prepared)
