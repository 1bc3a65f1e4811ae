"""How much mail an untrained filter without DNS flags, in each collection.

    python tests/bench/day_one.py DATA [--tuning]

DATA holds the folders `modern`, `english` and `chinese`. The mail on which the checks were tuned is
left out, unless --tuning asks for it alone.
"""

import argparse
import asyncio
import tempfile
import time
from collections import Counter
from pathlib import Path

from proxy.findings import Verdict
from proxy.formats.sources import read_index
from proxy.pipeline.runner import open_pipeline
from proxy.settings import Settings
from proxy.store.database import open_store

MODERN = ("phish", "spam", "newsletters", "lists", "chinese_ham", "transactional", "bounces")
TIMED = ("forgery", "links")


def is_for_tuning(name):
    return name.removesuffix(".eml")[-1] in "01234567"


def collections(data, tuning):
    for name in MODERN:
        mails = read_index(data / "modern" / f"{name}.tsv")
        yield f"modern/{name}", [mail for mail in mails if is_for_tuning(mail.name) == tuning]
    parts = ["english/train", "chinese/train"]
    for part in parts if tuning else ["english/test", "chinese/test", "chinese/test_big5"]:
        mails = list(read_index(data / f"{part}.tsv"))
        for label in ("spam", "ham"):
            yield f"{part}, {label}", [mail for mail in mails if mail.label == label]


def cpu_of_stages(pipeline, raw):
    """Without reading the mail, which every stage shares."""
    case = pipeline.case_for(raw)
    message = case.message
    _ = message.links, message.normal_text, message.normal_subject, message.author
    start = time.process_time()
    for name in TIMED:
        list(pipeline.stages[name].inspect(case))
    return time.process_time() - start


async def report(data, tuning, state):
    settings = Settings.model_validate({"state_dir": state, "dns": {"enabled": False}})
    print(f"| Collection | Mails | Spam | Gray | CPU ms, {' and '.join(TIMED)} |\n{'|---' * 5}|")
    async with open_store(settings) as store, open_pipeline(settings, store) as pipeline:
        for name, mails in collections(data, tuning):
            verdicts, seconds = Counter(), 0
            for mail in mails:
                seconds += cpu_of_stages(pipeline, mail.raw)
                verdicts[(await pipeline.scan(mail.raw)).overall.verdict] += 1
            count = len(mails)
            shares = (
                f"{verdicts[verdict]} ({verdicts[verdict] / count:.1%})"
                for verdict in (Verdict.SPAM, Verdict.GRAY)
            )
            print(f"| {name} | {count} | {' | '.join(shares)} | {1000 * seconds / count:.2f} |")


def main():
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("data", type=Path)
    parser.add_argument("--tuning", action="store_true")
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as state:
        asyncio.run(report(arguments.data, arguments.tuning, state))


if __name__ == "__main__":
    main()
