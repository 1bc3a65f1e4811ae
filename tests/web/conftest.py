from contextlib import AsyncExitStack

import pytest

from tests.support.config import make_settings
from tests.support.console import console_for
from tests.support.nexthop import next_hop_sink


@pytest.fixture
def sink():
    with next_hop_sink() as running:
        yield running


@pytest.fixture
async def make_console(tmp_path, sink):
    async with AsyncExitStack() as stack:

        async def make(**overrides):
            settings = make_settings(tmp_path, reinject={"address": sink.address}, **overrides)
            return await stack.enter_async_context(console_for(settings))

        yield make


@pytest.fixture
async def console(make_console):
    return await make_console()
