"""Reads a request to the check port from bytes, as a session does."""

import asyncio

from proxy.check.envelope import envelope_of, mail_of, user_of
from proxy.check.request import MAX_LINE, read_fields, read_first_line, read_mail

MAX_INFLATED = 1 << 20


async def read_request(data, step=None):
    """The envelope, the user and the mail. The bytes arrive `step` at a time."""
    reader = asyncio.StreamReader(MAX_LINE)

    async def feed():
        size = step or len(data) or 1
        for start in range(0, len(data), size):
            reader.feed_data(data[start : start + size])
            await asyncio.sleep(0)
        reader.feed_eof()

    feeding = asyncio.create_task(feed())
    try:
        request = await read_first_line(reader)
        await read_fields(reader, request, 100)
        raw = b"".join([piece async for piece in read_mail(reader, request, MAX_INFLATED)])
    finally:
        await feeding
    return envelope_of(request), user_of(request), mail_of(request, raw)[1]
