from contextlib import AsyncExitStack
from ipaddress import ip_address

import pytest

from proxy.delivery.history import HistoryWriter, new_mail_id
from proxy.delivery.next_hop import NextHop
from proxy.envelope import Client, Envelope, Recipient
from proxy.mailboxes.router import Mailboxes
from tests.support.nexthop import next_hop_sink


class Desk:
    """Our addresses on a real judge and store, with a next hop that keeps the replies."""

    def __init__(self, judge, next_hop, sink):
        self.judge, self.store, self.sink = judge, judge.site.store, sink
        self.mailboxes = Mailboxes(judge, next_hop)

    async def examine(self, raw, to, sender, client):
        await self.judge.refresh()
        client = Client(ip_address(client), "mail.example.net", "mail.example.net")
        envelope = Envelope(sender, (Recipient(to),), client=client)
        return envelope, await self.judge.examine(raw, envelope, live=True)

    async def send(
        self, raw, to="checkspam@example.com", sender="user@example.com", client="127.0.0.1"
    ):
        envelope, judgement = await self.examine(raw, to, sender, client)
        return await self.mailboxes.handle(raw, envelope, to, judgement)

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
        _, judgement = await self.examine(raw, to, sender, client or "198.51.100.7")
        async with HistoryWriter(self.store) as history:
            history.add(mail_id := new_mail_id(), judgement, {to: ("deliver", "250 Ok")})
        return mail_id


@pytest.fixture
async def make_desk(make_judge):
    async with AsyncExitStack() as stack:
        sink = stack.enter_context(next_hop_sink())

        async def make(**overrides):
            judge = await make_judge(reinject={"address": sink.address}, **overrides)
            return Desk(judge, await stack.enter_async_context(NextHop(judge.site.settings)), sink)

        yield make


@pytest.fixture
async def desk(make_desk):
    return await make_desk()
