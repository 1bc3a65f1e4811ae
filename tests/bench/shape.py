"""The untrained filter's accuracy, with each collection left out of the fit that judges it.

    python -m tests.bench.shape DATA [--write] [--part tuning|reporting]

DATA holds the folders `recent`, `modern`, `english` and `chinese`. DNS is off. With --write, the
model is also fitted on all collections together, and proxy/stages/shape/weights.tsv is rewritten.
The features were chosen on the part `tuning`: `train`, and elsewhere the names that end in 0 to 7.
"""

import argparse
import asyncio
import tempfile
from pathlib import Path

from proxy.formats.sources import read_index
from proxy.pipeline.runner import open_pipeline
from proxy.settings import Settings
from proxy.stages.shape import SHAPE_SPAM, hits_for
from proxy.stages.shape.model import SHIPPED_FILE
from proxy.store.database import open_store
from proxy.training.shape import fit, observe
from tests.bench.day_one import MODERN, is_for_tuning

RECENT = ("spam", "chinese", "phish", "nazario", "posts", "brand")
INDEXES = (
    *(f"recent/{name}" for name in RECENT),
    *(f"modern/{name}" for name in MODERN),
    *(f"{name}/{part}" for name in ("english", "chinese") for part in ("train", "test")),
)
# Outlook.com received all of modern/phish, and its own hops say nothing of the senders.
RECEIVERS = ["2603:1000::/24", "2a01:111::/32"]
SCORE = Settings().score


def is_fit_for(index, mail):
    """Not the test parts, nor spam whose collector stripped or made up its header."""
    is_edited = index == "modern/spam" or (index == "chinese/train" and mail.is_spam)
    return not is_edited and not index.endswith("/test")


async def observed(data):
    """Each mail's index, whether it was there for tuning, and its observation."""
    rows = []
    with tempfile.TemporaryDirectory() as state:
        settings = Settings.model_validate(
            {"state_dir": state, "dns": {"enabled": False}, "relays": RECEIVERS}
        )
        async with open_store(settings) as store, open_pipeline(settings, store) as pipeline:
            for index in INDEXES:
                folder, _, part = index.partition("/")
                is_split = part in ("train", "test")
                for mail in read_index(data / f"{index}.tsv"):
                    tuning = part == "train" if is_split else is_for_tuning(mail.name)
                    async for each in observe(pipeline, folder if is_split else index, [mail]):
                        rows.append((index, tuning, each))
    return rows


def scores_left_out(rows):
    fitted = [mail for index, _, mail in rows if is_fit_for(index, mail)]
    models = {
        name: fit([mail for mail in fitted if mail.collection != name])
        for name in {mail.collection for *_, mail in rows}
    }
    return [
        mail.other_score
        + SHAPE_SPAM.estimate * hits_for(models[mail.collection].log_odds(mail.terms))
        for *_, mail in rows
    ]


def report(rows, scores, part):
    lines = {}
    for (_, tuning, mail), score in zip(rows, scores, strict=True):
        if part in (None, "tuning" if tuning else "reporting"):
            label = "spam" if mail.is_spam else "good"
            lines.setdefault((label, mail.collection), []).append((mail.other_score, score))
            if not mail.is_spam:
                lines.setdefault((label, "together"), []).append((mail.other_score, score))
    print(f"| Mail | Collection | Mails | Spam without shape | Spam | Gray |\n{'|---' * 6}|")
    for (label, name), pairs in sorted(lines.items()):
        counts = (
            sum(without >= SCORE.spam for without, _ in pairs),
            sum(score >= SCORE.spam for _, score in pairs),
            sum(SCORE.gray <= score < SCORE.spam for _, score in pairs),
        )
        shares = " | ".join(f"{count} ({count / len(pairs):.1%})" for count in counts)
        print(f"| {label} | {name} | {len(pairs)} | {shares} |")


def main():
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("data", type=Path)
    parser.add_argument("--write", action="store_true")
    parser.add_argument("--part", choices=["tuning", "reporting"], action="append")
    arguments = parser.parse_args()
    rows = asyncio.run(observed(arguments.data))
    scores = scores_left_out(rows)
    for part in arguments.part or [None]:
        report(rows, scores, part)
    if arguments.write:
        model = fit([mail for index, _, mail in rows if is_fit_for(index, mail)])
        SHIPPED_FILE.write_text(model.as_table())


if __name__ == "__main__":
    main()
