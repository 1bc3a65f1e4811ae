"""CPU a mail with 1,000 domains and 100,000 aliases, as a ratio to a site with one of each.

python -m tests.bench.many_domains TRAIN_INDEX TEST_INDEX [--tables pgsql] [--mails 1500]

It counts the filter, the lookup service and postmap, but not the database. Each mail of the large
site goes to another alias, so the cache never helps it. The sites take turns, to share any noise.
"""

import argparse
import json
import random
import shutil
from contextlib import ExitStack, closing
from itertools import cycle, islice
from pathlib import Path

from proxy.formats.sources import read_index
from proxy.mail.wire import with_crlf
from tests.support.filter import Client, Filter, running_filter
from tests.support.nexthop import next_hop_sink
from tests.support.postgres import private_postgres
from tests.support.servers import open_folder
from tests.support.tables import HashTables, SqlTables, bare_config, lookup_service

_TURN = 50
_WARM_UP = 200
_SIZES = {"no tables": (1, 1), "one domain": (1, 1), "1,000 domains": (1000, 100_000)}


def cpu_seconds(pid):
    """Of all threads of a process and of its living descendants."""
    total = 0
    for task in Path(f"/proc/{pid}/task").iterdir():
        total += int((task / "schedstat").read_text().split()[0]) / 1e9
        total += sum(map(cpu_seconds, (task / "children").read_text().split()))
    return total


class Site:
    def __init__(self, stack, name, state, next_hop, database):
        folder = stack.enter_context(open_folder())
        shutil.copytree(state, folder / "state")
        domain_count, alias_count = _SIZES[name]
        domains = [f"customer{n}.example" for n in range(domain_count)]
        aliases = {
            f"alias{n}@{domain}": f"user{n // domain_count % 20}@{domain}"
            for n, domain in zip(range(alias_count), cycle(domains))
        }
        self.recipients = cycle(random.Random(1).sample(list(aliases), len(aliases)))
        if name == "no tables":
            settings = {"local_domains": domains, "users": {"aliases": aliases}}
        else:
            tables = SqlTables(folder, database) if database else HashTables(folder)
            tables.add(domains, aliases)
            config = bare_config(folder / "etc", tables.main)
            socket = folder / "socket" if database else None
            settings = {"postfix": {"tables": True, "config_directory": config, "socket": socket}}
        self.server = stack.enter_context(running_filter(folder, next_hop, **settings))
        self.pids = [self.server.process.pid]
        if database and "postfix" in settings:
            self.pids.append(stack.enter_context(lookup_service(self.server.config, socket)).pid)

    def send(self, mails):
        with closing(Client(self.server.port)) as client:
            for raw in mails:
                client.begin(to=[next(self.recipients)])
                assert (reply := client.end(raw)).startswith("250"), reply

    def cpu_seconds(self):
        return sum(map(cpu_seconds, self.pids))


def run(train, test, tables, mails):
    raws = [with_crlf(mail.raw) for mail in islice(read_index(test), _WARM_UP + mails)]
    with ExitStack() as stack:
        sink = stack.enter_context(next_hop_sink())
        database = stack.enter_context(private_postgres()) if tables == "pgsql" else None
        trained = Filter(stack.enter_context(open_folder()), sink.address)
        trained.run("learn", "--index", train)
        state = trained.folder / "state"
        sites = {name: Site(stack, name, state, sink.address, database) for name in _SIZES}
        for site in sites.values():
            site.send(raws[:_WARM_UP])
        before = {name: site.cpu_seconds() for name, site in sites.items()}
        for start in range(_WARM_UP, len(raws), _TURN):
            for site in sites.values():
                site.send(raws[start : start + _TURN])
            sink.reset()
        spent = {name: site.cpu_seconds() - before[name] for name, site in sites.items()}
    return {
        name: {
            "ms a mail": round(1000 * seconds / (len(raws) - _WARM_UP), 2),
            "ratio": round(seconds / spent["one domain"], 3),
        }
        for name, seconds in spent.items()
    }


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("train", type=Path)
    parser.add_argument("test", type=Path)
    parser.add_argument("--tables", choices=["hash", "pgsql"], default="pgsql")
    parser.add_argument("--mails", type=int, default=1500)
    print(json.dumps(run(**vars(parser.parse_args())), indent=1))
