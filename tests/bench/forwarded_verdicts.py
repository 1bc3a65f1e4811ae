"""Compares the verdict on each mail with checkspam@'s, when it is attached and when it is inline.

Usage, from the top of the project: python -m tests.bench.forwarded_verdicts INDEX...

It takes the first 100 files of each index whose names end in 8, 9 or a to f, which no rule is tuned
on. The inline forward is laid out as Gmail's. There is no training, no DNS and no history.
"""

import asyncio
import html
import sys
import tempfile
from collections import Counter
from itertools import islice
from pathlib import Path

from proxy.findings import Verdict
from proxy.formats.sources import read_index
from proxy.mail import parse
from proxy.pipeline.runner import open_pipeline
from proxy.responder.forwards.finder import read_request
from proxy.responder.rescan import rescan_all
from proxy.store.database import open_store
from tests.support.config import make_settings
from tests.support.forwards import question


def inline(raw):
    mail = parse(raw)
    body = "".join(mail.html) or f"<pre>{html.escape(mail.plain_text)}</pre>"
    fields = f"From: {mail.author}\nSubject: {mail.subject}\nTo: user@example.com\n\n"
    block = html.escape(fields).replace("\n", "<br>")
    files = [(p.data, "application/octet-stream", p.filename) for p in mail.attachments if p.names]
    return question(html=f'Is it real?<div class="gmail_quote">{block}{body}</div>', attach=files)


def is_warned_of(rescan):
    return rescan.assessment.verdict is not Verdict.HAM or any(map(is_warned_of, rescan.inner))


async def compare(pipeline, index):
    mails = (mail for mail in read_index(index) if Path(mail.name).stem[-1] in "89abcdef")
    warned = Counter()
    for mail in islice(mails, 100):
        warned["mails"] += 1
        warned["direct"] += (await pipeline.scan(mail.raw)).overall.verdict is not Verdict.HAM
        for form, raw in (("attached", question(attach=[mail.raw])), ("inline", inline(mail.raw))):
            asked = read_request(parse(raw), pipeline.site.settings.limits)
            found = await rescan_all(pipeline, asked.mails, None)
            warned[form] += any(map(is_warned_of, found))
    print(f"{index.stem:15}", *(f"{name} {count:3}" for name, count in warned.items()), sep="   ")


async def main(indexes):
    print("How many mails are called gray or worse:")
    with tempfile.TemporaryDirectory() as folder:
        settings = make_settings(Path(folder))
        async with open_store(settings) as store, open_pipeline(settings, store) as pipeline:
            for index in indexes:
                await compare(pipeline, Path(index))


if __name__ == "__main__":
    if len(sys.argv) < 2:
        sys.exit(__doc__)
    asyncio.run(main(sys.argv[1:]))
