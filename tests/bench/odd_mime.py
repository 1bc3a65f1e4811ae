"""Compares the files that we find in odd MIME with those that Python's `email` and Dovecot find.

    python -m tests.bench.odd_mime --mails 20000

Dovecot needs root. `--show SEED` prints one mail.
"""

import argparse
import sys
from collections import Counter
from contextlib import ExitStack, closing

from tests.support.dovecot import private_dovecot
from tests.support.odd_mime import DovecotReader, Maker, our_files, their_files


def compare(seeds, dovecot):
    counts = Counter()
    for seed in seeds:
        raw = Maker(seed).mail()
        counts["mails"] += 1
        if (ours := our_files(raw)) is None:
            counts["mails past a limit"] += 1
            continue
        for program, files in their_files(raw, dovecot).items():
            counts[f"files of {program}"] += len(files)
            counts[f"files of {program} without bytes"] += sum(f.data is None for f in files)
            for file in set(files) - ours:
                counts["missed"] += 1
                print(f"seed {seed}: only {program} finds {file}"[:200], flush=True)
    return counts


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--mails", type=int, default=20_000)
    parser.add_argument("--first-seed", type=int, default=0)
    parser.add_argument("--no-dovecot", action="store_true")
    parser.add_argument("--show", type=int, metavar="SEED")
    options = parser.parse_args()
    if options.show is not None:
        sys.stdout.buffer.write(Maker(options.show).mail())
        return 0
    with ExitStack() as stack:
        dovecot = None
        if not options.no_dovecot:
            dovecot = stack.enter_context(
                closing(DovecotReader(stack.enter_context(private_dovecot())))
            )
        counts = compare(range(options.first_seed, options.first_seed + options.mails), dovecot)
    for what, count in sorted(counts.items()):
        print(f"{count:8} {what}")
    return 1 if counts["missed"] else 0


if __name__ == "__main__":
    sys.exit(main())
