"""Sends numbered mails through real Postfix while things break, and accounts for every copy.

Run it as root:  python -m tests.bench.faults --mails 20000 [--seed 1] [--postgresql] [--lmtp]

With --milter, a mail may also be refused during SMTP. It must then arrive nowhere.
"""

import argparse
import asyncio
import json
import os
import random
import re
import resource
import signal
import sqlite3
import sys
import time
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, closing, contextmanager, suppress
from email.utils import formatdate

from proxy.config import load_settings
from proxy.store import quarantine
from proxy.store.database import SQLITE_FILE, open_store
from tests.support.clamd import EICAR, private_clamd
from tests.support.dns import SILENCE, name_server
from tests.support.filter import GTUBE, running_filter
from tests.support.link import link_to
from tests.support.mails import make_mail
from tests.support.milter import final_reply, milter_lines
from tests.support.postfix import private_postfix
from tests.support.postgres import private_postgres
from tests.support.servers import free_port, open_folder, wait_until

QUICK_RETRIES = "minimal_backoff_time = 1s\nmaximal_backoff_time = 2s\nqueue_run_delay = 1s"
FAILURES = ("lost", "bounced", "altered", "viruses delivered", "wrongly refused")
_NUMBER = re.compile(rb"^Message-ID: <(\d+)@example\.net>", re.MULTILINE)
_SESSIONS = 20
_TIMEOUT = 1  # Shorter than the longer faults, so that both waiting and giving up are tried.


class Site:
    """Postfix, clamd, DNS, the store and the filter, each of which can be broken."""

    def __init__(self, stack, chance, postgresql, lmtp, milter):
        enter = stack.enter_context
        self.chance, self.store, url = chance, None, None
        milter_port = free_port()
        self.milter = enter(link_to(milter_port)) if milter else None
        main = QUICK_RETRIES + (milter_lines(self.milter.port, 2 * _TIMEOUT) if milter else "")
        self.postfix = enter(private_postfix(main=main, lmtp=lmtp))
        self.next_hop = enter(link_to(self.postfix.reinject_port))
        self.clamd = enter(link_to(int(enter(private_clamd()).tcp_address.rpartition(":")[2])))
        self.dns = enter(name_server())
        if postgresql:
            server = enter(private_postgres())
            self.store = enter(link_to(server.port))
            url = server.new_database().replace(f":{server.port}/", f":{self.store.port}/")
        settings = {
            "workers": 2,
            "listen": {"stuck_seconds": 5},
            "reinject": {"address": self.next_hop.address, "timeout": _TIMEOUT},
            "clamav": {"address": self.clamd.address, "timeout": _TIMEOUT},
            "store": {"url": url, "timeout": _TIMEOUT},
            "dns": self.dns.settings,
        }
        if milter:
            settings |= {
                "milter": {"address": f"127.0.0.1:{milter_port}", "timeout": _TIMEOUT},
                "local_domains": ["example.com", "example.org"],
                "actions": {"spam": "reject", "virus": "reject"},
                "domains": {"example.org": {"actions": {"spam": "tag", "virus": "quarantine"}}},
            }
        folder, ports = enter(open_folder()), self.postfix.filter_ports
        self.filter = enter(running_filter(folder, self.next_hop.address, **ports, **settings))
        self.killed = False

    def faults(self):
        links = {"clamd": self.clamd, "next hop": self.next_hop, "store": self.store}
        links["milter"] = self.milter
        faults = {
            "worker killed": lambda: self._signal_worker(signal.SIGKILL),
            "worker stuck": lambda: self._signal_worker(signal.SIGSTOP),
            "filter killed": self._filter_killed,
            "reload": self._reload,
            "DNS silent": self._dns_silent,
        }
        for name, link in links.items():
            for state in ("down", "hung") if link else ():
                faults[f"{name} {state}"] = lambda link=link, state=state: _broken(link, state)
        if not self.store:
            faults |= {"store locked": self._store_locked, "disk full": self._disk_full}
        return faults

    def restart_if_killed(self):
        if self.killed:
            self.filter.start()
            self.killed = False

    def _processes(self):
        return [] if self.killed else [self.filter.process.pid, *self.filter.children()]

    @contextmanager
    def _signal_worker(self, number):
        if children := self._processes()[1:]:
            with suppress(ProcessLookupError):
                os.kill(children[int(self.chance.random() * len(children))], number)
        yield

    @contextmanager
    def _filter_killed(self):
        self.filter.kill()
        self.killed = True
        yield

    @contextmanager
    def _reload(self):
        self.filter.process.send_signal(signal.SIGHUP)
        yield

    @contextmanager
    def _dns_silent(self):
        self.dns.fail("*.example.net", SILENCE)
        yield
        self.dns.fail("*.example.net", None)

    @contextmanager
    def _store_locked(self):
        path = self.filter.folder / "state" / SQLITE_FILE
        with closing(sqlite3.connect(path, timeout=30)) as connection:
            connection.execute("BEGIN IMMEDIATE")
            yield

    @contextmanager
    def _disk_full(self):
        """Every write to a file fails, the log's included."""

        def limit(size):
            for pid in 2 * self._processes():
                with suppress(ProcessLookupError):
                    resource.prlimit(pid, resource.RLIMIT_FSIZE, (size, resource.RLIM_INFINITY))

        limit(0)
        yield
        limit(resource.RLIM_INFINITY)
        limit(resource.RLIM_INFINITY)  # For a worker that was forked meanwhile.


@contextmanager
def _broken(link, state):
    link.state = state
    yield
    link.state = "up"


