"""The CPU a mail with 1,000 domains, each with a policy and a list, beside a site with one domain.

usage: python -m tests.bench.domains INDEX [MAILS]
"""

import asyncio
import sys
from contextlib import ExitStack, closing
from functools import partial
from itertools import cycle, islice
from pathlib import Path

from proxy.config import load_settings
from proxy.formats.sources import read_index
from proxy.mail.wire import with_crlf
from proxy.store import lists, policy_changes
from proxy.store.database import open_store
from tests.bench.cost import cpu_of
from tests.support.filter import Client, Filter
from tests.support.nexthop import next_hop_sink
from tests.support.servers import open_folder

DOMAINS = [f"customer{number}.example" for number in range(1000)]
ROUNDS = 10


def table_of(number):
    return {
        "language": "zh_TW",
        "score": {"spam": 1.6 + number / 10_000, "sure": 1000},
        "actions": {"sure_spam": "quarantine", "subject_tag": f"[SPAM {number}]"},
        "attachments": {"allowed_extensions": ["js"]},
    }


async def add_lists_and_changes(server):
    async with open_store(load_settings(server.config)) as store:
        for domain in DOMAINS:
            owner = lists.owner_for_domain(domain)
            await lists.add(store, lists.ListName.BLOCK, ["blocked.example"], owner)
            await policy_changes.save(store, domain, {"score.gray": 0.9})


def send(server, mails, domains):
    with closing(Client(server.port)) as client:
        for raw in mails:
            client.begin(to=[f"user@{next(domains)}"])
            assert client.end(raw).startswith("250")


def main(index, count=2000):
    mails = [with_crlf(mail.raw) for mail in islice(read_index(Path(index)), int(count))]
    with ExitStack() as stack:
        sink = stack.enter_context(next_hop_sink())
        sink.keeps_mail = False
        tables = {domain: table_of(number) for number, domain in enumerate(DOMAINS)}
        folders = [stack.enter_context(open_folder()) for _ in range(2)]
        one = Filter(folders[0], sink.address, local_domains=DOMAINS[:1])
        many = Filter(folders[1], sink.address, local_domains=DOMAINS, domains=tables)
        asyncio.run(add_lists_and_changes(many))
        domains = {one: cycle(DOMAINS[:1]), many: cycle(DOMAINS)}
        for server in domains:
            stack.callback(server.stop)
            server.start()
            # A domain's first mail reads its lists from the store.
            send(server, islice(cycle(mails), len(DOMAINS)), domains[server])
        seconds = dict.fromkeys(domains, 0)
        for turn in range(ROUNDS):  # They take turns, so that a change of load hits both.
            for server in domains:
                work = partial(send, server, mails[turn::ROUNDS], domains[server])
                seconds[server] += cpu_of(server.children, work)
    few, thousand = (1000 * seconds[server] / len(mails) for server in (one, many))
    print(f"CPU ms a mail: one domain {few:.2f}, 1,000 {thousand:.2f}: {thousand / few:.3f}")


if __name__ == "__main__":
    main(*sys.argv[1:])
