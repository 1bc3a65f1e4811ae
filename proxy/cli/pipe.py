"""The pipe front end: marks one mail for a delivery agent, which does the filing itself."""

from proxy.envelope import Envelope
from proxy.filter.agent import split_mbox_line
from proxy.filter.core import ContentFilter
from proxy.filter.job import Job
from proxy.pipeline.runner import Pipeline


async def mark_for_pipe(pipeline: Pipeline, data: bytes, user: str | None) -> bytes:
    """The mail with our fields, in its own line ends, and below its mbox line if it has one."""
    separator, raw = split_mbox_line(data)
    instruction = await ContentFilter(pipeline).check_for_agent(Job(raw, Envelope()), user)
    return separator + bytes(instruction.applied(raw, pipeline.site.settings))