def numbered_mail(number, chance):
    """The bytes, and the recipients."""
    extra = chance.choices(["", GTUBE, EICAR.decode()], [80, 12, 8])[0]
    filler = f"Line of mail {number}.\n" * chance.choices([5, 200, 20_000], [80, 19, 1])[0]
    body = f"{extra}\n.\n..dots\n明天开会。 \n{filler}"
    sender = f"sender@host{number}.example.net"
    raw = make_mail(body, From=sender, Message_ID=f"<{number}@example.net>", Date=formatdate())
    everyone = ["a@example.com", "b@example.com", "c@example.com", "friend@example.org"]
    return raw, chance.sample(everyone, chance.choices([1, 2, 4], [70, 20, 10])[0])


def run(
    mails, seed, *, batch=50, longest=2.5, postgresql=False, lmtp=False, milter=False, only=None
):
    chance, sent, counts, injected = random.Random(seed), {}, Counter(), Counter()
    refused = {}
    with ExitStack() as stack:
        site = Site(stack, random.Random(seed), postgresql, lmtp, milter)
        postfix, sender = site.postfix, stack.enter_context(ThreadPoolExecutor(1))
        faults, deck = site.faults(), []
        for first in range(0, mails, batch):
            numbers = range(first, min(first + batch, mails))
            sent |= {number: numbered_mail(number, chance) for number in numbers}
            deck = deck or chance.sample(only or list(faults), len(only or faults))
            chosen = {deck.pop(), *chance.sample(only or list(faults), chance.random() < 0.3)}
            sending = sender.submit(_submit, postfix, {number: sent[number] for number in numbers})
            time.sleep(chance.uniform(0.02, 0.2))
            with ExitStack() as broken:
                for name in sorted(chosen):
                    broken.enter_context(faults[name]())
                # Without this wait, on a slow machine the fault could end before it meets a mail.
                refused |= sending.result()
                time.sleep(chance.uniform(0.1, longest))
            injected.update(chosen)
            site.restart_if_killed()
            postfix.flush()
            wait_until(lambda: len(postfix.queue()) < batch, "the queue to shrink", 300)
        wait_until(postfix.is_idle, "the queue to empty", 300)
        delivered = postfix.delivered()
        held = asyncio.run(_held(load_settings(site.filter.config)))
        counts["bounced"] = postfix.log.count("status=bounced")
        counts["deferrals"] = postfix.log.count("status=deferred")
        counts["internal errors"] = site.filter.log_file.read_text().count('"internal error"')
    return {
        "mails": mails,
        **_reckon(sent, refused, delivered, held, counts),
        "faults": dict(injected),
    }


def _submit(postfix, mails):
    """Gives the reply to each mail that was refused."""

    def send(numbers):
        with postfix.connect() as session:
            return [
                (n, final_reply(session, f"sender@host{n}.example.net", mails[n][1], mails[n][0]))
                for n in numbers
            ]

    # While the milter or a part behind it hangs, each mail waits for a deadline.
    with ThreadPoolExecutor(_SESSIONS) as sessions:
        replies = sessions.map(send, ([*mails][k::_SESSIONS] for k in range(_SESSIONS)))
        return {number: reply for some in replies for number, reply in some if reply != "250"}


async def _held(settings):
    async with open_store(settings) as store:
        return [
            (await quarantine.content(store, mail.id), mail.recipients)
            for mail in await quarantine.search(store)
        ]


def _reckon(sent, refused, delivered, held, counts):
    arrived = Counter()
    for mail in delivered:
        if mail.has_null_sender:
            counts["bounced" if b"multipart/report" in mail.raw else "notices"] += 1
            continue
        number = int(_NUMBER.search(mail.raw)[1])
        arrived[number, mail.recipient] += 1
        untagged = mail.raw.replace(b"\nSubject: [SPAM] ", b"\nSubject: ", 1)
        counts["altered"] += not untagged.endswith(b"\n" + sent[number][0].replace(b"\r\n", b"\n"))
        counts["viruses delivered"] += EICAR in mail.raw
        counts["in mailboxes"] += 1
    for raw, recipients in held:
        number = int(_NUMBER.search(raw)[1])
        arrived.update((number, recipient) for recipient in recipients)
        counts["altered"] += not raw.endswith(b"\n" + sent[number][0])
        counts["in quarantine"] += len(recipients)
        counts["held without a virus"] += EICAR not in raw
    expected = {(number, each) for number, (_, recipients) in sent.items() for each in recipients}
    turned_away = {(number, each) for number, each in expected if number in refused}
    unjust = {number for number, reply in refused.items() if not _is_just(reply, *sent[number])}
    return {
        "copies": len(expected),
        "lost": len(expected - turned_away - arrived.keys()),
        "refused during SMTP": len(turned_away),
        "wrongly refused": len(unjust | {number for number, _ in turned_away & arrived.keys()}),
        "duplicates": arrived.total() - len(arrived),
        **counts,
    }


def _is_just(reply, raw, recipients):
    is_bad = EICAR in raw or GTUBE.encode() in raw
    return is_bad and reply.startswith("550 5.7.1 ") and "friend@example.org" not in recipients


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--mails", type=int, default=20_000)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--batch", type=int, default=50, help="mails for each fault")
    parser.add_argument("--postgresql", action="store_true")
    parser.add_argument("--lmtp", action="store_true")
    parser.add_argument("--milter", action="store_true")
    result = run(**vars(parser.parse_args()))
    print(json.dumps(result, indent=1))
    return any(result[failure] for failure in FAILURES)


if __name__ == "__main__":
    sys.exit(main())
