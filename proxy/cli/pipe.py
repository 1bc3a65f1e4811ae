"""The pipe front end: marks one mail for a delivery agent, which does the filing itself."""

import re

from proxy.envelope import Envelope
from proxy.filter.core import ContentFilter
from proxy.filter.job import Job
from proxy.mail.wire import line_end_of
from proxy.pipeline.runner import Pipeline

_MBOX_LINE = re.compile(rb"From (?![ \t]*:)[^\n]*\n")
_BARE_CR = re.compile(rb"\r(?!\n)")
_HEADER_END = re.compile(rb"\n\r?\n|\Z")


async def mark_for_pipe(pipeline: Pipeline, data: bytes, user: str | None) -> bytes:
    """The mail with our fields, in its own line ends, and below its mbox line if it has one."""
    separator = found[0] if (found := _MBOX_LINE.match(data)) else b""
    raw = data[len(separator) :]
    # Behind a bare CR, a forged field would be hidden from us, and shown by some readers.
    end = _HEADER_END.search(raw).start() + 1  # type: ignore[union-attr]
    raw = _BARE_CR.sub(line_end_of(raw), raw[:end]) + raw[end:]
    instruction = await ContentFilter(pipeline).check_for_agent(Job(raw, Envelope()), user)
    return separator + bytes(instruction.applied(raw, pipeline.site.settings))
