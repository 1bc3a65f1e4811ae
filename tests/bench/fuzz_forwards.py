"""Fuzzes the reader of forwards, guided by coverage. Needs `pip install atheris`.

Usage, from the top of the project: python -m tests.bench.fuzz_forwards FOLDER [-max_total_time=60]

FOLDER is given seeds, and keeps the inputs that reach new code.
"""

import sys
from pathlib import Path

import atheris

with atheris.instrument_imports(include=["proxy.responder"], enable_loader_override=False):
    from proxy.mail import parse
    from proxy.responder.forwards.finder import read_request
    from proxy.settings.content import Limits
    from tests.support import forwards

LIMITS = Limits()
HEADS = [
    b"",
    b"Resent-From: user@example.com\r\n",
    b"From: User <user@example.com>\r\nSubject: Fwd: x\r\n\r\n",
    b"From: User <user@example.com>\r\nSubject: Fwd: x\r\nContent-Type: text/html\r\n\r\n",
]


def read(data: bytes) -> None:
    head = HEADS[data[0] % len(HEADS)] if data else b""
    question = read_request(parse(head + data[1:]), LIMITS, redirected=head == HEADS[1])
    for mail in question.mails:
        if not mail.form.has_headers:
            headers = mail.message.headers
            assert "mime-version" in headers and "content-type" in headers, "the header was cut"
            assert len(headers) <= 11, "a field was forged"


def write_seeds(folder: Path) -> None:
    seeds = [b"\0" + forwards.question(attach=[forwards.PHISHING]), b"\1" + forwards.PHISHING]
    seeds += [b"\2" + text.encode() for text in forwards.TEXT_LAYOUTS.values()]
    seeds += [b"\3" + page.encode() for page in forwards.HTML_LAYOUTS.values()]
    folder.mkdir(parents=True, exist_ok=True)
    for number, seed in enumerate(seeds):
        (folder / f"seed-{number}").write_bytes(seed)


if __name__ == "__main__":
    if len(sys.argv) < 2:
        sys.exit(__doc__)
    write_seeds(Path(sys.argv[1]))
    atheris.Setup([*sys.argv, f"-artifact_prefix={sys.argv[1]}/"], read)
    atheris.Fuzz()
