"""Fuzzes the readers of mail and attachments. Needs `pip install atheris`.

Usage, from the project's root: python -m tests.bench.fuzz_mail SEED_FOLDER -max_total_time=60
"""

import sys

import atheris

with atheris.instrument_imports(include=["proxy"]):
    from proxy.settings.content import Limits
    from tests.support.attachments import with_file
    from tests.support.whole_mail import read_everything

LIMITS = Limits(archive_bytes=1 << 20, archive_files=200)


def attempt(data):
    read_everything(data, LIMITS).encode()
    read_everything(with_file("a.bin", data), LIMITS).encode()


if __name__ == "__main__":
    atheris.Setup(sys.argv, attempt)
    atheris.Fuzz()
