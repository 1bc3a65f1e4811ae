from contextlib import AsyncExitStack
from ipaddress import ip_address

import pytest

from proxy.delivery.next_hop import NextHop
from proxy.disposition import Disposition, Status
from proxy.envelope import Client, Envelope, Recipient
from proxy.filter.history import HistoryWriter
from proxy.filter.job import new_mail_id
from proxy.reply import Reply
from proxy.responder.router import Responder
from tests.support.dns import dns  # noqa: F401
from tests.support.nexthop import next_hop_sink


class Desk:
    """Our addresses on a real pipeline and store, with a next hop that keeps the replies."""

    def __init__(self, pipeline, next_hop, sink):
        self.pipeline, self.store, self.sink = pipeline, pipeline.site.store, sink
        self.responder = Responder(pipeline, next_hop)

    async def scan(self, raw, to, sender, client):
        await self.pipeline.refresh()
        client = Client(ip_address(client), "mail.example.net", "mail.example.net")
        envelope = Envelope(sender, (Recipient(to),), client=client)
        return envelope, await self.pipeline.scan(raw, envelope, live=True)

    async def send(
        self, raw, to="checkspam@example.com", sender="user@example.com", client="127.0.0.1"
    ):
        _, scan_result = await self.scan(raw, to, sender, client)
        return (await self.responder.handle(scan_result.case, to)).label

    async def ask(self, raw, **envelope):
        """The text of the one reply."""
        before = len(self.sink.mails)
        outcome = await self.send(raw, **envelope)
        assert len(self.sink.mails) == before + 1, outcome
        return self.part("plain")

    def part(self, subtype):
        return self.sink.mails[-1].message.get_body((subtype,)).get_content().replace("\r", "")

    async def arrives(self, raw, to="user@example.com", sender="x@cards.example", client=None):
        """Let a mail pass through the filter to a user, and give its id in the history."""
        _, scan_result = await self.scan(raw, to, sender, client or "198.51.100.7")
        async with HistoryWriter(self.store) as history:
            delivered = Disposition(Status.DELIVERED, Reply(250, "Ok"))
            history.add(mail_id := new_mail_id(), scan_result, {to: delivered})
        return mail_id


@pytest.fixture
async def make_desk(make_pipeline):
    async with AsyncExitStack() as stack:
        sink = stack.enter_context(next_hop_sink())

        async def make(**overrides):
            pipeline = await make_pipeline(reinject={"address": sink.address}, **overrides)
            return Desk(
                pipeline, await stack.enter_async_context(NextHop(pipeline.site.settings)), sink
            )

        yield make


@pytest.fixture
async def desk(make_desk):
    return await make_desk()
