"""Measure the shipped precisions again, on the mail that is set aside for tuning.

    python -m tests.bench.precisions DATA

DATA holds the folders `recent`, `modern`, `english` and `chinese`. Each collection has an equal
voice, so recent mail leads. The script rewrites proxy/classifiers/precisions.tsv. Fit the shape
model again afterwards, since it builds on these weights.
"""

import re
import subprocess
import sys
import tempfile
from collections import Counter
from itertools import product
from pathlib import Path

from proxy.classifiers.precision import SHIPPED_FILE
from proxy.mail import parse
from tests.bench.shape import MODERN, RECENT, is_for_tuning

MAILS_OF_ONE_CAMPAIGN = 10


def entries(index):
    lines = (line.split("\t") for line in index.read_text().splitlines())
    return [(label, index.parent.resolve() / path) for label, path in lines]


def thinned(mails):
    """A few mails of each sender, and none whose collector removed the sender."""
    seen = Counter()
    for label, path in mails:
        author = parse(path.read_bytes()).author
        campaign = re.sub("[^a-z]", "", author.local_part)[:8]
        seen[campaign] += 1
        if author.domain and seen[campaign] <= MAILS_OF_ONE_CAMPAIGN:
            yield label, path


def collections(data):
    for folder, name in (*product(["recent"], RECENT), *product(["modern"], MODERN)):
        mails = entries(data / folder / f"{name}.tsv")
        tuning = [(label, path) for label, path in mails if is_for_tuning(path.name)]
        yield f"{folder}-{name}", thinned(tuning) if name == "spam" else tuning
    for name in ("english", "chinese"):
        yield name, entries(data / name / "train.tsv")


def main(data):
    with tempfile.TemporaryDirectory() as folder:
        indexes = []
        for name, mails in collections(data):
            indexes.append(index := Path(folder, f"{name}.tsv"))
            index.write_text("".join(f"{label}\t{path}\n" for label, path in mails))
        command = [sys.executable, "-m", "proxy", "precision", "measure", *indexes]
        table = subprocess.run(command, check=True, stdout=subprocess.PIPE).stdout
    SHIPPED_FILE.write_bytes(table)


if __name__ == "__main__":
    if len(sys.argv) != 2:
        sys.exit(__doc__)
    main(Path(sys.argv[1]))
