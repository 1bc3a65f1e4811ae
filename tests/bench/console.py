"""How fast the console answers with a large history, and whether that history slows the filter.

    python -m tests.bench.console FOLDER [--mails 1000000] [--postgresql]

FOLDER keeps the made-up history (1.3 GB) for the next run. Times are those of whole pages,
through sign-in, queries and template. The worst search is one that finds nothing.
The CPU time leaves out a PostgreSQL server's.
"""

import argparse
import asyncio
import logging
import random
import statistics
import tempfile
import time
from contextlib import ExitStack
from datetime import date, timedelta
from pathlib import Path

import structlog

from proxy.findings import Reason
from proxy.store import history, history_search
from proxy.store.database import open_store
from proxy.store.history import Delivery, HistoryEntry
from proxy.times import DAY
from tests.support.config import make_settings
from tests.support.console import ADMIN, USER, console_for
from tests.support.filter import Client, running_filter
from tests.support.mails import make_mail
from tests.support.nexthop import next_hop_sink
from tests.support.postgres import private_postgres

DAYS = 90
WORDS = (
    *("invoice", "meeting", "report", "order", "your", "account", "weekly", "update", "re:"),
    *("project", "delivery", "offer", "news", "reminder", "payment", "team", "review"),
    *("发票", "会议", "通知", "项目进度", "订单确认", "优惠"),
)
CODES = [f"CODE_NUMBER_{number}" for number in range(60)]


def made_up(number, total, now, chance):
    """A third of the senders write once, and one user gets a twentieth of all mail."""
    moment = now - DAYS * DAY * (1 - number / total)
    verdict = chance.choices(("ham", "gray", "spam", "virus"), (65, 5, 29.99, 0.01))[0]
    one_off = verdict != "ham"
    author = f"sender{number if one_off else int(chance.paretovariate(0.4)) % 20_000}@example.net"
    users = {f"user{chance.randrange(2000)}@example.com" for _ in range(1 + (number % 5 == 0))}
    codes = ["SVM_SPAM" if one_off else "SVM_HAM", *chance.sample(CODES, 2 if one_off else 1)]
    return HistoryEntry(
        id=f"{int(moment * 1000):011x}{number:09x}",
        time=moment,
        verdict=verdict,
        score=2.0 * one_off,
        sender=f"bounce-{author}",
        author=author,
        subject=f"{' '.join(chance.sample(WORDS, 5))} {number}",
        deliveries=tuple(
            Delivery(user, user, verdict, 2.0 * one_off, "deliver", "250 2.0.0 Ok: queued as 4Xk2")
            for user in (users if number % 20 else [USER])
        ),
        reasons=tuple(Reason(code, "rules", 1, 0.9, "evidence", "A sentence.") for code in codes),
        queue_id=f"{number:010X}",
        message_id=f"{chance.getrandbits(96):x}@mail.example.net",
        client="192.0.2.1",
        size=5000,
    )


async def fill(settings, total):
    async with open_store(settings) as store:
        newest = await history_search.search(store, history_search.HistoryQuery(limit=1))
        chance, now = random.Random(1), time.time()
        for start in range(newest[0].number if newest else 0, total, 5000):
            numbers = range(start, min(start + 5000, total))
            await history.record(store, [made_up(n, total, now, chance) for n in numbers])


def pages():
    def ago(days):
        return date.today() - timedelta(days)

    for days in (1, 7, 30):
        yield ADMIN, f"/overview?days={days}"
    searches = (
        *("", "subject=invoice", "subject=發票", "subject=nowhere", "subject=不存在"),
        *("sender=example.net", "sender=nobody@", "code=SVM_SPAM", "code=NO_SUCH_CODE"),
        *("verdict=spam", "verdict=banned", "id=00000003E8", f"since={ago(80)}"),
        *(f"until={ago(80)}", f"since={ago(60)}&until={ago(30)}&subject=nowhere"),
        *("recipient=user7@", "recipient=example.com", "recipient=nobody@"),
        *("recipient=user7@&sender=nobody@", "verdict=ham&sender=nobody@"),
        *("sender=example.net&subject=nowhere", "recipient=example.com&subject=nowhere"),
        *("code=SVM_HAM&sender=sender9999", "recipient=user7@&subject=invoice"),
    )
    yield from ((ADMIN, f"/messages?{query}") for query in searches)
    for query in ("", "subject=nowhere", "verdict=banned", f"until={ago(80)}"):
        yield USER, f"/messages?{query}"


async def time_pages(settings):
    print(f"{'median ms':>10}{'CPU ms':>8}  page")
    async with console_for(settings) as console:
        browsers = {name: await console.browser(name) for name in (ADMIN, USER)}
        for name, page in pages():
            walls, cpus = [], []
            for _ in range(3):
                wall, cpu = time.perf_counter(), time.process_time()
                (await browsers[name].get(page)).raise_for_status()
                walls.append(1000 * (time.perf_counter() - wall))
                cpus.append(1000 * (time.process_time() - cpu))
            who = "" if name == ADMIN else " (a user)"
            print(f"{statistics.median(walls):10.0f}{statistics.median(cpus):8.0f}  {page}{who}")


def cpu_seconds(pids):
    stats = (Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split() for pid in pids)
    return sum(int(fields[11]) + int(fields[12]) for fields in stats) / 100


async def time_filter(label, folder, url, searching=False, mails=500):
    def send(port):
        with Client(port) as client:
            for number in range(mails):
                client.begin()
                client.end(make_mail(f"Mail {number}.", Message_ID=f"<{time.time()}@example.net>"))

    async def search(browser):
        while searching:
            await browser.get("/messages?subject=nowhere")

    with (
        next_hop_sink() as sink,
        running_filter(folder, sink.address, workers=1, store={"url": url}) as running,
    ):
        async with console_for(make_settings(folder, store={"url": url})) as console:
            searcher = asyncio.create_task(search(await console.browser(ADMIN)))
            rates, costs = [], []
            for _ in range(4):
                wall, cpu = time.perf_counter(), cpu_seconds(running.children())
                await asyncio.to_thread(send, running.port)
                rates.append(mails / (time.perf_counter() - wall))
                await asyncio.sleep(1)  # The last batch of history.
                costs.append(1000 * (cpu_seconds(running.children()) - cpu) / mails)
            searching = False
            await searcher
    # The first round pays for the filter's start.
    print(f"{statistics.median(rates[1:]):10.0f}{statistics.median(costs[1:]):8.2f}  {label}")


async def measure(folder, mails, new_database):
    url = new_database()
    settings = make_settings(folder, store={"url": url})
    await fill(settings, mails)
    await time_pages(settings)
    print(f"\n{'mails/s':>10}{'CPU ms':>8}  the filter, one worker")
    with tempfile.TemporaryDirectory() as empty:
        await time_filter("with an empty history", Path(empty), new_database())
    await time_filter(f"with {mails:,} mails", folder, url)
    await time_filter("the same, while the console searches", folder, url, searching=True)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--mails", type=int, default=1_000_000)
    parser.add_argument("--postgresql", action="store_true", help="use a private PostgreSQL")
    arguments = parser.parse_args()
    structlog.configure(wrapper_class=structlog.make_filtering_bound_logger(logging.ERROR))
    arguments.folder.mkdir(parents=True, exist_ok=True)
    with ExitStack() as stack:
        server = stack.enter_context(private_postgres()) if arguments.postgresql else None
        asyncio.run(
            measure(arguments.folder, arguments.mails, lambda: server and server.new_database())
        )


if __name__ == "__main__":
    main()
