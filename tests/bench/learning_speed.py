"""The cost of `checkspam learn` beside sa-learn's, on the same mail in one run.

    python tests/bench/learning_speed.py INDEX [MAILS]

Each learns a folder of spam and then one of good mail. Ours includes its full trainings.
"""

import os
import shutil
import subprocess
import sys
import tempfile
import time
from pathlib import Path


def cost(commands):
    """CPU seconds, seconds on the clock, and the most MiB that one command held."""
    start, cpu, memory = time.monotonic(), 0, 0
    for command in commands:
        _, status, usage = os.wait4(subprocess.Popen(command, stdout=subprocess.DEVNULL).pid, 0)
        if status:
            sys.exit(f"{command[0]} failed")
        cpu += usage.ru_utime + usage.ru_stime
        memory = max(memory, usage.ru_maxrss >> 10)
    return cpu, time.monotonic() - start, memory


def main(folder, index, limit=None):
    lines = Path(index).read_text().splitlines()[: limit and int(limit)]
    for number, (label, path) in enumerate(line.split(maxsplit=1) for line in lines):
        (folder / label).mkdir(exist_ok=True)
        shutil.copy(Path(index).parent / path, folder / label / f"{number}.eml")
    config = folder / "checkspam.toml"
    config.write_text(f'state_dir = "{folder}/state"\n[dns]\nenabled = false\n')
    learners = {
        "checkspam": [sys.executable, "-m", "proxy", "-c", config, "learn"],
        "sa-learn": ["sa-learn", "--local", "--dbpath", folder / "bayes", "-p", folder / "prefs"],
    }
    for name, command in learners.items():
        cpu, clock, memory = cost(
            [*command, f"--{label}", folder / label] for label in ("spam", "ham")
        )
        print(f"{name:10}{len(lines)} mails: {cpu:6.1f} CPU s, {clock:6.1f} s, {memory} MiB")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        main(Path(scratch), *sys.argv[1:])
