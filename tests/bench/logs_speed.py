"""Compares `logs analyze` with pflogsumm on one made-up log, by CPU time and peak memory.

    python -m tests.bench.logs_speed FOLDER [--lines 1000000 10000000]

The log has a new sender for most mails and a new client for most refusals, which is the hard case
for memory. pflogsumm reads only the first size.
"""

import argparse
import os
import random
import subprocess
import sys
import time
from pathlib import Path

from tests.support.maillog import Log


def write_log(path: Path, lines: int) -> int:
    chance, log, written = random.Random(1), Log(start=time.time() - 60 * 86_400), 0

    def address() -> str:
        return f"198.{chance.randrange(18, 20)}.{chance.randrange(256)}.{chance.randrange(256)}"

    with path.open("w") as file:
        while written < lines:
            user, kind = f"user{chance.randrange(5_000)}@example.com", chance.random()
            sender = f"s{chance.randrange(10**6)}@d{chance.randrange(10**4)}.example.org"
            client = f"mail.example.org[{address()}]"
            if kind < 0.3:
                log.filtered(sender, user, client=client)
            elif kind < 0.4:
                log.mail(user, sender, f"x{sender}", client=client, account=user)
            elif kind < 0.43:
                id = log.queue(user, client=client)
                log.deliver(id, sender, status="deferred", reply="Connection timed out")
            else:
                client = f"unknown[{address()}]"
                log.say("smtpd", f"connect from {client}")
                if kind < 0.8:
                    log.refuse(f"x{user}", client=client, sender=sender)
                else:
                    log.guess(12 if kind > 0.999 else 1, client, pause=0)
                log.say("smtpd", f"disconnect from {client} ehlo=1 quit=1 commands=2")
            file.write(log.wait(chance.randrange(2)).text)
            written += len(log.lines)
            log.lines.clear()
    return written


def measure(name: str, command: list[str], lines: int) -> None:
    process = subprocess.Popen(command, stdout=subprocess.DEVNULL)
    _, status, usage = os.wait4(process.pid, 0)
    assert status == 0, f"{name} failed"
    seconds = usage.ru_utime + usage.ru_stime
    print(
        f"{name:10} {lines:>11,} lines {seconds:7.1f} CPU s {lines / seconds:>8,.0f} lines/s "
        f"{usage.ru_maxrss / 1024:5.0f} MB",
        flush=True,
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, help="for the log, 130 MB a million lines")
    parser.add_argument("--lines", type=int, nargs="+", default=[1_000_000])
    arguments = parser.parse_args()
    for size in arguments.lines:
        folder = arguments.folder / f"{size}-{os.getpid()}"
        folder.mkdir(parents=True)
        log, config = folder / "mail.log", folder / "checkspam.toml"
        config.write_text(f'state_dir = "{folder.absolute()}/state"\n')
        lines = write_log(log, size)
        ours = [sys.executable, "-m", "proxy", "-c", str(config), "logs", "analyze", "--json"]
        measure("checkspam", [*ours, str(log)], lines)
        if size == arguments.lines[0]:
            measure("pflogsumm", ["/usr/sbin/pflogsumm", str(log)], lines)
        log.unlink()


if __name__ == "__main__":
    main()
