"""The CPU of milter and proxy together, over that of the proxy alone, behind real Postfix.

Run it as root:  python -m tests.bench.milter_cost TRAIN_INDEX TEST_INDEX... [--mails 1000]

It takes the dearest case for the milter: no mail is refused, each comes in a session of its own,
and there is no DNS or clamd, whose cost would be the same on both sides.
"""

import argparse
import shutil
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from pathlib import Path

from proxy.formats.sources import read_index
from proxy.mail.wire import with_crlf
from tests.support.filter import Filter
from tests.support.milter import milter_lines
from tests.support.postfix import private_postfix
from tests.support.servers import free_port, open_folder

BAR = 1.3
ROUNDS = 4
"""The two take turns, so that a change in the machine's speed hits both."""
_WARM_UP = 60


def start_site(stack, trained, with_milter):
    port, folder = free_port(), stack.enter_context(open_folder())
    postfix = stack.enter_context(private_postfix(main=milter_lines(port) if with_milter else ""))
    shutil.copytree(trained / "state", folder / "state")
    milter = {"address": f"127.0.0.1:{port}"} if with_milter else None
    server = Filter(
        folder, postfix.reinject_address, **postfix.filter_ports, workers=2, milter=milter
    )
    stack.callback(server.stop)
    server.start()
    return postfix, server


def cpu_seconds(server):
    """From the scheduler's count, since clock ticks are too coarse for a short run."""
    threads = (path for pid in server.children() for path in Path(f"/proc/{pid}/task").iterdir())
    return sum(int((each / "schedstat").read_text().split()[0]) for each in threads) / 1e9


def cost_of(site, mails):
    postfix, server = site
    before = cpu_seconds(server)
    with ThreadPoolExecutor(4) as pool:
        list(pool.map(postfix.send, mails))
    postfix.delivered()
    time.sleep(1.2)  # The history is written a little later.
    return cpu_seconds(server) - before


def run(train, tests, mails):
    ratios = []
    with ExitStack() as stack:
        trained = stack.enter_context(open_folder())
        Filter(trained, "127.0.0.1:1").run("learn", "--index", train)
        sites = [start_site(stack, trained, with_milter) for with_milter in (False, True)]
        for index in tests:
            every = [with_crlf(mail.raw) for mail in read_index(index)]
            chosen = every[:: max(1, len(every) // mails)][:mails]
            for site in sites:
                cost_of(site, chosen[:_WARM_UP])
            rounds = [[cost_of(site, chosen[n::ROUNDS]) for site in sites] for n in range(ROUNDS)]
            alone, both = (1000 * sum(each) / len(chosen) for each in zip(*rounds, strict=True))
            ratios.append(both / alone)
            print(f"{index}: {both:.2f} CPU ms a mail, proxy alone {alone:.2f}: {ratios[-1]:.2f}")
    return max(ratios)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("train", type=Path)
    parser.add_argument("tests", type=Path, nargs="+")
    parser.add_argument("--mails", type=int, default=1000)
    return run(**vars(parser.parse_args())) > BAR


if __name__ == "__main__":
    sys.exit(main())
