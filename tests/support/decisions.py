"""The copy that the filter core makes for one recipient."""

from ipaddress import ip_address

from proxy.envelope import Client, Envelope, Recipient
from proxy.filter.core import ContentFilter
from proxy.filter.job import Job


async def copy_for(pipeline, raw, address="user@example.com"):
    client, to = Client(ip_address("203.0.113.7"), None, "example.net"), Recipient(address)
    job = Job(raw, Envelope("sender@example.net", (to,), client=client))
    decision = await ContentFilter(pipeline).check(job)
    return bytes(decision.instructions[to].applied(raw, pipeline.site.settings))
