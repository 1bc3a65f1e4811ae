"""Times `checkspam filter` with a running server and alone, beside a bare start of Python.

Usage, from the top of the project: python -m tests.bench.pipe_speed
"""

import resource
import subprocess
import sys
import tempfile
import time
from statistics import median

from tests.support.filter import running_filter
from tests.support.mails import make_mail
from tests.support.servers import free_port

MAIL = make_mail("明天上午十点开会。\nSee you at ten.", Subject="会议")


def cpu_of_children():
    return sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])


def measure(name, command, runs):
    walls, cpus = [], []
    for _ in range(runs):
        wall, cpu = time.perf_counter(), cpu_of_children()
        subprocess.run(command, input=MAIL, stdout=subprocess.DEVNULL, check=True)
        walls.append(time.perf_counter() - wall)
        cpus.append(cpu_of_children() - cpu)
    print(f"{name:20} {median(walls):.3f} s, least {min(walls):.3f} s, CPU {median(cpus):.3f} s")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        check = {"address": f"127.0.0.1:{free_port()}"}
        with running_filter(folder, f"127.0.0.1:{free_port()}", check=check) as server:
            measure("Python alone", [sys.executable, "-c", "pass"], 11)
            measure("with a server", server.command("filter"), 11)
        measure("without a server", server.command("filter"), 3)
