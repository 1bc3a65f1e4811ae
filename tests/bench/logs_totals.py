"""Compares our totals with a count made another way, and with pflogsumm's.

    python -m tests.bench.logs_totals LOG...

The other count shares no code with the product. It reads a whole file into memory, and calls a
mail a filter's copy if a "queued as" reply in that file names it.
"""

import asyncio
import gzip
import re
import subprocess
import sys
from collections import Counter
from pathlib import Path

from tests.support.maillog import report_of

NAMES = ("received", "delivered", "deferred", "bounced", "rejected")


def count_another_way(text: str) -> Counter[str]:
    lines = [line for line in text.split("\n") if re.match(r"\w[^\[]* postfix\S*\[", line)]
    text = "\n".join(lines)
    submitted = re.findall(r"\]: (\w+): (?:client|uid)=", text)
    queued = set(re.findall(r"\]: (\w+): from=<.*>, size=", text))
    copies = set(re.findall(r"status=sent .*queued as (\w+)", text)) & queued
    statuses = re.findall(r", status=(sent|deferred|bounced) (?:.*queued as (\w+))?", text)
    counts = Counter(status for status, next_id in statuses if next_id not in copies)
    counts["delivered"] = counts["sent"]
    counts["received"] = sum(id in queued and id not in copies for id in submitted)
    counts["rejected"] = len(re.findall(r"(?m)^.*\]: (?:\w+: )?(?:milter-|proxy-)?reject: ", text))
    counts["copies"] = sum(id in copies for id in submitted)
    counts["never queued"] = sum(id not in queued for id in submitted)
    counts["handed to a filter"] = sum(next_id in copies for _, next_id in statuses)
    return counts


def count_by_pflogsumm(data: bytes) -> Counter[str]:
    summary = subprocess.run(["/usr/sbin/pflogsumm"], input=data, capture_output=True).stdout
    found = {name: re.search(rb"(\d+) +%b" % name.encode(), summary) for name in NAMES}
    counts = Counter({name: int(match[1]) for name, match in found.items() if match})
    if attempts := re.search(rb"\((\d+) +deferrals\)", summary):
        counts["deferred"] = int(attempts[1])
    return counts


def main() -> None:
    print("received, delivered, deferred, bounced, rejected: ours | other count | pflogsumm")
    sums: list[Counter[str]] = [Counter(), Counter(), Counter()]
    for path in map(Path, sys.argv[1:]):
        data = gzip.decompress(path.read_bytes()) if path.suffix == ".gz" else path.read_bytes()
        report = asyncio.run(report_of(data))
        ours = Counter(report.totals, lines=report.lines, unparsed=report.unparsed)
        counts = (ours, count_another_way(data.decode(errors="replace")), count_by_pflogsumm(data))
        columns = [" ".join(f"{count[name]:3}" for name in NAMES) for count in counts]
        print(f"{path.name[:30]:30}", " | ".join(columns), "!" * (columns[0] != columns[1]))
        for total, count in zip(sums, counts, strict=True):
            total.update(count)
    for name, total in zip(("ours", "other count", "pflogsumm"), sums, strict=True):
        print(name, dict(total))


if __name__ == "__main__":
    main()
