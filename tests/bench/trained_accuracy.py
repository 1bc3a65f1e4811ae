"""Accuracy through `checkspam learn` and `checkspam scan`, at default settings.

    python tests/bench/trained_accuracy.py TRAIN_INDEX TEST_INDEX... [--sample 250 --repeat 5]

With --sample, each run learns only so many mails, drawn at random from TRAIN_INDEX.
"""

import argparse
import json
import random
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np


def checkspam(folder, *arguments):
    config = Path(folder, "checkspam.toml")
    config.write_text(f'state_dir = "{folder}/state"\n[dns]\nenabled = false\n')
    command = [sys.executable, "-m", "proxy", "-c", config, *arguments]
    return subprocess.run(command, check=True, stdout=subprocess.PIPE).stdout


def lines_of(index):
    pairs = (line.split(maxsplit=1) for line in index.read_text().splitlines())
    return [(label, (index.parent / path).resolve()) for label, path in pairs]


def measure(folder, index):
    """1-AUC, false alarms and spam caught, in percent."""
    records = list(
        map(json.loads, checkspam(folder, "scan", "--json", "--index", index).splitlines())
    )
    is_spam = np.array([label == "spam" for label, _ in lines_of(index)])
    scores = np.array([record["score"] for record in records])
    flagged = np.array([record["verdict"] not in ("ham", "gray") for record in records])
    ham, spam = np.sort(scores[~is_spam]), scores[is_spam]
    wins = (ham.searchsorted(spam) + ham.searchsorted(spam, "right")).mean() / 2 / len(ham)
    return 100 * np.array([1 - wins, flagged[~is_spam].mean(), flagged[is_spam].mean()])


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("train", type=Path)
    parser.add_argument("tests", type=Path, nargs="+")
    parser.add_argument("--sample", type=int)
    parser.add_argument("--repeat", type=int, default=1)
    options = parser.parse_args()
    runs = []
    for seed in range(options.repeat):
        lines = lines_of(options.train)
        lines = random.Random(seed).sample(lines, options.sample or len(lines))
        with tempfile.TemporaryDirectory() as folder:
            index = Path(folder, "train.tsv")
            index.write_text("".join(f"{label}\t{path}\n" for label, path in lines))
            checkspam(folder, "learn", "--index", index)
            runs.append([measure(folder, test) for test in options.tests])
    for test, (auc, alarms, caught) in zip(options.tests, np.mean(runs, axis=0), strict=True):
        print(f"{test}: 1-AUC {auc:.4f}%, false alarms {alarms:.2f}%, spam caught {caught:.1f}%")


if __name__ == "__main__":
    main()
