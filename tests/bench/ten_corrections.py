"""Do ten corrections teach one user's model a mailing list, and nothing else?

    python tests/bench/ten_corrections.py TRAIN_INDEX TEST_INDEX

The site learns TRAIN_INDEX, where the lists are good mail. For each of the largest lists, a user
marks ten of its mails as spam. The fields that name the list are removed from all judged mail.
"""

import asyncio
import random
import re
import sys
import tempfile
from collections import Counter
from pathlib import Path

from proxy.findings import Verdict
from proxy.formats.sources import read_index
from proxy.mail import parse
from proxy.pipeline.runner import open_pipeline
from proxy.settings import Settings
from proxy.store.database import open_store
from proxy.training.retrain import retrain
from proxy.training.trainer import Trainer, sample_of

LISTS = 7
BYSTANDER = "bystander@example.com"
LIST_FIELDS = re.compile(
    rb"(?im)^(?:list-[\w-]+|sender|errors-to|return-path|x-beenthere):.*\n(?:[ \t].*\n)*"
)


def good_mail(index):
    """Each as its list, its time, and its bytes without the list's fields."""
    for mail in read_index(Path(index)):
        if mail.label == "ham":
            message = parse(mail.raw)
            start = message.root.body_start
            name = message.headers.get("list-id").rpartition("<")[2].rstrip(">")
            time = message.date.timestamp() if message.date else 0
            yield name, time, LIST_FIELDS.sub(b"", mail.raw[:start]) + mail.raw[start:]


async def main(train, test, folder):
    settings = Settings(state_dir=folder, dns={"enabled": False})
    earlier, later = list(good_mail(train)), list(good_mail(test))
    largest = [name for name, _ in Counter(name for name, *_ in later if name).most_common(LISTS)]
    async with open_store(settings) as store, open_pipeline(settings, store) as pipeline:
        trainer = Trainer(pipeline.site)
        await trainer.learn(
            sample_of(pipeline, m.raw, m.label == "spam") for m in read_index(Path(train))
        )
        await retrain(store, settings)
        users = {}
        for number, name in enumerate(largest):
            mails = [raw for of, _, raw in sorted(earlier) if of == name]
            for way, ten in (("random", random.Random(0).sample(mails, 10)), ("first", mails[:10])):
                users[name, way] = user = f"{way}{number}@example.com"
                await trainer.learn([sample_of(pipeline, raw, True) for raw in ten], user)
        await pipeline.refresh()

        caught, harmed, changed = Counter(), Counter(), 0
        for of, _, raw in later:
            scan_result = await pipeline.scan(raw, users=[*users.values(), BYSTANDER])
            changed += scan_result.personal[BYSTANDER] != scan_result.overall
            for (name, _), user in users.items():
                if scan_result.personal[user].verdict is Verdict.SPAM:
                    caught[user] += of == name
                    harmed[user] += of != name and scan_result.overall.verdict is not Verdict.SPAM

    print(f"{'List':45}{'Ten':8}{'Mails':>6}{'Caught':>8}{'Harmed':>8}")
    for (name, way), user in users.items():
        mails = sum(of == name for of, *_ in later)
        harm = harmed[user] / (len(later) - mails)
        print(f"{name:45}{way:8}{mails:6}{caught[user] / mails:8.1%}{harm:8.2%}")
    print(f"Verdicts changed for another user: {changed}")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        asyncio.run(main(*sys.argv[1:], scratch))
