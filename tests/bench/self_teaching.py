"""Spam caught and false alarms against mails seen, on a stream that nobody has labelled.

    python -m tests.bench.self_teaching DATA [--stream recent|english] [--answers 30] [--svg FILE]

Each mail is judged before anything is learnt from it. After each step the filter learns what it was
sure of. In the run with answers, a person also answers five questions a step, until they have
given --answers. DNS is off. `recent` mixes collections from different years, so each is put in
time order and spread evenly over the stream. The shipped shape model was fitted on them.
"""

import argparse
import asyncio
import tempfile
from collections import Counter
from pathlib import Path

from proxy.findings import Verdict
from proxy.formats.sources import read_index
from proxy.mail import parse
from proxy.mail.dates import parse_date
from proxy.pipeline.runner import open_pipeline
from proxy.settings import Settings
from proxy.store.database import open_store
from proxy.training import retrain, review
from proxy.training.self_labels import learn_self_labelled, self_labelled
from proxy.training.trainer import Trainer

RECENT = (
    *("recent/spam", "recent/chinese", "recent/phish", "recent/nazario"),
    *("recent/posts", "recent/brand", "modern/newsletters", "modern/transactional"),
)
STEPS = 12
ANSWERS_A_STEP = 5
COLOURS = ("#888888", "#1f6fd0", "#1a8a4a")


def time_of(mail):
    date = parse_date(parse(mail.raw).headers.raw("date"))
    return date.timestamp() if date else 0


def stream_of(data, name):
    if name == "english":
        return list(read_index(data / "english/stream.tsv"))
    placed = []
    for index in RECENT:
        mails = sorted(read_index(data / f"{index}.tsv"), key=time_of)
        placed += [((number + 0.5) / len(mails), mail) for number, mail in enumerate(mails)]
    return [mail for _, mail in sorted(placed, key=lambda pair: pair[0])]


async def run(steps, learns, answers):
    """For each step, its mails counted by label and by whether they were called spam."""
    labels = {mail.name: mail.label for step in steps for mail in step}
    counts, candidates = [], []
    with tempfile.TemporaryDirectory() as state:
        settings = Settings.model_validate({"state_dir": state, "dns": {"enabled": False}})
        async with open_store(settings) as store, open_pipeline(settings, store) as pipeline:
            for step in steps:
                counts.append(Counter())
                samples = []
                for mail in step:
                    result = await pipeline.scan(mail.raw)
                    counts[-1][mail.label, result.overall.verdict is Verdict.SPAM] += 1
                    samples += filter(None, [self_labelled(pipeline, result)])
                    if answers:
                        candidates.append(review.candidate_of(mail.name, result))
                if not learns:
                    continue
                await learn_self_labelled(pipeline.site, samples)
                if asked := min(answers, ANSWERS_A_STEP):
                    for each in await review.choose(pipeline, candidates[-1000:], asked):
                        sample = each.sample(pipeline, labels[each.question.source] == "spam")
                        await Trainer(pipeline.site).learn([sample])
                    answers -= asked
                await retrain.retrain(store, settings)
                await pipeline.refresh()
    return counts


def percent(counts, label):
    return 100 * counts[label, True] / max(1, counts[label, True] + counts[label, False])


def cell(counts):
    alarms = f"{counts['ham', True]} ({percent(counts, 'ham'):.2f}%)"
    return f"{percent(counts, 'spam'):.1f}%, {alarms}"


def drawing(seen, runs):
    """Two charts side by side, with a line for each run."""
    parts = []
    for left, label, title, top in ((50, "spam", "Caught", 100), (450, "ham", "False alarms", 5)):
        parts.append(f'<text x="{left}" y="20">{title}, by mails seen</text>')
        parts.append(f'<path d="M{left} 30v200h330" fill="none" stroke="black"/>')
        for share in (0, 0.5, 1):
            parts.append(f'<text x="{left - 40}" y="{235 - 200 * share}">{top * share:g}%</text>')
            parts.append(f'<text x="{left + 320 * share}" y="248">{seen[-1] * share:.0f}</text>')
        for colour, counts in zip(COLOURS, runs.values(), strict=False):
            xs = (left + 330 * mails / seen[-1] for mails in seen)
            ys = (230 - 200 * min(1, percent(each, label) / top) for each in counts)
            points = " ".join(f"{x:.0f},{y:.0f}" for x, y in zip(xs, ys, strict=True))
            parts.append(f'<polyline points="{points}" fill="none" stroke="{colour}"/>')
    for number, (colour, name) in enumerate(zip(COLOURS, runs, strict=False)):
        parts.append(f'<text x="{50 + 150 * number}" y="275" fill="{colour}">{name}</text>')
    size = 'viewBox="0 0 820 290" font-family="sans-serif" font-size="13"'
    return f'<svg xmlns="http://www.w3.org/2000/svg" {size}>{"".join(parts)}</svg>\n'


def main():
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("data", type=Path)
    parser.add_argument("--stream", choices=["recent", "english"], default="recent")
    parser.add_argument("--answers", type=int, default=30)
    parser.add_argument("--svg", type=Path)
    options = parser.parse_args()
    mails = stream_of(options.data, options.stream)
    seen = [len(mails) * number // STEPS for number in range(1, STEPS + 1)]
    steps = [mails[start:end] for start, end in zip([0, *seen], seen, strict=False)]
    plans = {"Untrained": (False, 0), "Self-taught": (True, 0)}
    if options.answers:
        plans[f"With {options.answers} answers"] = True, options.answers
    runs = {name: asyncio.run(run(steps, *plan)) for name, plan in plans.items()}
    print("Spam caught, and false alarms:\n")
    print(f"| Mails seen | {' | '.join(runs)} |\n{'|---' * (1 + len(runs))}|")
    for number, mails_seen in enumerate(seen):
        print(f"| {mails_seen} | {' | '.join(cell(each[number]) for each in runs.values())} |")
    for name, start in (("Second half", STEPS // 2), ("All", 0)):
        cells = (cell(sum(each[start:], Counter())) for each in runs.values())
        print(f"| {name} | {' | '.join(cells)} |")
    if options.svg:
        options.svg.write_text(drawing(seen, runs))


if __name__ == "__main__":
    main()
